"""Where a spectrum's telluric lines lie, and how far its stellar lines lie from another spectrum's.

Both are rough and quick. They serve to check labels, which are wrong by many km/s or not at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from unbraid.arrays import Floats
from unbraid.constants import SPEED_OF_LIGHT
from unbraid.spectra.air import air_wavelength
from unbraid.spectra.spectrum import Order

_OXYGEN_BANDS = ((13120.9085, 1.39138), (14525.6602, 1.37305), (15902.4156, 1.35473))
"""The origin and the upper state's rotational constant of the A, B and γ bands, in 1/cm."""
_OXYGEN_SPLITS = (62.486, 60.306, 59.164, 58.324, 57.612, 56.968, 56.363, 55.784, 55.221)
"""GHz between the ground state's levels J = N and J = N - 1, for N = 3, 5, 7 and so on."""

_LAGS = np.arange(-512.0, 512.0)
_REACH = 150.0
"""km/s: vacuum and a correction applied twice, together."""
_GROUP_EDGES = (6100, 6400, 6500, 6528, 6700, 7300)
"""Å. The lines between two of these are added up as one group."""
_SURE = 1e-7
"""The chance that stellar lines or noise mimic the telluric lines at any one shift."""
_COARSEST = 30.0
"""km/s a pixel. Coarser spectra blend the lines."""
_TALLEST = 4.0
"""Times a row's usual feature."""
_STEP = 3.0
_MOST_BINS = 1 << 14


@dataclass(frozen=True)
class Tellurics:
    """``velocity`` is the km/s from the lines' places in air, and ``pixel`` the km/s between points there."""

    velocity: float
    pixel: float


@cache
def telluric_lines() -> tuple[Floats, Floats]:
    """Å in air, and rough depths: lines of water, and the doublets of the P branches of molecular oxygen."""
    table = resources.files("unbraid_resources").joinpath("water_lines.csv").read_text(encoding="utf-8")
    water = np.loadtxt([row for row in table.splitlines() if row[0].isdigit()], delimiter=",")
    level = np.arange(3.0, 21.0, 2)
    below, above = level * (level + 1), level * (level - 1)
    ground = 1.437676 * below - 4.84e-6 * below**2
    first = np.array([origin + b * above - 5.4e-6 * above**2 - ground for origin, b in _OXYGEN_BANDS])
    wavenumbers = np.concatenate([first, first + np.array(_OXYGEN_SPLITS) / 29.9792458]).ravel()
    oxygen = air_wavelength(1e8 / wavenumbers)
    return np.append(water[:, 0], oxygen), np.append(water[:, 1], np.full(oxygen.size, 0.3))


def find_tellurics(orders: Sequence[Order]) -> Tellurics | None:
    """The shift of the telluric lines in raw ``orders``; None unless they are plainly there.

    The stretches of spectrum around the listed lines are added up, so that what they share stands out.
    Many spectra were divided by a standard star or a model, which leaves each line as a peak or a wiggle.
    So the envelope of the sum is used, whose top is at the line's place whatever its shape.
    """
    from scipy.special import gammaincc

    cut = [piece for order in orders for piece in _around_lines(order)]
    if not cut:
        return None
    lines, depths, pixels, fluxes = (np.array(part) for part in zip(*cut, strict=True))
    pixel = float(np.median(pixels))
    signals = _fine_structure(fluxes, max(3.0, pixel / 2)) * depths[:, None]
    groups = np.digitize(lines, _GROUP_EDGES)
    full = [group for group in np.unique(groups) if np.unique(lines[groups == group]).size >= 5]
    if not full:
        return None
    powers = np.array([np.abs(signals[groups == group].sum(axis=0)) ** 2 for group in full])
    # By chance alone, each group's power then has an exponential distribution with a mean of 1.
    powers *= np.log(2) / (np.median(powers[:, np.abs(_LAGS) < 450], axis=1, keepdims=True) + 1e-300)
    power = powers.sum(axis=0)
    peak = int(np.argmax(power * (np.abs(_LAGS) <= _REACH)))
    if gammaincc(len(full), power[peak]) > _SURE or power[peak] < power[np.abs(_LAGS) < 450].max():
        return None
    around = np.abs(_LAGS - _LAGS[peak]) <= max(20, 2 * pixel)
    top = np.clip(power[around] - 0.5 * power[peak], 0, None)
    return Tellurics(float(np.average(_LAGS[around], weights=top)), pixel)


