"""What deserves a look after a run, in plain words, each with the change that mends it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.decomposition import Decomposition
from unbraid.disentangle.learnt import Learnt
from unbraid.disentangle.prior import detected
from unbraid.disentangle.solution import RegionSolution, Solution, exposure_list
from unbraid.disentangle.solver import Evaluation
from unbraid.disentangle.velocity_curves import plotted_orbits
from unbraid.errors import UnbraidError
from unbraid.fitting.objective import Objective, chi_square_unit
from unbraid.fitting.plan import Plan
from unbraid.model.parameters import label
from unbraid.model.system import Parameter
from unbraid.orbits.derived import phases
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.robust.calibration import nights_of
from unbraid.uncertainty.curvature import formal_errors, unconstrained
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.templates import own_templates

_WIDEST_GAP = 0.35  # of a cycle
_COHERENT = 2.0  # times the variance that independent residuals add up to
_SWING = 0.75  # of the velocity curve's full range
_UNDULATION = 0.004  # rms, in units of the continuum
_LONG_WAVE = 10  # times the greatest velocity between two stars
_FALSE_ALARM = 0.005  # the chance that any exposure of a clean set is said to drag the fit
_ROUGHNESS = 0.7  # σ: noise roughens S, so any change of the data lets the fit hop about this far
_OUTLYING = 2.5  # times the others' scatter


@dataclass(frozen=True)
class Advice:
    """``remedy`` is ``regularise``, ``pad`` (the ``region``), ``leave out`` (the ``exposures``), ``hold``
    (the ``parameters``), ``make circular`` (the same, with e = 0) or ``remove star`` (the ``star``). It is empty
    where no setting helps."""

    text: str
    remedy: str = ""
    region: int | None = None
    exposures: tuple[int, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    star: int | None = None


def advise(solution: Solution, plan: Plan, errors: Errors | None = None) -> list[Advice]:
    """Says what deserves a look after a fit, such as a gap in phase or an exposure that does not belong.

    Parameters
    ----------
    solution : Solution
        The solution at the fitted parameters.
    plan : Plan
        The plan of the fit.
    errors : Errors, optional
        With them it also checks each exposure's influence, and whether the orbit could be circular.

    Returns
    -------
    list of Advice
        Each has a ``text``, and names the ``remedy`` if a setting helps. Sound data give an empty list.
    """
    objective = Objective(solution.series, solution.model, plan)
    advice = _coverage(solution, objective) + _tellurics(solution)
    if solution.learnt:
        return advice + _own_templates(solution, errors) + _on_robust(solution, solution.learnt, errors)
    evaluation = objective.solver.decompose(solution.model)
    parts = evaluation.parts
    advice += _doubtful_companions(solution, objective, parts)
    for index, part in enumerate(parts):
        advice += _undulations(solution, part) + _edges(solution, index)
    advice += _own_templates(solution, errors) + _outliers(solution) + _stray_velocities(solution, evaluation)
    if errors:
        advice += _dragging(objective, errors) + _circular(solution, errors)
    if loose := unconstrained(objective):
        names = ", ".join(map(label, loose[:6])) + (", ..." if len(loose) > 6 else "")
        text = f"The spectra hardly constrain {names}. Hold at a likely value, or add a measurement."
        advice.append(Advice(text, "hold", parameters=tuple(loose)))
    return advice


def _coverage(solution: Solution, objective: Objective) -> list[Advice]:
    advice, series = [], solution.series
    for number in plotted_orbits(solution):
        orbit = solution.model.orbits[number]
        covered = np.sort(phases(orbit, series.time[series.weights > 0]))
        gaps = np.diff(covered, append=covered[0] + 1)
        shape = tuple(
            p for p in objective.parameters if p.owner == number and p.name in ("eccentricity", "omega")
        )
        velocity = radial_velocities({0: orbit}, series.time[series.weights > 0])[1]
        sampled = np.ptp(velocity) / (2 * abs(orbit.K1) + 1e-300)
        if shape and orbit.eccentricity > 0.3 and sampled < _SWING:
            text = (
                f"No exposure lies near the periastron of orbit {number}, so the spectra show only {sampled:.0%} of "
                "the swing in velocity. K and e then trade against each other, and that makes their errors wide. "
                "Observe near periastron, or hold e and ω at values known from elsewhere, such as eclipses."
            )
            advice.append(Advice(text, "hold", parameters=shape))
        elif gaps.max() > _WIDEST_GAP:
            first = covered[np.argmax(gaps)]
            last = (first + gaps.max()) % 1
            text = (
                f"No exposure lies between phases {first:.2f} and {last:.2f} of orbit {number}. Observe there"
            )
            text += ", or hold e and ω at values known from elsewhere." if shape else "."
            advice.append(Advice(text, "hold" if shape else "", parameters=shape))
    return advice


def _tellurics(solution: Solution) -> list[Advice]:
    """Residuals that add up in the observatory's frame, if no component moves with it."""
    series, found = solution.series, []
    if any(one.role == "telluric" for one in solution.model.components):
        return []
    nights = nights_of(series)
    for part in solution.regions:
        region, columns = part.region, series.columns(part.region)
        # One exposure a night, since those of one night share other errors too.
        used = np.flatnonzero(region.usable_weights > 0)
        rows = used[np.unique(nights[columns[used]], return_index=True)[1]]
        sky = (
            np.array([series.corrections.get(region.exposures[row], 0.0) for row in rows]) / region.grid.step
        )
        if len(rows) < 6 or sky.std() < 1:
            continue
        slopes = np.nan_to_num(part.residuals[rows, 3:] - part.residuals[rows, :-3])
        slopes /= slopes.std(axis=1, keepdims=True) + 1e-300
        stacked = sum(np.roll(row, -round(shift)) for row, shift in zip(slopes, sky, strict=True))
        if np.var(stacked) > max(_COHERENT * len(rows), slopes.sum(axis=0).var()):
            found.append(str(region))
    text = (
        f"Lines that stay put in the observatory's frame remain in the residuals of {' and '.join(found)}. "
        "They are probably telluric, and may pull the orbit. Add tellurics, or choose another region."
    )
    return [Advice(text)] if found else []


