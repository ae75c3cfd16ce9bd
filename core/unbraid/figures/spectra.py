"""Figures of the separated spectra: a region's, the whole ones, and KOREL's overview."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.solution import Solution
from unbraid.figures.style import PAGE, STAR_COLOURS, WAVELENGTH, blank_figure, styled, tint
from unbraid.figures.thinning import averaged, outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STACKED = 24
_BINS_IN_STRIP = 4000
_MOST_PANELS = 8


def _draw_spectrum(axes: Axes, star: int, wavelength: Floats, flux: Floats, error: Floats | None) -> None:
    if error is not None:
        x, middle, width = (averaged(values, 1000) for values in (wavelength, flux, error))
        axes.fill_between(x, middle - width, middle + width, color=tint(star, 0.25), lw=0)
    axes.axhline(1, color="0.5", lw=0.4, ls=":")
    axes.plot(*outline(wavelength, flux), color=STAR_COLOURS[star], lw=0.6 if len(flux) < 2500 else 0.35)
    axes.set_xlim(wavelength[0], wavelength[-1])


def _flux_limits(flux: Floats, error: Floats | None) -> tuple[float, float]:
    """They hold the bins that are well known, and leave room for a name at the top."""
    known = np.isfinite(flux)
    if error is not None and np.isfinite(error).any():
        known &= ~(error > 3 * np.nanmedian(error))
    if not known.any():
        return 0.0, 2.0
    stray = 0.02 if known.sum() > 20_000 else 0.0  # per cent
    low, high = np.percentile(flux[known], [stray, 100 - stray])
    if error is not None:  # a few strong lines of a nebula or a hot star are no strays
        sure = flux[np.abs(flux - 1) > 20 * error]
        low, high = sure.min(initial=low), sure.max(initial=high)
    low, high = min(low, 1.0), max(high, 1.0)
    size = high - low + 1e-6
    return low - 0.06 * size, high + 0.24 * size


@styled
def components_figure(
    wavelengths: Floats, spectra: Floats, errors: Floats | None, names: dict[int, str], flux_label: str
) -> Figure:
    """A panel for each star of ``names``, with its 1-sigma band. All arrays are (stars, bins)."""
    figure = blank_figure(PAGE, 0.6 + 1.35 * len(spectra))
    panels = figure.subplots(len(spectra), sharex=True, squeeze=False)[:, 0]
    for place, (axes, (star, name)) in enumerate(zip(panels, names.items(), strict=True)):
        error = None if errors is None else errors[place]
        _draw_spectrum(axes, star, wavelengths[place], spectra[place], error)
        axes.set_ylim(_flux_limits(spectra[place], error))
        axes.text(0.015, 0.93, name, transform=axes.transAxes, va="top")
    panels[-1].set_xlabel(WAVELENGTH)
    figure.supylabel(flux_label, fontsize=9)
    return figure


@styled
def whole_figure(wavelength: Floats, spectra: Floats, errors: Floats, names: dict[int, str]) -> Figure:
    """The whole spectra (stars, bins) in up to four strips from blue to red, each with a panel for each star."""
    stars = len(spectra)
    strips = int(np.clip(round(len(wavelength) / _BINS_IN_STRIP), 1, min(4, _MOST_PANELS // stars)))
    figure = blank_figure(PAGE, 0.35 + strips * (0.25 + stars * (1.3 if strips * stars < 5 else 0.85)))
    outer = figure.add_gridspec(strips)
    for strip, bins in enumerate(np.array_split(np.arange(len(wavelength)), strips)):
        inner = outer[strip].subgridspec(stars, 1, hspace=0)
        for place, (star, name) in enumerate(names.items()):
            axes, flux, error = figure.add_subplot(inner[place]), spectra[place, bins], errors[place, bins]
            _draw_spectrum(axes, star, wavelength[bins], flux, error)
            axes.set_ylim(_flux_limits(flux, error))
            axes.locator_params(axis="y", nbins=3)
            axes.tick_params(labelbottom=place == stars - 1, labelsize=8)
            if strip == 0:
                axes.text(0.985, 0.93, name, transform=axes.transAxes, va="top", ha="right", size=8)
    figure.axes[-1].set_xlabel(WAVELENGTH)
    figure.supylabel("Normalised flux", fontsize=9)
    return figure


def _stack(axes: Axes, solution: Solution, region: int) -> float:
    """Draws exposures and their fits, rising with phase, and returns the spacing."""
    part = solution.regions[region]
    rows, keys = solution.by_phase(region)
    shown = np.unique(np.linspace(0, len(rows) - 1, _MOST_STACKED).round().astype(int))
    spacing = (
        0.7 * float(np.ptp(np.nanpercentile(part.fitted, [0.5, 99.5])))
        + 3 * float(np.nanstd(part.residuals))
        + 1e-6
    )
    place = axes.get_yaxis_transform()
    for level, (row, key) in enumerate(zip(rows[shown], keys[shown], strict=True)):
        axes.plot(part.wavelength, part.region.flux[row] + level * spacing, color="0.6", lw=0.5)
        axes.plot(part.wavelength, part.fitted[row] + level * spacing, color="black", lw=0.5)
        axes.text(1.01, 1 + level * spacing, f"{key:.2f}", transform=place, va="center", size=7)
    axes.set(xlim=part.wavelength[[0, -1]], xlabel=WAVELENGTH)
    axes.locator_params(axis="x", nbins=6)
    axes.text(1.01, 1.01, "Phase" if solution.model.orbits else "Time", transform=axes.transAxes, size=7)
    return spacing


@styled
def overview_figure(solution: Solution) -> Figure:
    """KOREL's picture: for each region the exposures and their fits, with the components below."""
    count, rows = len(solution.regions), max(len(part.fitted) for part in solution.regions)
    figure = blank_figure(PAGE, min(3.0 + 0.3 * rows, 9.6))
    for region, axes in enumerate(figure.subplots(1, count, squeeze=False)[0]):
        part, level = solution.regions[region], 1.0
        spacing = _stack(axes, solution, region)
        level -= 1.6 * spacing
        for star, spectrum in zip(solution.stars, part.spectra, strict=True):
            level -= np.nanmax(spectrum) - 1
            axes.plot(
                part.wavelength,
                spectrum - 1 + level,
                color=STAR_COLOURS[star],
                label=solution.model.star_name(star) if region == 0 else None,
            )
            level -= 1 - np.nanmin(spectrum) + 0.2 * spacing
    figure.axes[0].set_ylabel("Rectified flux + offset")
    figure.legend(loc="outside upper center", ncols=6)
    return figure
