"""Continuum marks, the spline through them, and REKTIF's iteration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Bools, Floats, Ints
from unbraid.errors import UnbraidError
from unbraid.rectify.scatter import scatter
from unbraid.spectra.spectrum import Order

FEW_POINTS = 5
"""A mark that rests on fewer points than this is not to be trusted."""

QUOTIENT = 0.9
STEPS = 20
MIN_TOLERANCE = 0.002
"""Finer than this, a tolerance tells weak lines from the continuum no better."""


@dataclass(frozen=True)
class Mark:
    """A node of the continuum.

    ``wavelength`` and ``window``, the full width of the interval centred on it, are in Å.
    ``intensity`` is in the flux's units and ``tolerance`` is a fraction of the continuum. Iterating
    leaves a ``pinned`` mark where it is. ``points`` is how many it last accepted, None if not counted.
    """

    wavelength: float
    intensity: float
    window: float
    tolerance: float
    pinned: bool = False
    points: int | None = None

    def __post_init__(self) -> None:
        if not (math.isfinite(self.wavelength) and math.isfinite(self.intensity)):
            raise UnbraidError("a mark's wavelength and intensity must be finite numbers")
        for name, value in (("window", self.window), ("tolerance", self.tolerance)):
            if not 0 < value < math.inf:
                raise UnbraidError(f"a mark's {name} must be positive, not {value:g}")

    @property
    def too_few(self) -> bool:
        """Whether the mark should follow the data but caught too few points to do so."""
        return not self.pinned and self.points is not None and self.points < FEW_POINTS


Marks = tuple[Mark, ...]


def continuum(marks: Sequence[Mark], wavelength: Floats) -> Floats:
    """Hill's (1982) spline through ``marks``, in any order, at ``wavelength``.

    It is a cubic Hermite curve whose slope at a mark is that of the chord between its neighbours,
    and is constant beyond the outer marks. With no marks it is 1.
    """
    if not marks:
        return np.ones(np.shape(wavelength))
    nodes, group = np.unique([mark.wavelength for mark in marks], return_inverse=True)
    heights = np.bincount(group, [mark.intensity for mark in marks]) / np.bincount(group)
    if nodes.size == 1:
        return np.full(np.shape(wavelength), heights[0])
    x, y = (np.concatenate([v[:1], v, v[-1:]]) for v in (nodes, heights))
    slopes, widths = (y[2:] - y[:-2]) / (x[2:] - x[:-2]), np.diff(nodes)
    # Written out, since loading SciPy's splines would take longer than rectifying a small project.
    chords = np.diff(heights) / widths
    cubic = (slopes[:-1] + slopes[1:] - 2 * chords) / widths**2
    square = (chords - slopes[:-1]) / widths - cubic * widths
    piece = np.searchsorted(nodes[1:-1], wavelength, "right")
    along = np.clip(wavelength, nodes[0], nodes[-1]) - nodes[piece]
    return np.asarray(
        heights[piece] + along * (slopes[piece] + along * (square[piece] + along * cubic[piece]))
    )


def marked_range(marks: Sequence[Mark]) -> tuple[float, float]:
    """The range in Å over which the continuum can be trusted: up to 10 Å beyond the outer marks.

    With only a few marks there is no limit.
    """
    places = [mark.wavelength for mark in marks]
    if len(places) < FEW_POINTS:
        return 0.0, math.inf
    reach = min((max(places) - min(places)) / 4, 10.0)
    return min(places) - reach, max(places) + reach


def window_of(order: Order, mark: Mark) -> slice:
    """The points of ``order`` inside the mark's window."""
    return _windows(order, [mark])[0]


def _windows(order: Order, marks: Sequence[Mark]) -> list[slice]:
    places, widths = np.array([(mark.wavelength, mark.window) for mark in marks]).reshape(-1, 2).T
    starts = np.searchsorted(order.wavelength, places - widths / 2).tolist()
    return list(map(slice, starts, np.searchsorted(order.wavelength, places + widths / 2, "right").tolist()))


