"""Figures of how well the orbit is known: the K1-K2 map, the map of S, each region's K, and the corner plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np

from unbraid.arrays import Floats, local_polynomial
from unbraid.figures.orbit import draw_points
from unbraid.figures.style import (
    COLUMN,
    PAGE,
    STAR_COLOURS,
    WAVELENGTH,
    axis_label,
    blank_figure,
    styled,
    tint,
)
from unbraid.model.kinds import DERIVED, KINDS
from unbraid.model.parameters import label
from unbraid.model.system import Model, Parameter
from unbraid.uncertainty.contours import Contours
from unbraid.uncertainty.errors import Errors, RegionValue
from unbraid.uncertainty.misfit_map import MisfitMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_CORNER = 7
_LABEL_ROOM = 0.58  # inches for the slanted numbers of the corner plot
_SHADES = (0.55, 0.3, 0.12)  # inside 1, 2 and 3σ


def _axis_label(parameter: Parameter) -> str:
    return axis_label(parameter.kind, label(parameter).removeprefix(parameter.kind.symbol))


@styled
def contour_figure(contours: Contours) -> Figure:
    """The contours of 1, 2 and 3σ, with the solution and its error bars."""
    figure = blank_figure(COLUMN, 3.3)
    axes = figure.subplots()
    for level in (3, 2, 1):
        shade, edge = tint(1, _SHADES[level - 1]), STAR_COLOURS[1]
        axes.fill(*contours.lines[level - 1].T, fc=shade, ec=edge, lw=0.5, label=rf"${level}\sigma$")
    (x, y), (across, up) = contours.centre, contours.errors
    axes.errorbar(x, y, up, across, fmt="o", color="black", ms=2.5, elinewidth=0.6, capsize=1.5, mew=0.6)
    axes.set(xlabel=axis_label(contours.axes[0]), ylabel=axis_label(contours.axes[1]))
    axes.margins(0.08)
    axes.locator_params(nbins=5)
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles[::-1], names[::-1], loc="outside upper center", ncols=3, handlelength=1.4)
    return figure


@styled
def regions_figure(
    ranges: Sequence[tuple[float, float]],
    alone: Sequence[Mapping[str, RegionValue]],
    together: Mapping[str, RegionValue],
) -> Figure:
    """K1 and K2 from each region ``alone``, over its range in Å, on a band for all regions ``together``."""
    figure = blank_figure(COLUMN, 1.1 + 1.1 * len(together))
    panels = figure.subplots(len(together), sharex=True, squeeze=False)[:, 0]
    starts, ends = np.array(ranges).T
    for axes, (name, (value, error)) in zip(panels, together.items(), strict=True):
        star = int(name[1])
        values, errors = np.array([own.get(name, (np.nan, np.nan)) for own in alone]).T
        axes.axhspan(value - error, value + error, color=tint(star, 0.2), lw=0)
        axes.axhline(value, color=STAR_COLOURS[star], lw=0.5)
        axes.hlines(values, starts, ends, color=STAR_COLOURS[star], lw=0.6)
        draw_points(axes, star, (starts + ends) / 2, values, errors)
        # A region that tells next to nothing must not set the scale.
        telling = errors < 5 * np.nanmedian(errors)
        reach = max([*(np.abs(values - value) + errors)[telling], 1.5 * error, 1e-6])
        axes.set(ylabel=axis_label((KINDS | DERIVED)[name]), ylim=(value - 1.2 * reach, value + 1.2 * reach))
        axes.locator_params(nbins=5)
    panels[-1].set_xlabel(WAVELENGTH)
    figure.align_ylabels()
    return figure


@styled
def map_figure(scan: MisfitMap, name: str = "S") -> Figure:
    """``name`` says what was mapped, as `objective_name` gives it."""
    figure = blank_figure(COLUMN, 2.8)
    axes = figure.subplots()
    (across, x), (down, y) = scan.axis(scan.along), scan.axis(scan.down)
    misfit = scan.misfit
    if 4 <= len(misfit) < 21 and np.isfinite(misfit).all():  # S is smooth, so a coarse map can be filled in
        coarse, fine = np.linspace(0, 1, len(misfit)), np.linspace(0, 1, 41)
        spread = np.array([local_polynomial(coarse, unit, fine, 6) for unit in np.eye(len(coarse))])
        misfit = spread.T @ misfit @ spread
        x, y = np.interp(fine, coarse, x), np.interp(fine, coarse, y)
    filled = axes.contourf(x, y, misfit, levels=12, cmap="cividis_r")
    axes.contour(filled, colors="black", linewidths=0.25)
    row, column = np.unravel_index(np.nanargmin(misfit), misfit.shape)
    axes.plot(x[column], y[row], "+", color="black", ms=6)
    axes.set(xlabel=_axis_label(across), ylabel=_axis_label(down))
    axes.locator_params(nbins=5)
    figure.colorbar(filled, label=name.replace("S", "$S$"))
    return figure


@styled
def corner_figure(errors: Errors, model: Model) -> Figure:
    """Each pair of parameters, with the solution marked. Those of single exposures are left out.

    The plain solution shows its refits. The robust one has none, and shows its ellipses of 1 and 2σ.
    """
    from unbraid.figures.settling import without_layout

    places = [i for i, p in enumerate(errors.parameters) if p.exposure is None][:_MOST_IN_CORNER]
    parameters, samples = [errors.parameters[i] for i in places], errors.samples[:, places]
    side = min(1.2 + 1.0 * len(places), PAGE)
    with without_layout():  # laying out so many panels would take longer than drawing them
        figure = blank_figure(side, side)
    near, far = (_LABEL_ROOM + 0.22) / side, 1 - 0.08 / side
    grid = figure.add_gridspec(
        len(places), len(places), left=near, bottom=near, right=far, top=far, wspace=0.07, hspace=0.07
    )
    inches = (far - near) * side / len(places)
    centre = np.array([model.value(parameter) for parameter in parameters])
    sizes = np.array([errors.values[parameter] for parameter in parameters])
    reach = 3.2 * sizes if model.solved_robustly else 1.1 * np.nanmax(np.abs(samples - centre), axis=0)
    limits = np.column_stack([centre - reach - 1e-12, centre + reach + 1e-12])
    for column, row in combinations_with_replacement(range(len(places)), 2):
        axes, pair = figure.add_subplot(grid[row, column]), [column, row]
        if row == column:
            _draw_distribution(axes, samples[:, row], centre[row], sizes[row], model.solved_robustly)
        else:
            _draw_pair(axes, samples[:, pair], centre[pair], sizes[pair], model.solved_robustly)
            axes.set_ylim(limits[row])
        axes.set_xlim(limits[column])
        axes.minorticks_off()
        axes.locator_params(axis="x", nbins=3)
        axes.tick_params(labelsize=7, labelleft=column == 0, labelbottom=row == len(places) - 1)
        axes.tick_params(labelrotation=45)
        if column == 0 and row > 0:
            axes.set_ylabel(_axis_label(parameters[row]))
            axes.yaxis.set_label_coords(-_LABEL_ROOM / inches, 0.5)
        if row == len(places) - 1:
            axes.set_xlabel(_axis_label(parameters[column]))
            axes.xaxis.set_label_coords(0.5, -_LABEL_ROOM / inches)
    return figure


def _draw_distribution(axes: Axes, samples: Floats, centre: float, error: float, normal: bool) -> None:
    if normal:
        offsets = np.linspace(-3.2, 3.2, 65)
        axes.fill_between(centre + error * offsets, np.exp(-0.5 * offsets**2), color=tint(1, 0.3), lw=0)
    else:
        axes.hist(samples, bins=12, histtype="stepfilled", color=tint(1, 0.3))
    axes.axvline(centre, color="black", lw=0.5)
    axes.set(yticks=[], ylim=(0, 1.05 * axes.get_ylim()[1]))


def _draw_pair(axes: Axes, samples: Floats, centre: Floats, errors: Floats, normal: bool) -> None:
    if normal:
        offsets = samples - samples.mean(axis=0)
        correlation = offsets.prod(axis=1).sum() / (np.linalg.norm(offsets, axis=0).prod() + 1e-300)
        angle = np.linspace(0, 2 * np.pi, 61)
        ellipse = np.cos([angle, angle + np.arccos(np.clip(correlation, -1, 1))]).T * errors
        for level in (2, 1):
            axes.fill(
                *(centre + level * ellipse).T, fc=tint(1, _SHADES[level - 1]), ec=STAR_COLOURS[1], lw=0.4
            )
    else:
        axes.plot(*samples.T, ".", color=STAR_COLOURS[1], ms=2)
    axes.plot(*centre, "+", color="black", ms=5, mew=0.6)
    axes.locator_params(axis="y", nbins=3)
