"""Fixes a finished figure's layout and ticks, so that drawing it in several formats is quick.

Left alone, matplotlib works both out anew for each format, and builds five artists for every
tick. That is over half of the time that a figure takes. The picture stays the same.
"""

from contextlib import AbstractContextManager
from itertools import compress
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axis import Axis, Tick
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import AutoMinorLocator, NullLocator

from unbraid.arrays import Bools, Floats


def settle(figure: Figure, dpi: float) -> None:
    """Lays ``figure`` out for ``dpi`` dots an inch. Its limits must not change afterwards."""
    engine = figure.get_layout_engine()
    if engine is None:
        return
    figure.set_dpi(dpi)
    renderer = canvas_of(figure).get_renderer()  # type: ignore[no-untyped-call]
    every = [axis for axes in figure.axes if axes.axison for axis in (axes.xaxis, axes.yaxis)]
    locators = {axis: axis.get_minor_locator() for axis in every if _has_plain_minor_ticks(axis)}
    for axis in locators:
        axis.set_minor_locator(NullLocator())
    engine.execute(figure)
    with without_layout():
        figure.set_layout_engine(None)
    plain = [axis for axis in every if axis.get_visible() and axis.get_scale() == "linear"]
    for axes in figure.axes:  # as drawing would, since the labels go by the final places
        placer: Any = axes.get_axes_locator()
        axes.apply_aspect(placer and placer(axes, renderer))
    for axis in plain:
        if axis.get_label_text():
            axis.get_tightbbox(renderer)
    for axis, locator in locators.items():
        axis.set_minor_locator(locator)
        _draw_as_markers(axis, axis.get_minor_ticks(1)[0], axis.get_minorticklocs())
        axis.set_minor_locator(NullLocator())
    for axis in plain:
        if not len(axis.get_minorticklocs()):
            _replace(axis, figure)


def canvas_of(figure: Figure) -> FigureCanvasAgg:
    """Always the same one, since it remembers the size of each text."""
    return figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)


def without_layout() -> AbstractContextManager[None]:
    """Keeps matplotlib from giving a figure a layout engine, which makes it draw each format twice."""
    return rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False})


def _has_plain_minor_ticks(axis: Axis) -> bool:
    """Such ticks have no labels and point inward, so the layout does not depend on them."""
    automatic = isinstance(axis.get_minor_locator(), AutoMinorLocator)
    return automatic and axis.get_visible() and axis.get_minor_ticks(1)[0].get_tickdir() == "in"


def _replace(axis: Axis, figure: Figure) -> None:
    """Hides ``axis``, and gives its axes the ticks and the words as plain artists, unless it has a power of ten."""
    axis.get_majorticklabels()  # brings them up to date
    if axis.get_major_formatter().get_offset():
        return
    places = axis.get_majorticklocs()
    ticks = axis.get_major_ticks(len(places))
    if ticks:
        _draw_as_markers(axis, ticks[0], places)
    shown = compress(ticks, _in_view(axis, places))
    label = axis.label
    where = (label.get_transform() - figure.transFigure).transform(label.get_position())
    label.set(position=where, transform=figure.transFigure)
    for text in (*(text for tick in shown for text in (tick.label1, tick.label2)), label):
        if text.get_visible() and text.get_text():
            axis.axes.add_artist(text).set(clip_on=False, zorder=axis.get_zorder())
    axis.set_visible(False)


def _in_view(axis: Axis, places: Floats) -> Bools:
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * (high - low)
    return np.asarray((low - slack <= np.asarray(places)) & (np.asarray(places) <= high + slack))


def _draw_as_markers(axis: Axis, tick: Tick, places: Floats) -> None:
    """Marks like those of ``tick`` at all ``places``, as one line for each side."""
    places = np.asarray(places)[_in_view(axis, places)]
    for side, pattern in enumerate((tick.tick1line, tick.tick2line)):
        edge = np.full(len(places), side)
        line = Line2D(places, edge) if axis is axis.axes.xaxis else Line2D(edge, places)
        line.update_from(pattern)
        axis.axes.add_artist(line)
        line.set(clip_on=False, in_layout=False, zorder=axis.get_zorder())