def _fine_structure(fluxes: Floats, width: float) -> NDArray[np.complex128]:
    """Each row's features of about ``width`` km/s, scaled to one size, as an analytic signal.

    The scaling keeps a strong stellar line in one row from outweighing the other rows. Tall features are cut
    down first, or a lone pair such as the interstellar D lines would pass for many lines that agree.
    """
    from scipy.fft import fft, fftfreq, ifft

    level = fluxes - np.linspace(fluxes[:, 0], fluxes[:, -1], _LAGS.size, axis=1)
    angle = 2 * np.pi * fftfreq(_LAGS.size).clip(min=0) * width
    signals = ifft(fft(level, axis=1) * (np.exp(-(angle**2) / 2) - np.exp(-((4 * angle) ** 2) / 2)), axis=1)
    sizes = np.abs(signals)
    signals /= np.maximum(sizes / (_TALLEST * np.median(sizes, axis=1, keepdims=True) + 1e-300), 1)
    return np.asarray(signals / (np.sqrt(np.mean(np.abs(signals) ** 2, axis=1, keepdims=True)) + 1e-300))


def _around_lines(order: Order) -> list[tuple[float, float, float, Floats]]:
    """For each line that the order covers: its wavelength and depth, the pixel in km/s, and the flux at ``_LAGS``."""
    pieces = []
    for line, depth in zip(*telluric_lines(), strict=True):
        if not order.wavelength[0] < line < order.wavelength[-1]:
            continue
        places = line * (1 + _LAGS / SPEED_OF_LIGHT)
        part = slice(*np.searchsorted(order.wavelength, places[[0, -1]]))
        good = np.isfinite(order.flux[part])
        wavelength, flux = order.wavelength[part][good], order.flux[part][good]
        if flux.size < 20 or np.ptp(flux) == 0:
            continue
        pixel = float(np.median(np.diff(wavelength))) / line * SPEED_OF_LIGHT
        if pixel < _COARSEST and flux.size * pixel > 0.65 * np.ptp(_LAGS):
            pieces.append((float(line), float(depth), pixel, np.interp(places, wavelength, flux)))
    return pieces


def relative_velocities(spectra: Sequence[Sequence[Order]], applied: Sequence[float]) -> Floats:
    """km/s of each spectrum's strongest lines, from a common but unknown zero; NaN where they do not match.

    ``spectra`` has the raw orders of each exposure, and ``applied`` the km/s that take it to the Sun.
    """
    from scipy.fft import irfft, rfft

    start = float(np.median([orders[0].wavelength[0] for orders in spectra]))
    end = float(np.median([orders[-1].wavelength[-1] for orders in spectra]))
    bins = min(_MOST_BINS, int(np.log(end / start) * SPEED_OF_LIGHT / _STEP))
    reach = int(600 / _STEP)
    if bins < 2 * reach:
        return np.full(len(spectra), np.nan)
    middle = min(max(5000.0, start + 0.25 * (end - start)), (start + end) / 2)  # blue of the telluric bands
    grid = middle * np.exp((np.arange(bins) - bins / 2) * _STEP / SPEED_OF_LIGHT)
    pairs = zip(spectra, applied, strict=True)
    depths = np.array([_depths(orders, grid / (1 + shift / SPEED_OF_LIGHT)) for orders, shift in pairs])
    depths /= np.linalg.norm(depths, axis=1, keepdims=True) + 1e-30
    modes = rfft(depths, 2 * bins, axis=1)
    lags = np.arange(-reach, reach + 1)
    template, velocities = modes[np.argmax(np.abs(depths @ depths.mean(axis=0)))], np.empty(0)
    for _ in range(2):  # the second time against the mean of all, shifted together
        match = irfft(modes * template.conj(), axis=1)[:, lags]
        peaks = match.argmax(axis=1).clip(1, lags.size - 2)
        left, top, right = (match[np.arange(len(match)), peaks + side] for side in (-1, 0, 1))
        shifts = lags[peaks] + np.clip((left - right) / (2 * (left - 2 * top + right) - 1e-30), -1, 1)
        velocities = np.where(top > 0.5 * np.median(top), shifts * _STEP, np.nan)
        template = np.mean(modes * np.exp(1j * np.pi * np.outer(shifts, np.arange(bins + 1)) / bins), axis=0)
    return velocities


def _depths(orders: Sequence[Order], grid: Floats) -> Floats:
    """How far the flux lies below its running mean on ``grid``; 0 where there are no data."""
    from scipy.ndimage import uniform_filter1d

    depths = np.zeros(grid.size)
    for order in orders:
        good = np.isfinite(order.flux)
        inside = (grid > order.wavelength[0]) & (grid < order.wavelength[-1])
        if inside.sum() > 100 and good.any():
            flux = np.interp(grid[inside], order.wavelength[good], order.flux[good])
            level = uniform_filter1d(flux, int(900 / _STEP), mode="nearest")
            own = np.divide(level - flux, level, out=np.zeros_like(flux), where=level > 0)
            depths[inside] = np.clip(own, *np.percentile(own, [1, 99.8]))
    return depths
