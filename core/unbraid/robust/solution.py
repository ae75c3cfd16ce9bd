"""A robust trial as a `Solution`: spectra, velocities, strengths, residuals, and what was learnt."""

from dataclasses import replace

import numpy as np

from unbraid.arrays import Bools, Complexes, Floats
from unbraid.disentangle.broadening import broadening, resting_transforms
from unbraid.disentangle.channels import VELOCITY, Channel
from unbraid.disentangle.learnt import Learnt, LearntRegion
from unbraid.disentangle.seen import observed
from unbraid.disentangle.solution import RegionSolution, Solution, star_notes
from unbraid.robust.diagonal import Diagonal, to_bins
from unbraid.robust.flatten import flattened
from unbraid.robust.learner import Learner, Trial
from unbraid.robust.piece import UNUSED, Form
from unbraid.robust.slopes import Slopes

_DROWNED = 10.0  # times the white noise's power
_INVISIBLE = 1e-3  # a strength, relative to the star's greatest, at which its lines are gone
_WIDER = 4.0  # times the learnt power
_LINE_SCALE = 60.0  # km/s a radian: shorter waves make up the lines
_LARGE_JITTER = 3.0  # km/s


def solution_of(
    learner: Learner, trial: Trial, channels: list[Channel], slopes: Slopes, variances: Floats
) -> Solution:
    """``slopes`` by the ``channels`` give the measured velocities; ``variances`` are those of the trial's values."""
    series, model, calibration = learner.series, learner.with_strengths(trial), learner.calibration
    state = learner.state(trial.model, trial.values)
    regions, learnt = zip(*learner.each(region_solution, trial.forms), strict=True)
    own = slice(learner.count, None)
    instruments = calibration.instruments(trial.values[own], variances[own])
    offsets = learner.offsets(trial.values)

    shifts, errors = _own_velocities(channels, slopes, series.weights > 0)
    shifts[state.strengths <= _INVISIBLE * state.strengths.max(axis=1, keepdims=True)] = np.nan
    measured = state.velocities + shifts - calibration.zero_points(trial.values[own])
    errors = np.hypot(errors, np.array([one.jitter for one in instruments])[calibration.groups])
    errors[np.isnan(measured)] = np.nan

    notes = star_notes(model, state.strengths, series, measured)
    for one in instruments:
        if one.jitter > _LARGE_JITTER:
            whose = f" of {one.name}" if len(instruments) > 1 else ""
            notes.append(
                f"The exposures{whose} stray from the orbit by {one.jitter:.1f} km/s rms, and were shifted to "
                "fit. Either their wavelength scales err that much, or the orbit, times or corrections are wrong."
            )
    for form in trial.forms:
        if not form.piece.settled:
            notes.append(
                f"The solution for the masked bins of {form.piece.region} did not settle; mask fewer bins."
            )
    return Solution(
        series,
        model,
        regions,
        sum(region.misfit for region in regions),
        broadening(model, series).velocities,
        measured,
        state.strengths,
        tuple(notes),
        Learnt(instruments, offsets, learnt, errors, learner.evidence(trial)),
    )


def _own_velocities(channels: list[Channel], slopes: Slopes, used: Bools) -> tuple[Floats, Floats]:
    """How far each exposure alone would move each star, and the error of that: both (stars, exposures)."""
    moving = [index for index, channel in enumerate(channels) if channel.row == VELOCITY]
    trust = np.where(used, 1.0, UNUSED)
    pull = slopes.pull.reshape(len(channels), -1)[moving] / trust
    curvature = slopes.alone[:, moving][:, :, moving] / trust[:, None, None]
    covariance = np.linalg.inv(curvature + 1e-4 * np.eye(len(moving)))  # no velocity errs by over 100 km/s
    return np.einsum("ljm,ml->jl", covariance, pull), np.sqrt(np.einsum("ljj->jl", covariance))


def misfit_of(form: Form) -> float:
    """KOREL's S of a form: the bins times the weighted sum of squared residuals, with outliers mended."""
    piece = form.piece
    residuals = to_bins(form.residual, piece.length)[:, : piece.bins]
    return float(piece.bins**2 * piece.region.usable_weights @ residuals.var(axis=1))


