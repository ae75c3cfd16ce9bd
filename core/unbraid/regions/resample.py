"""From an exposure's own pixels to the logarithmic grid of a region."""

from collections.abc import Iterable, Sequence

import numpy as np

from unbraid.arrays import Floats, bridged, local_polynomial
from unbraid.constants import SPEED_OF_LIGHT
from unbraid.errors import UnbraidError
from unbraid.regions.grid import Grid
from unbraid.spectra.spectrum import Order
from unbraid.spectra.stored import with_gaps_marked

_NODES = 6
"""Points under each local polynomial. Four would blur a line of two pixels' width measurably."""
_MOST_MISSING = 0.25
"""The part of a bin that may rest on bridged pixels before the bin itself counts as missing."""
_SAME_PLACE = 1e-6
"""In bins."""


def resample(order: Order, grid: Grid, velocity: float = 0.0) -> Floats:
    """Puts a spectrum on a logarithmic grid, and corrects its velocity in the same step.

    Where bins are wider than pixels, each gets the mean flux between its borders, so that no line is
    skipped. Where they are narrower, a quintic through the six nearest pixels is read off at their centres.

    Parameters
    ----------
    order : Order
        The spectrum, usually rectified.
    grid : Grid
        The new bins.
    velocity : float
        In km/s, such as the heliocentric correction. The wavelengths are first multiplied by 1 + velocity/c.

    Returns
    -------
    ndarray, shape (bins,)
        The flux in each bin. NaN where data are missing or do not reach.
    """
    doppler = _doppler(velocity)
    edges = grid.edges / doppler
    centres = edges[:-1] * np.exp(grid.log_step / 2)
    slack = _SAME_PLACE * grid.log_step * centres[0]
    first, last = np.searchsorted(order.wavelength, (edges[0], edges[-1]))
    if last - first == grid.bins and np.abs(order.wavelength[first:last] - centres).max() < slack:
        return order.flux[first:last].copy()
    part = _around(order, edges[0], edges[-1])
    pixels, missing = part.wavelength, ~np.isfinite(part.flux)
    if pixels.size < 2 or missing.all():
        return np.full(grid.bins, np.nan)
    flux = bridged(part.flux) if missing.any() else part.flux
    steps = np.diff(pixels)
    finest = steps.min()
    # A polynomial through very uneven pixels would magnify their noise; one through the integral does not.
    if finest < edges[-1] - edges[-2] or steps.max() > 4 * finest:
        borders = _borders(pixels)
        result = _bin_means(borders, flux, edges, _NODES)
        lost = _bin_means(borders, missing.astype(float), edges, 2) if missing.any() else None
    else:
        result = local_polynomial(pixels, flux, centres, _NODES)
        lost = np.interp(centres, pixels, missing) if missing.any() else None
    if lost is not None:
        result[lost > _MOST_MISSING] = np.nan
    result[: np.searchsorted(centres, pixels[0] - slack)] = np.nan
    result[np.searchsorted(centres, pixels[-1] + slack) :] = np.nan
    return result


def resample_error(order: Order, grid: Grid, velocity: float = 0.0) -> Floats:
    """The standard deviation of each bin that `resample` gives, from the order's own errors.

    A bin that is ``n`` pixels wide has the variance ``mean(error**2) / n``. This is also used where
    bins are narrower than pixels. There it exceeds the scatter of one bin, because neighbours share
    their noise, and a fit that takes the bins as independent then gives the data their true weight.

    Parameters
    ----------
    order : Order
        The spectrum, with or without errors.
    grid : Grid
        The bins.
    velocity : float
        In km/s. The wavelengths are first multiplied by ``1 + velocity / c``.

    Returns
    -------
    ndarray, shape (bins,)
        In the unit of the flux. NaN where the flux or its error is unknown, and so everywhere for an
        order without errors.
    """
    edges = grid.edges / _doppler(velocity)
    part = _around(order, edges[0], edges[-1])
    if part.error is None or part.wavelength.size < 2:
        return np.full(grid.bins, np.nan)
    known = np.isfinite(part.flux) & np.isfinite(part.error) & (part.error > 0)
    borders = _borders(part.wavelength)
    widths = np.diff(borders)
    # Sums of pieces, not differences of a running sum: one huge error would swamp all that follow it.
    cuts = np.union1d(borders, edges).clip(max(borders[0], edges[0]), min(borders[-1], edges[-1]))
    pixel = (np.searchsorted(borders, cuts[:-1], side="right") - 1).clip(0, widths.size - 1)
    bin_of = (np.searchsorted(edges, cuts[:-1], side="right") - 1).clip(0, grid.bins - 1)
    lengths = np.diff(cuts) * known[pixel]
    covered = np.bincount(bin_of, lengths, grid.bins)
    variance = np.bincount(bin_of, lengths * (np.where(known, part.error, 0) ** 2 * widths)[pixel], grid.bins)
    enough = covered >= (1 - _MOST_MISSING) * np.diff(edges)
    return np.asarray(np.sqrt(variance) / np.where(enough, covered, np.nan))


