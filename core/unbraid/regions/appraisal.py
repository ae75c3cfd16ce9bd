"""What each wavelength of a set of exposures is worth for measuring velocities, without knowing the orbit.

A spectrum f with noise σ fixes a velocity to ``1 / sqrt(sum((df/dv)² / σ²))``. The sum is called the
information. Here df/dv comes from the exposures averaged in the frame of their strongest lines.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Bools, Floats, Ints, bridged
from unbraid.constants import SPEED_OF_LIGHT
from unbraid.errors import UnbraidError
from unbraid.limits import MAX_BINS
from unbraid.rectify.scatter import block_scatter, median_of_rows
from unbraid.regions.gas import Gas, find_gas
from unbraid.regions.grid import Grid
from unbraid.regions.lines import hydrogen_lines, telluric_bands
from unbraid.regions.resample import data_range, default_step, resample_all
from unbraid.regions.stacking import detail, halves, line_scale, shifted, smoothed, stellar_shifts
from unbraid.spectra.spectrum import Order

FEWEST_BINS = 32
_MOST_EXPOSURES = 16
"""Enough to sample the orbit; more would only take longer."""

# All in km/s.
_FINEST_STEP = 1.5
"""No star has lines that need finer bins."""
_COARSEST_STEP = 5.0
"""A faint companion may have narrower lines than the star that is seen."""
_WIDEST_LINE = 1200.0
"""Slopes over longer stretches may be errors of the continuum."""
_ISLAND = 3000.0
"""A stretch this near to noise on both sides, or to noise and an end, only seems calm."""
_NARROW = 60.0
"""Telluric lines are narrower than this."""

_FAINT_TELLURICS, _DEEP_TELLURICS = 0.002, 0.015
"""The rms depth from which telluric lines count, and from which they spoil a region."""

_STELLAR_SHARE = 0.3
"""Of the information in a telluric band, the part credited to the star if the data cannot tell."""

_BLOCK = 128
"""Bins over which the noise is measured."""
_INTERSTELLAR = (3933.66, 3968.47, 5889.95, 5895.92)


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A set of exposures, judged bin by bin on a heliocentric ``grid``. Arrays have the shape (bins,).

    Attributes
    ----------
    grid : Grid
        Spans all the exposures.
    step, telluric_step : float
        The widest bins, in km/s, that lose nothing of the stellar lines, and of the telluric ones too.
    pixel : ndarray
        The width of the exposures' own pixels in km/s.
    ranges : ndarray, shape (exposures, 2)
        The first and last wavelength of each exposure.
    information : ndarray
        Each bin's share of the information in a typical exposure, in (km/s)⁻².
    chance : ndarray
        The variance that noise gives to ``information``.
    seen : ndarray
        The part of the exposures that have data.
    unrest : ndarray
        How far the exposures typically lie from the continuum.
    noisy, uneven, hydrogen : ndarray of bool
        Where there is little but noise; where the flux rises over the continuum, as at a bad order join
        or an emission line; and where a hydrogen line has broad wings.
    tellurics, deep_tellurics, saturated : ndarray of bool
        Where there are telluric lines; where they are too deep for good velocities; and where they are black.
    gas : Gas
        The lines of interstellar gas and of a nebula, which carry no information.
    """

    grid: Grid
    step: float
    telluric_step: float
    pixel: Floats
    ranges: Floats
    information: Floats
    chance: Floats
    seen: Floats
    unrest: Floats
    noisy: Bools
    uneven: Bools
    hydrogen: Bools
    tellurics: Bools
    deep_tellurics: Bools
    saturated: Bools
    gas: Gas