def _on_robust(solution: Solution, learnt: Learnt, errors: Errors | None) -> list[Advice]:
    """The robust solution mends edges, outliers and undulations itself, so less is left to advise on."""
    advice, series = [], solution.series
    moving = [one.shines and one.motion == "orbit" for one in solution.model.components]
    misses = np.nan_to_num(np.abs(solution.measured - solution.velocities) / learnt.velocity_errors)[moving]
    usual = np.maximum(1.4826 * np.median(misses[:, series.weights > 0], axis=1, keepdims=True), 1)
    stray = (misses > 5 * usual).any(axis=0) & (series.weights > 0)
    if numbers := np.array(series.exposures)[stray].tolist():
        advice.append(_far_off(numbers))
    if errors is None:
        return advice
    for orbit, star in ((0, 2), (1, 4)):
        q = Parameter("q", orbit)
        if (
            star in solution.stars
            and q in errors.values
            and errors.values[q] > abs(solution.model.value(q)) / 4
        ):
            text = f"Star {star} may not be real, nor q and the masses: the spectra hardly give its K. "
            advice.append(
                Advice(text + "Remove the star, and scan for a companion.", "remove star", star=star)
            )
    return advice + _circular(solution, errors) + [Advice(note) for note in errors.notes]


def _far_off(numbers: list[int]) -> Advice:
    text = f"The velocities of {exposure_list(numbers)} lie far off the orbit. "
    return Advice(text + "Check the time and the velocity correction.", "leave out", exposures=tuple(numbers))


def _doubtful_companions(
    solution: Solution, objective: Objective, parts: Sequence[Decomposition]
) -> list[Advice]:
    """A fitted q makes a companion of anything: noise, telluric lines or errors of the continuum."""
    advice, used = [], solution.series.weights > 0
    for orbit, star in ((0, 2), (1, 4)):
        if Parameter("q", orbit) not in objective.parameters or star not in solution.stars:
            continue
        row = solution.stars.index(star)
        scatter = 1.4826 * np.median(
            np.abs(np.nan_to_num(solution.measured - solution.velocities)[row, used])
        )
        if not any(_stands_out(part, row) for part in parts):
            reason = "Its spectrum does not stand out from the noise"
        elif scatter > 0.5 * solution.velocities[row, used].std():
            reason = f"Its velocities scatter by {scatter:.1f} km/s, which is much of its motion"
        else:
            continue
        text = f"Star {star} may not be real, nor q and the masses. {reason}. "
        advice.append(Advice(text + "Remove the star, and scan for a companion.", "remove star", star=star))
    return advice