def _coverage(form: Form) -> tuple[Floats, Floats]:
    """For each bin of each spectrum, in its own frame: its part of the usual weight, and how many rows see it."""
    piece = form.piece
    weights, rows = np.zeros((2, len(piece.owners), piece.length))
    shares = piece.used / piece.noise.white
    for j, shifts in enumerate(np.rint(form.state.velocities[piece.owners] / piece.step).astype(int)):
        for row in np.flatnonzero(piece.used):
            own = np.roll(piece.bin_weights[row], -shifts[row])
            weights[j] += shares[row] / shares.sum() * own
            rows[j] += own > 0
    return weights, rows


def _mode_covariance(form: Form, covariance: Complexes, shown: Complexes) -> Complexes:
    """At the modes of the region's own grid, each taken from the nearest mode of the longer span."""
    piece, count = form.piece, form.diagonal.count
    whose = (np.eye(len(piece.components))[:, piece.owners, None] * shown)[:, piece.unknown]
    by_star = np.einsum("ajk,jmk,bmk->abk", whose, covariance, whose.conj())
    nearest = np.rint(np.arange(1, piece.bins // 2 + 1) * piece.length / piece.bins).astype(int)
    return np.asarray(piece.bins * by_star[:, :, np.minimum(nearest, count - 1)] * (nearest < count))


def _loosened(form: Form) -> Form:
    """``form`` with a wider prior on the lines, for showing the spectra.

    The learnt prior gives the least rms error, but at the price of making a faint star's lines too shallow.
    """
    diagonal = form.diagonal
    lines = -np.expm1(-((_LINE_SCALE * form.piece.y[: diagonal.count]) ** 2))
    power = diagonal.power * (1 + (_WIDER - 1) * lines)
    return replace(form, diagonal=Diagonal(diagonal.kernel, diagonal.weights, power))


def region_solution(form: Form) -> tuple[RegionSolution, LearntRegion]:
    """One region's components and noise."""
    piece, diagonal, bins = form.piece, form.diagonal, form.piece.bins
    coverage, rows = _coverage(form)
    y = piece.y[1 : diagonal.count]
    shown = np.ones((len(piece.owners), diagonal.count), dtype=complex)
    shown[:, 1:] = np.concatenate([resting_transforms(one.star, y) for one in piece.components])
    spectra, covariance = flattened(_loosened(form), coverage)
    lines = to_bins(spectra * shown, piece.length)[:, :bins]
    # One exposure gives only the sum of the components, so a bin must be seen as often as there are unknowns.
    seen = rows[:, :bins] >= min(len(piece.unknown), piece.used.sum())
    seen[list(piece.templates)] = True
    lines -= (lines * seen).sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    lines[~seen] = np.nan

    variance = np.zeros(shown.shape)
    variance[piece.unknown] = np.einsum("jjk->jk", covariance).real
    variance = 2 * (variance * np.abs(shown) ** 2)[:, 1:].sum(axis=1, keepdims=True) / piece.length
    variance = np.where(seen, variance / np.clip(coverage[:, :bins], 1e-3, 1), np.nan)
    firsts = np.unique(piece.owners, return_index=True)[1]
    terms = {
        one.number: 1 + lines[piece.owners == place]
        for place, one in enumerate(piece.components)
        if np.count_nonzero(piece.owners == place) > 1
    }

    cleaned = piece.filled[:, :bins] + piece.levels[:, None]
    residuals = to_bins(form.residual, piece.length)[:, :bins]
    fitted = cleaned - residuals + residuals.mean(axis=1, keepdims=True)
    fitted[:, ~observed(piece.region).any(axis=0)] = np.nan
    # Only what has lost weight is mended, so that a bin of more than the usual weight stays as observed.
    weights = piece.bin_weights[:, :bins]
    cleaned = np.where(weights > 0.5, piece.region.flux, cleaned)
    colour = np.median(piece.noise.power[piece.used] / piece.noise.white[piece.used, None], axis=0)
    drowned = int(np.argmax(colour < _DROWNED)) - 1
    return (
        RegionSolution(
            piece.region,
            1 + np.add.reduceat(lines, firsts),
            fitted,
            float(cleaned[piece.used].mean()),
            misfit_of(form),
            terms,
        ),
        LearntRegion(
            cleaned,
            weights,
            piece.used / piece.noise.white,
            max(round(drowned * bins / piece.length), 0),
            np.sqrt(np.add.reduceat(variance, firsts)),
            _mode_covariance(form, covariance, shown),
        ),
    )