def appraise(
    orders: Sequence[Order],
    velocities: Sequence[float] | None = None,
    corrections: Sequence[float | None] | None = None,
) -> Appraisal:
    """Judge every wavelength of a set of exposures of one system.

    Parameters
    ----------
    orders : sequence of Order
        Two or more rectified exposures, each merged into one order, in air and best in order of time.
    velocities : sequence of float, optional
        The km/s that make each one heliocentric; none by default.
    corrections : sequence of float or None, optional
        Each one's heliocentric correction in km/s, applied already or not: the velocity of its telluric
        lines. Without them, every known telluric band is taken to have lines.
    """
    shifts = np.zeros(len(orders)) if velocities is None else np.array(velocities, dtype=float)
    ranges = np.array([data_range(*pair) for pair in zip(orders, shifts.tolist(), strict=True)]).reshape(
        -1, 2
    )
    filled = np.flatnonzero(ranges[:, 0] < ranges[:, 1])
    if filled.size < 2:
        raise UnbraidError("choosing regions needs two exposures or more")
    some = filled[np.unique(np.linspace(0, filled.size - 1, _MOST_EXPOSURES).round().astype(int))].tolist()
    pixel = default_step(orders[index] for index in some)
    grid = _grid_over(ranges[some], max(pixel, _FINEST_STEP))
    flux = resample_all([orders[index] for index in some], grid, shifts[some].tolist()).clip(-1, 3)
    bands, deep_bands = _in_bands(grid)

    # Short spectra may lie wholly within a band, so its bins keep a little weight.
    trust = np.where(bands | _near(grid, _INTERSTELLAR, 150.0), 0.03, 1.0) * ~deep_bands
    rough = np.maximum(block_scatter(flux, 2, _BLOCK), 1e-3)
    seen = np.isfinite(flux).mean(axis=0)
    stated = [None if corrections is None else corrections[index] for index in some]
    air = np.rint(np.array(shifts[some] if None in stated else stated) / grid.step).astype(int)
    gas = find_gas(flux, grid, _per_bin(median_of_rows(rough), grid.bins, np.inf), ~bands)
    flux[:, gas.covers(grid.wavelength)] = np.nan
    flux[_sky_lines(flux, _per_bin(rough, grid.bins, np.inf), air, grid.step)] = np.nan
    motion = stellar_shifts(flux, trust * _per_bin(1 / np.maximum(rough, 0.005), grid.bins), grid.step)
    star = halves(shifted(flux, -motion))
    # Each exposure is compared with the half that it is no part of.
    other_half = (np.arange(len(flux)) < len(flux) // 2).astype(int)
    residual = flux - shifted(bridged(star)[other_half], motion)
    noise = _noise(residual)
    typical = _per_bin(_not_too_low(median_of_rows(noise)), grid.bins, np.inf)
    weights = typical**-2.0

    lines = _agreed_lines(star, typical, grid.step)
    noisy = _noisy(typical * math.sqrt(grid.step / 3))
    noisy = ~widened(~widened(noisy, _ISLAND / grid.step), _ISLAND / grid.step)
    scale = line_scale(lines, weights * trust * ~noisy, grid.step)
    slopes = _slopes(lines, min(scale, 100.0), grid.step)
    # The product with a slope from elsewhere shows how large products are by chance.
    chance = (slopes[0] * np.roll(slopes[1], round(_WIDEST_LINE / grid.step)) * weights * seen) ** 2

    uneven = _uneven(flux, residual, _per_bin(noise, grid.bins, np.inf), grid.step)

    # If the star hardly moves against the air, the data cannot tell which lines are whose.
    apart = None not in stated and np.median(np.abs(motion - air - np.median(motion - air))) * grid.step > 6
    still = detail(halves(shifted(residual if apart else flux, -air)), _NARROW / grid.step)
    tellurics, deep = _tellurics(still * ~uneven, grid) if apart else (bands, deep_bands)
    stellar = np.where(bands & (not apart), _STELLAR_SHARE, 1.0)
    step = max(grid.step, min(scale / 2, _COARSEST_STEP))
    air_scale = line_scale(still, weights * (tellurics & ~deep), grid.step, 0.9)
    return Appraisal(
        grid,
        round(step, 3),
        round(max(grid.step, min(step, air_scale)), 3),
        _pixels([orders[index] for index in some], grid),
        ranges[filled],
        slopes[0] * slopes[1] * weights * seen * stellar,
        chance * stellar**2 * max(1.0, min(scale, 100.0) / grid.step),
        seen,
        np.abs(np.nan_to_num(flux - 1)).mean(axis=0),
        noisy,
        uneven,
        _hydrogen_wings(median_of_rows(star), grid),
        tellurics,
        deep,
        _saturated(shifted(flux, -air), deep_bands, grid.step),
        gas,
    )


def widened(chosen: Bools, bins: float) -> Bools:
    """``chosen`` and so many ``bins`` to each side, along the last axis."""
    from scipy.ndimage import maximum_filter1d

    return np.asarray(maximum_filter1d(chosen, 2 * round(bins) + 1))


def _grid_over(ranges: Floats, step: float) -> Grid:
    start, end = float(ranges.min()), float(ranges.max())
    span = SPEED_OF_LIGHT * math.log(end / start)
    if span < FEWEST_BINS * step:
        raise UnbraidError("the spectra are too short to choose regions in")
    return Grid.spanning(start, end, max(step, 1.01 * span / MAX_BINS), power_of_two=False)


def _near(grid: Grid, lines: Sequence[float], velocity: float) -> Bools:
    near, wavelength = np.zeros(grid.bins, dtype=bool), grid.wavelength
    for line in lines:
        reach = line * velocity / SPEED_OF_LIGHT
        near[slice(*np.searchsorted(wavelength, (line - reach, line + reach)))] = True
    return near


def _in_bands(grid: Grid) -> tuple[Bools, Bools]:
    """The bins in any of the known telluric bands, and those in the strong ones."""
    (inside, strong), wavelength = np.zeros((2, grid.bins), dtype=bool), grid.wavelength
    for band in telluric_bands():
        part = slice(*np.searchsorted(wavelength, (band.start, band.end)))
        inside[part] = True
        strong[part] |= band.strong
    return inside, strong


def _per_bin(blocks: Floats, bins: int, unknown: float = 0.0) -> Floats:
    """Values for blocks of bins along the last axis, repeated for each bin."""
    place = np.minimum(np.arange(bins) // _BLOCK, blocks.shape[-1] - 1)
    return np.where(np.isfinite(blocks), blocks, unknown)[..., place]


def _noise(residual: Floats) -> Floats:
    """Shape (exposures, blocks): the white noise that would disturb a line as much as the real noise does.

    Resampling or smoothing makes neighbours alike, so that their noise averages out more slowly. Means of
    four bins show by how much. Lines raise that factor too, so it is taken from the calmer blocks.
    """
    fine = np.maximum(block_scatter(residual, 2, _BLOCK), 1e-4)
    means = residual[:, : residual.shape[1] // 4 * 4].reshape(len(residual), -1, 4).mean(axis=2)
    ratios = 2 * block_scatter(means, 1, _BLOCK // 4) / fine
    # The scatter of single blocks lowers their first quartile by a sixth.
    factors = [1.2 * np.quantile(row[row > 0], 0.25) if (row > 0).any() else 1.0 for row in ratios]
    return np.asarray(fine * np.clip(factors, 1, 5)[:, None])


def _not_too_low(noise: Floats) -> Floats:
    """A gap that a pipeline has filled in has no noise, and its edges would pass for the best of all lines."""
    from scipy.ndimage import median_filter

    return np.asarray(np.maximum(noise, 0.5 * median_filter(bridged(noise), 41)))


def _noisy(noise: Floats) -> Bools:
    """The bins whose ``noise``, in 3 km/s, would hide lines or is far above that of the best part."""
    from scipy.ndimage import median_filter

    known = np.isfinite(noise)
    if not known.any():
        return ~known
    best = float(np.quantile(noise[known], 0.1))
    limit = max(2.5 * best, min(0.2, max(0.05, 10 * best)))
    blocks = median_filter(np.where(known, noise, best)[::_BLOCK], 5, mode="nearest")
    return np.repeat(blocks > limit, _BLOCK)[: noise.size]


def _agreed_lines(star: Floats, noise: Floats, step: float) -> Floats:
    """The lines in the two halves, bridged over missing data and over narrow defects that only one has."""
    difference = np.abs(detail(star[0] - star[1], _NARROW / step))
    defect = difference > np.maximum(5 * noise, 6 * smoothed(difference, _WIDEST_LINE / step))
    lost = widened(defect, 2) | np.isnan(star).any(axis=0)
    return detail(bridged(np.where(lost, np.nan, star)), _WIDEST_LINE / step)


def _slopes(lines: Floats, scale: float, step: float) -> Floats:
    """df/dv, without the detail that is much finer than ``scale`` km/s and so is only noise."""
    from scipy.ndimage import gaussian_filter1d

    calm = gaussian_filter1d(lines, 0.2 * scale / step) if scale > 1.5 * step else lines
    return np.asarray(np.gradient(calm, step, axis=1))


def _pixels(orders: Sequence[Order], grid: Grid) -> Floats:
    places, rows = grid.wavelength[::_BLOCK], []
    for order in orders:
        above = np.searchsorted(order.wavelength, places).clip(1, order.wavelength.size - 1)
        rows.append(SPEED_OF_LIGHT * (order.wavelength[above] / order.wavelength[above - 1] - 1))
    return _per_bin(np.quantile(rows, 0.25, axis=0), grid.bins)


def _sky_lines(flux: Floats, noise: Floats, air: Ints, step: float) -> Bools:
    """Shape (exposures, bins): around narrow peaks that several exposures have at one observed wavelength.

    They are what subtracting the sky has left, and in other exposures they are dips.
    """
    peaks = (flux > 1.02 + 4 * noise) & (detail(flux, _NARROW / step) > 3 * noise)
    often = (shifted(widened(peaks, 6 / step).astype(float), -air) > 0).sum(axis=0) >= max(2, len(flux) / 6)
    return shifted(np.broadcast_to(widened(often, 20 / step), flux.shape), air) > 0


def _uneven(flux: Floats, residual: Floats, noise: Floats, step: float) -> Bools:
    """The bins where the flux stays well above 1 in several exposures, which means a wrong continuum."""
    bins = max(2, round(_NARROW / step))
    whole = flux.shape[1] // bins * bins
    if not whole:
        return np.zeros(flux.shape[1], dtype=bool)
    level, excess = (
        np.sort(bridged(values[:, :whole]).reshape(len(flux), -1, bins), axis=2)
        for values in (flux, residual)
    )
    noise = noise[:, :whole:bins]
    limit = 0.01 + 3 * noise / math.sqrt(bins)
    # Among crowded lines the flux is over 1 only between them, but it is over the other exposures' all along.
    bump = detail(excess[:, :, bins // 2], 25) > limit
    high = (level[:, :, bins // 4] - 1 > limit) | (bump & (level[:, :, -1 - bins // 5] - 1 > 0.01 + noise))
    often = np.repeat(widened(high, 1).sum(axis=0) >= max(2, 0.25 * len(flux)), bins)
    return widened(np.pad(often, (0, flux.shape[1] - whole)), 250 / step)


def _hydrogen_wings(mean: Floats, grid: Grid) -> Bools:
    """The bins under hydrogen lines that are still deep 300 to 700 km/s from their centres."""
    wings, wavelength = np.zeros(grid.bins, dtype=bool), grid.wavelength
    for line in hydrogen_lines():
        part = slice(*np.searchsorted(wavelength, (0.988 * line, 1.012 * line)))
        distance, flux = SPEED_OF_LIGHT * np.abs(wavelength[part] / line - 1), mean[part]
        flanks = flux[(distance > 300) & (distance < 700) & np.isfinite(flux)]
        # The upper quartile passes between the metal lines of a cool star.
        depth = 1 - float(np.quantile(flanks, 0.75)) if flanks.size > 4 else 0.0
        if depth > 0.04:
            wings[part] |= distance < min(1000 + 6000 * depth, 3000)
    return wings


def _tellurics(still: Floats, grid: Grid) -> tuple[Bools, Bools]:
    """The bins of the known bands that show telluric lines, and those that show deep ones.

    ``still`` holds the medians of the two halves of the set, in the observatory's frame.
    """
    bands, deep_bands = _in_bands(grid)
    power = smoothed(still[0] * still[1], 2500 / grid.step)
    # A second star and the flat field leave a little power everywhere.
    elsewhere = power[~bands & (power != 0)]
    floor = 10 * float(np.median(elsewhere)) if elsewhere.size else 0.0
    faint, deep = (power > max(depth**2, floor) for depth in (_FAINT_TELLURICS, _DEEP_TELLURICS))
    return bands & widened(faint, 1000 / grid.step), deep_bands & widened(deep, 1500 / grid.step)


def _saturated(flux: Floats, deep_bands: Bools, step: float) -> Bools:
    """The bins of saturated telluric bands, from ``flux`` in the observatory's frame.

    Such a band has many black lines close together. A single black line may be the star's.
    """
    black = np.zeros(deep_bands.size, dtype=bool)
    black[deep_bands] = median_of_rows(flux[:, deep_bands]) < 0.15
    return widened(black & (smoothed(black.astype(float), 1000 / step) > 0.03), 300 / step)