def _own_templates(solution: Solution, errors: Errors | None) -> list[Advice]:
    advice = []
    for index, star in own_templates(solution.series, replace(solution.model, classic=False)):
        text = (
            f"The template of star {star} in {solution.regions[index].region} was made from these spectra. "
            "It holds the orbit where it was at that time, and makes it no more precise."
        )
        # Errors that took the template for the truth give its spectrum no error at all.
        if errors and np.nanmax(errors.spectra[index][solution.stars.index(star)]) < 1e-9:
            text += " These errors ignore that and are far too small; estimate them again."
        advice.append(Advice(text))
    return advice


def _stands_out(part: Decomposition, row: int) -> bool:
    own = part.modes.owners[part.modes.unknown] == row
    return part.freedom < 1 or not own.any() or bool(detected(part)[own].any())


def _dragging(objective: Objective, errors: Errors) -> list[Advice]:
    """Exposures that move the fit by more than their own noise explains.

    An exposure at a phase that no other covers moves the fit a long way even if it is sound. Leaving
    it out raises a parameter's error from σ to σ', and noise then moves that parameter by √(σ'² - σ²).
    The limit rises with the number of exposures and parameters, since each is a chance of a false alarm.
    """
    advice, series = [], objective.solver.series
    trials = max(len(errors.exposures) * len(errors.parameters), 1)
    limit = -NormalDist().inv_cdf(_FALSE_ALARM / (2 * trials))
    for number, (parameter, size) in errors.dragging.items():
        try:
            others = Objective(series.reweighted({number: 0.0}), objective.best, objective.plan)
            before, after = (formal_errors(o)[o.parameters.index(parameter)] for o in (objective, others))
        except (UnbraidError, ValueError):  # the fit cannot do without it
            continue
        # Each error rests on the noise that its own residuals show, which a bad exposure inflates.
        after *= np.sqrt(objective.chi_square_unit / others.chi_square_unit)
        by_noise = np.sqrt(max((after / before) ** 2 - 1, 0.0)) * max(before / errors.values[parameter], 1.0)
        if size > limit * np.hypot(by_noise, _ROUGHNESS):
            text = f"Exposure {number} drags the fit: without it {label(parameter)} moves by {size:.1f} σ. "
            advice.append(Advice(text + "Check it, or leave it out.", "leave out", exposures=(number,)))
    return advice


def _circular(solution: Solution, errors: Errors) -> list[Advice]:
    """Lucy and Sweeney's test: noise alone gives a circular orbit e > 2.45 σ in one fit of 20."""
    advice = []
    for number, orbit in solution.model.orbits.items():
        shape = Parameter("eccentricity", number), Parameter("omega", number)
        if abs(orbit.eccentricity) < 2.45 * errors.values.get(shape[0], 0.0):
            text = f"The eccentricity of orbit {number} is within its noise, so ω and T0 mean little. Make it circular."
            advice.append(Advice(text, "make circular", parameters=shape))
    return advice


def _undulations(solution: Solution, part: Decomposition) -> list[Advice]:
    """Waves far longer than the Doppler shifts, that the stars have in antiphase or that noise could give."""
    modes = part.modes
    if solution.model.regularise or len(modes.unknown) < 2 or part.freedom < 1:
        return []
    swing = np.ptp(solution.velocities, axis=0).max() + modes.step
    long = slice(0, max(int(modes.bins * modes.step / (_LONG_WAVE * swing)), 1))
    amplitudes = part.amplitudes[modes.unknown, long]
    cancelling = np.maximum(np.abs(amplitudes).sum(axis=0) - np.abs(amplitudes.sum(axis=0)), 0) / 2
    variance = (
        np.einsum("jjk->jk", part.elimination.inverse()).real.max(axis=0) * part.residual_power / part.freedom
    )
    # Lines are dips in both stars, so their own long waves may cancel by chance; allow for that.
    by_chance = np.abs(amplitudes.sum(axis=0)).max() / 2
    size = (
        np.sqrt(2 * np.sum(np.maximum(np.maximum(cancelling - by_chance, 0) ** 2, variance[long])))
        / modes.bins
    )
    if size < _UNDULATION:
        return []
    text = (
        f"The components of {modes.region} undulate by about {size:.1%} in their lowest modes, which the "
        "velocities barely separate. Regularise the solution, or remove the undulation when you normalise."
    )
    return [Advice(text, "regularise")]


