"""KORNOR's picture: the composite with its continuum points, and the components before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from unbraid.arrays import Floats
from unbraid.figures.style import PAGE, STAR_COLOURS, WAVELENGTH, blank_figure, styled, tint
from unbraid.normalise.shifts import Normalised

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled
def kornor_figure(wavelength: Floats, printed: Floats, result: Normalised) -> Figure:
    """``printed`` (stars, bins) are the components as KOREL gives them, each with a mean of 1."""
    figure = blank_figure(PAGE, 2.0 + 1.35 * len(printed))
    top, *panels = figure.subplots(1 + len(printed), sharex=True)
    top.plot(wavelength, result.composite, color="#C9A400", label="Composite, with no Doppler shifts")
    points = wavelength[result.continuum]
    top.plot(points, np.ones(len(points)), "|", color="red", markersize=2, label="Continuum")
    for place, axes in enumerate(panels):
        colour, pale = STAR_COLOURS[place % 5 + 1], tint(place % 5 + 1, 0.4)
        axes.axhline(1, color="0.6", lw=0.4, ls=":")
        axes.plot(wavelength, printed[place], color=pale, label=f"Component {place + 1}, as read")
        axes.plot(wavelength, result.components[place], color=colour, label="On its own continuum")
    for axes in figure.axes:
        low, high = axes.get_ylim()
        axes.set(xlim=wavelength[[0, -1]], ylim=(low, high + 0.25 * (high - low)))
        axes.legend(loc="upper left", ncols=2)
    panels[-1].set_xlabel(WAVELENGTH)
    figure.supylabel("Rectified flux", fontsize=9)
    return figure