def _caught(order: Order, marks: Sequence[Mark], level: Floats | None = None) -> list[Ints]:
    level = continuum(marks, order.wavelength) if level is None else level
    distance, size = np.abs(order.flux - level), np.abs(level)
    return [
        (distance[part] <= mark.tolerance * size[part]).nonzero()[0] + part.start
        for mark, part in zip(marks, _windows(order, marks), strict=True)
    ]


def accepted(order: Order, marks: Sequence[Mark], level: Floats | None = None) -> Bools:
    """The points that lie in a free mark's window and within its tolerance of the spline.

    ``level`` is ``continuum(marks, order.wavelength)``, for a caller that already has it.
    """
    taken = np.zeros(order.wavelength.size, dtype=bool)
    for mark, points in zip(marks, _caught(order, marks, level), strict=True):
        if not mark.pinned:
            taken[points] = True
    return taken


def counted(order: Order, marks: Sequence[Mark]) -> Marks:
    """``marks`` where they are, with ``points`` brought up to date."""
    pairs = zip(marks, _caught(order, marks), strict=True)
    return tuple(Mark(m.wavelength, m.intensity, m.window, m.tolerance, m.pinned, p.size) for m, p in pairs)


def iteration_step(
    order: Order, marks: Sequence[Mark], quotient: float = QUOTIENT, *, stop_at_noise: bool = True
) -> Marks:
    """One step of REKTIF; the marks keep their places in the sequence.

    Each free mark moves to the mean wavelength and mean flux of the points it accepts, or stays if
    there are none, and its tolerance is multiplied by ``quotient``. With ``stop_at_noise`` the
    tolerance stops shrinking at twice the noise in the window, so that further steps do no harm.
    """
    if not 0 < quotient <= 1:
        raise UnbraidError(f"the quotient must be above 0 and at most 1, not {quotient:g}")
    moved = []
    for mark, points in zip(marks, _caught(order, marks), strict=True):
        if mark.pinned or not points.size:
            moved.append(replace(mark, points=points.size))
            continue
        wavelength, intensity = float(order.wavelength[points].mean()), float(order.flux[points].mean())
        tolerance = max(mark.tolerance * quotient, 1e-300)
        if stop_at_noise:
            tolerance = max(tolerance, min(mark.tolerance, 2 * _relative_noise(order, mark)))
        moved.append(Mark(wavelength, intensity, mark.window, tolerance, points=points.size))
    return tuple(moved)


def iterate(
    order: Order,
    marks: Sequence[Mark],
    steps: int = STEPS,
    quotient: float = QUOTIENT,
    *,
    stop_at_noise: bool = True,
) -> Marks:
    """``marks`` after ``steps`` of `iteration_step`."""
    settled = counted(order, marks)
    for _ in range(steps):
        before, settled = settled, iteration_step(order, settled, quotient, stop_at_noise=stop_at_noise)
        if settled == before:
            break
    return settled


def new_mark(order: Order, marks: Sequence[Mark], wavelength: float, intensity: float) -> Mark:
    """A mark at a clicked place: its window spans a dozen pixels or more, its tolerance the noise."""
    span = float(order.wavelength[-1] - order.wavelength[0]) or 1.0
    nearest = min(marks, key=lambda mark: abs(mark.wavelength - wavelength), default=None)
    window = nearest.window if nearest else min(span / 30, abs(wavelength) / 1000)
    mark = Mark(float(wavelength), float(intensity), max(window, 12 * span / order.wavelength.size), 0.03)
    mark = replace(mark, tolerance=min(1.0, max(mark.tolerance, 3 * _relative_noise(order, mark))))
    return counted(order, [*marks, mark])[-1]


def _relative_noise(order: Order, mark: Mark) -> float:
    noise = scatter(order.flux[window_of(order, mark)]) / abs(mark.intensity) if mark.intensity else 0.0
    return max(noise, MIN_TOLERANCE / 2)