def _borders(pixels: Floats) -> Floats:
    """The wavelengths halfway between ``pixels``, and half a pixel beyond each end."""
    steps = np.diff(pixels)
    return np.concatenate([[pixels[0] - steps[0] / 2], pixels[:-1] + steps / 2, [pixels[-1] + steps[-1] / 2]])


def _around(order: Order, start: float, end: float) -> Order:
    """The pixels from ``start`` to ``end`` and a few more on each side."""
    first, last = np.searchsorted(order.wavelength, (start, end))
    near = slice(max(first - _NODES, 0), last + _NODES)
    error = None if order.error is None else order.error[near]
    return with_gaps_marked(Order(order.wavelength[near], order.flux[near], error))


def _doppler(velocity: float) -> float:
    if not abs(velocity) < SPEED_OF_LIGHT / 2:
        raise UnbraidError(f"a spectrum cannot be shifted by {velocity:g} km/s")
    return 1 + velocity / SPEED_OF_LIGHT


def _bin_means(borders: Floats, flux: Floats, edges: Floats, nodes: int) -> Floats:
    """Means between ``edges`` of pixels that lie between ``borders``."""
    level = flux[flux.size // 2]  # taken out, so that the integral stays small and keeps its digits
    integral = np.zeros(borders.size)
    np.cumsum((flux - level) * np.diff(borders), out=integral[1:])
    edges = edges.clip(borders[0], borders[-1])
    means: Floats = np.diff(local_polynomial(borders, integral, edges, nodes)) / np.diff(edges).clip(
        min=1e-12
    )
    return means + float(level)


def resample_all(orders: Sequence[Order], grid: Grid, velocities: Sequence[float] | None = None) -> Floats:
    """One order an exposure, each with its velocity, on one grid: shape (exposures, bins)."""
    pairs = zip(orders, [0.0] * len(orders) if velocities is None else velocities, strict=True)
    return np.array([resample(order, grid, velocity) for order, velocity in pairs]).reshape(-1, grid.bins)


def data_range(order: Order, velocity: float = 0.0) -> tuple[float, float]:
    """The first and last wavelength that have a flux, times 1 + ``velocity``/c; NaN if none has."""
    known = order.wavelength
    if not np.isfinite(order.flux[[0, -1]]).all():
        has_flux = np.isfinite(order.flux)
        if not has_flux.any():
            return np.nan, np.nan
        known = known[has_flux.argmax() : known.size - has_flux[::-1].argmax()]
    return float(known[0]) * _doppler(velocity), float(known[-1]) * _doppler(velocity)


def covers(order: Order, grid: Grid, velocity: float = 0.0) -> bool:
    """Whether the data reach both ends of ``grid`` and fill at least half of what lies between."""
    start, end = grid.start / _doppler(velocity), grid.end / _doppler(velocity)
    slack = _SAME_PLACE * grid.log_step * start
    part = _around(order, start, end)
    # The pixels nearby usually settle it, which spares a look at the whole spectrum.
    if not any(low - slack <= start and end <= high + slack for low, high in map(data_range, (part, order))):
        return False
    known = np.isfinite(part.flux)
    return bool(np.diff(part.wavelength.clip(start, end))[known[1:] & known[:-1]].sum() >= (end - start) / 2)


def default_step(orders: Iterable[Order]) -> float:
    """The step in km/s that suits the data: the median over ``orders`` of each one's median pixel."""
    steps = []
    for order in orders:
        stride = max(1, order.wavelength.size // 500)
        below, above = order.wavelength[:-1:stride], order.wavelength[1::stride]
        if above.size:
            steps.append(np.median(above / below - 1))
    if not steps:
        raise UnbraidError("there is no spectrum to take a step from")
    return max(round(SPEED_OF_LIGHT * float(np.median(steps)), 3), 0.001)
