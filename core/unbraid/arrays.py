"""Names for the array types, and the array chores that several steps share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def bridged(flux: Floats) -> Floats:
    """``flux`` with each run of NaN along the last axis replaced by a straight line.

    A run at an end takes its neighbour's value, and a row with no data becomes 1.
    """
    rows = np.array(flux, dtype=float, ndmin=2)
    missing = ~np.isfinite(rows)
    for index in np.flatnonzero(missing.any(axis=1)):
        row, gap = rows[index], missing[index]
        row[gap] = 1.0 if gap.all() else np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), row[~gap])
    return rows.reshape(np.shape(flux))


def local_polynomial(x: Floats, y: Floats, at: Floats, nodes: int) -> Floats:
    """At each of ``at``, the polynomial through the ``nodes`` nearest points, in Newton's form.

    scipy's splines solve for a whole stretch at once, which is too slow to follow a drag.
    """
    nodes = min(nodes, x.size)
    below = np.interp(at, x, np.arange(x.size, dtype=float)).astype(np.intp)
    first = (below - (nodes // 2 - 1)).clip(0, x.size - nodes)
    differences = [y]
    for span in range(1, nodes):
        differences.append((differences[-1][1:] - differences[-1][:-1]) / (x[span:] - x[:-span]))
    values: Floats = differences.pop().take(first)
    for span in reversed(range(nodes - 1)):
        values *= at - x[span:].take(first)
        values += differences[span].take(first)
    return values
