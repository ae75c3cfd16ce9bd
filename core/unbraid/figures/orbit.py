"""Figures of the orbit: the velocities and the line strengths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.solution import Solution
from unbraid.disentangle.velocity_curves import velocity_curves
from unbraid.figures.style import COLUMN, KM_S, STAR_COLOURS, STAR_MARKERS, blank_figure, styled
from unbraid.uncertainty.errors import Errors

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNLIKE = 3.0
_CROWDED = 50  # exposures, beyond which the points are drawn smaller


def draw_points(
    axes: Axes, star: int, x: Floats, y: Floats, errors: Floats | None, name: str | None = None
) -> None:
    """Points with error bars, in the star's colour and shape."""
    face = STAR_COLOURS[star] if star % 2 else "white"  # so that the stars differ in grey print too
    axes.errorbar(
        x,
        y,
        errors,
        fmt=STAR_MARKERS[star],
        color=STAR_COLOURS[star],
        mfc=face,
        ms=2.2 if len(x) > _CROWDED else 3.5,
        mew=0.5 if len(x) > _CROWDED else 0.7,
        elinewidth=0.35 if len(x) > _CROWDED else 0.6,
        label=name,
    )


@styled
def velocity_figure(solution: Solution, errors: Errors | None, orbit: int | None) -> Figure:
    """Measured velocities on the curves of one orbit, with the O-C below; by time if ``orbit`` is None."""
    curves, used = velocity_curves(solution, orbit), _only_used(solution)
    misses = [np.abs(curve.residuals * used) for curve in curves]
    usual = [float(np.nanmedian(own)) for own in misses if np.isfinite(own).any()]
    # A sharp-lined star's O-C would vanish on the scale of a faint one's.
    apart = 1 < len(usual) == len(curves) < 4 and max(usual) > _UNLIKE * min(usual)
    count = len(curves) if apart else 1
    figure = blank_figure(COLUMN, 2.7 + 0.6 * count)
    top, *below = figure.subplots(1 + count, sharex=True, height_ratios=[3.3] + [1] * count)
    for index, curve in enumerate(curves):
        bars = errors.velocities[solution.stars.index(curve.star)] if errors else None
        name = solution.model.star_name(curve.star)
        top.plot(curve.line_x, curve.line, color=STAR_COLOURS[curve.star], ls="-" if curve.star % 2 else "--")
        draw_points(top, curve.star, curve.x, curve.measured * used, bars, name)
        draw_points(below[index if apart else 0], curve.star, curve.x, curve.residuals * used, bars)
    for index, axes in enumerate(below):
        # Centred on 0, and not stretched by one long error bar.
        largest = np.nanmax(np.append(misses[index] if apart else misses, 1e-3))
        reach = min(max(np.abs(axes.get_ylim())), 1.6 * largest)
        axes.set(ylim=(-reach, reach), ylabel="O $-$ C")
    for axes in (top, *below):
        axes.axhline(0, color="0.6", lw=0.4, ls=":")
    top.set_ylabel(f"Radial velocity ({KM_S})")
    _label_phase(below[-1], orbit is not None)
    if len(solution.stars) > 1:
        figure.legend(loc="outside upper center", ncols=3)
    figure.align_ylabels()
    return figure


def _only_used(solution: Solution) -> Floats:
    """A factor for each exposure that hides those of no weight."""
    return np.where(solution.series.weights > 0, 1.0, np.nan)


def _label_phase(axes: Axes, phased: bool) -> None:
    axes.set(**({"xlabel": "Orbital phase", "xlim": (-0.02, 1.02)} if phased else {"xlabel": "Time (d)"}))


@styled
def strength_figure(solution: Solution, errors: Errors | None) -> Figure:
    figure = blank_figure(COLUMN, 2.6)
    axes = figure.subplots()
    for place, star in enumerate(solution.stars):
        strengths = solution.strengths[place] * _only_used(solution)
        bars = errors.log_strengths[place] * strengths if errors else None
        draw_points(axes, star, solution.phases, strengths, bars, solution.model.star_name(star))
    axes.set_ylabel("Line strength")
    _label_phase(axes, bool(solution.model.orbits))
    figure.legend(loc="outside upper center", ncols=3)
    return figure