def _edges(solution: Solution, index: int) -> list[Advice]:
    """A line at an edge wraps round to the other, and the fit is poor just there."""
    part = solution.regions[index]
    grid, squares = part.region.grid, _weighted_squares(part)
    margin = int(np.clip(np.abs(solution.velocities).max() / grid.step, 3, grid.bins / 6))
    known = np.isfinite(squares)
    profile = np.where(known, squares, 0).sum(axis=0), known.sum(axis=0)

    def mean(bins: slice) -> float:
        return float(profile[0][bins].sum() / max(profile[1][bins].sum(), 1))

    worst = max(mean(slice(0, margin)), mean(slice(-margin, None)))
    if worst <= 3 * mean(slice(margin, -margin)) + 1e-10 * part.region.weights.mean():
        return []
    text = (
        f"The fit is poor at the edges of {part.region}, as when a line or a step in the continuum lies there. "
        "Move the edges into the continuum, pad the region with masked bins, or taper it."
    )
    return [Advice(text, "pad", region=index)]


def _weighted_squares(part: RegionSolution) -> np.ndarray:
    return np.asarray(part.residuals**2 * part.region.usable_weights[:, None])


def _outliers(solution: Solution) -> list[Advice]:
    ratios: dict[int, float] = {}
    for part in solution.regions:
        used = part.region.usable_weights > 0
        if used.sum() > len(solution.stars) + 2:
            scatter = np.sqrt(np.nanmean(_weighted_squares(part)[used], axis=1))
            usual = max(float(np.median(scatter)), 1e-5 * np.sqrt(part.region.weights.max()))
            for number, ratio in zip(np.array(part.region.exposures)[used], scatter / usual, strict=True):
                if ratio > _OUTLYING:
                    ratios[int(number)] = max(float(ratio), ratios.get(number, 0.0))
    if not ratios:
        return []
    text = (
        f"The residuals of {exposure_list(sorted(ratios))} are up to {max(ratios.values()):.1f} times the others', "
        "weights allowed for. Check the continuum, time and velocity correction; lower the weight, or leave out."
    )
    return [Advice(text, "leave out", exposures=tuple(sorted(ratios)))]


def _velocity_noise(evaluation: Evaluation) -> Floats:
    """For each star, the error in km/s that noise gives the velocity of an exposure of weight 1."""
    sharpness = np.zeros(len(evaluation.model.stars))
    for part in evaluation.parts:
        modes, power = part.modes, np.abs(part.amplitudes) ** 2
        if modes.unknown and part.freedom > 0:
            power[modes.unknown] *= detected(part)
        sharpness += np.bincount(modes.owners, power @ (modes.multiplicity * modes.y**2))
    variance = chi_square_unit(evaluation) * len(evaluation.parts) / np.maximum(sharpness, 1e-100)
    return np.asarray(np.sqrt(variance))


def _stray_velocities(solution: Solution, evaluation: Evaluation) -> list[Advice]:
    """Exposures whose O-C is over five times the usual, as with a wrong time or velocity correction.

    The usual O-C of a few exposures may be small by chance, so it counts as no less than the noise's.
    """
    series, used = solution.series, solution.series.weights > 0
    stray = np.zeros(len(used), dtype=bool)
    for one, misses, strengths, noise in zip(
        solution.model.components,
        solution.measured - solution.velocities,
        solution.strengths,
        _velocity_noise(evaluation),
        strict=True,
    ):
        scaled = np.nan_to_num(np.abs(misses)) * strengths * np.sqrt(series.weights)
        if used.sum() >= 8 and one.shines and one.motion != "free":
            stray |= (scaled > 5 * max(1.4826 * np.median(scaled[used]), noise)) & (np.abs(misses) > 0.05)
    numbers = np.array(series.exposures)[stray].tolist()
    return [_far_off(numbers)] if numbers else []
