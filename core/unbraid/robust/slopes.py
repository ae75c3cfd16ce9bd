"""How well a region is fitted, as a quadratic function of each exposure's velocities, strengths and blur.

The slope is exact. The curvature is the Gauss-Newton one of the diagonal form, with the spectra projected
out, and scaled to the part of the lines that the data really cover.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Complexes, Floats
from unbraid.disentangle.channels import STRENGTH, VELOCITY, Channel
from unbraid.disentangle.decomposition import overlap
from unbraid.robust.diagonal import to_bins
from unbraid.robust.piece import Form

BLUR = Channel(-1, -3)
"""The variance of the Gaussian that blurs all components of an exposure."""

_NUDGE = 1e-5
_CHUNK = 1 << 19  # complex numbers


@dataclass(frozen=True, eq=False)
class Slopes:
    """A change d of the channels, flattened from (channels, exposures), adds dᵀ ``curvature`` d - 2 ``pull``·d to χ².

    ``alone`` (exposures, channels, channels) is the curvature while the spectra stay as they are.
    """

    pull: Floats
    curvature: Floats
    alone: Floats

    def __add__(self, other: "Slopes") -> "Slopes":
        return Slopes(self.pull + other.pull, self.curvature + other.curvature, self.alone + other.alone)


def slopes_of(form: Form, channels: Sequence[Channel], exposures: int, *, cautious: bool = False) -> Slopes:
    """For all ``exposures`` of the series; those that the region lacks get zeros.

    A ``cautious`` curvature takes no credit for the stars' likeness, which is learnt from a few lines only.
    """
    piece, diagonal = form.piece, form.diagonal
    rows, count = diagonal.weights.shape
    multiplicity = piece.multiplicity[:count]
    root = np.sqrt(diagonal.weights * multiplicity)
    # The slope of ln det is a sum like that of χ², with the spectra's covariance for their product.
    leverage = np.zeros_like(form.kernel)
    leverage[piece.unknown] = diagonal.spread
    product = form.residual[:, :count] * form.spectra.conj()[:, None] - piece.seen_part * leverage
    product *= root**2
    pull, changes = np.empty((len(channels), rows)), np.empty((len(channels), rows, count), dtype=complex)
    for index, channel in enumerate(channels):
        own, slope = _kernel_slope(form, channel)
        pull[index] = np.einsum("jlk,jlk->l", slope.view(float), product[own].view(float))
        changes[index] = (slope * form.spectra[own, None]).sum(axis=0)
    changes *= root
    alone = overlap(changes, changes)

    size = len(channels) * rows
    curvature = np.zeros((size, size))
    curvature.reshape(len(channels), rows, len(channels), rows)[:, np.arange(rows), :, np.arange(rows)] = (
        alone
    )
    if cautious and diagonal.likeness is not None:
        diagonal = diagonal.with_likeness(None)
    whitened = diagonal.elimination.forward(diagonal.kernel.conj() * np.sqrt(diagonal.weights))
    whitened *= np.sqrt(diagonal.elimination.inverse_pivots)[:, None]
    width = max(_CHUNK // size, 256)
    for kernel in whitened:
        for first in range(0, count, width):
            modes = slice(first, first + width)
            absorbed = (changes[:, :, modes] * kernel[:, modes]).reshape(size, -1).view(float)
            curvature -= absorbed @ absorbed.T

    curvature = _without_common_shifts(
        curvature, channels, {int(place) for place in piece.owners[piece.unknown]}
    )
    covered = _covered(form)
    places = (np.arange(len(channels))[:, None] * exposures + piece.columns).ravel()
    size = len(channels) * exposures
    full = Slopes(np.zeros(size), np.zeros((size, size)), np.zeros((exposures, *alone.shape[1:])))
    full.pull[places] = pull.ravel()
    full.curvature[np.ix_(places, places)] = covered * curvature
    full.alone[piece.columns] = covered * alone
    return full


def _without_common_shifts(curvature: Floats, channels: Sequence[Channel], unknown: set[int]) -> Floats:
    """A shift of an ``unknown`` component in all exposures changes nothing, though Gauss-Newton's form says so.

    That false curvature would pin an orbit whose elements can move all velocities together.
    """
    shifts = np.array(
        [[channel == Channel(place, VELOCITY) for channel in channels] for place in unknown], float
    )
    if not len(shifts):
        return curvature
    shifts = np.repeat(shifts, len(curvature) // len(channels), axis=1)
    coupling = shifts @ curvature
    return np.asarray(curvature - coupling.T @ np.linalg.pinv(coupling @ shifts.T, hermitian=True) @ coupling)


def _kernel_slope(form: Form, channel: Channel) -> tuple[slice, Complexes]:
    """The spectra that depend on ``channel``, and the derivative of their kernels."""
    piece, y = form.piece, form.piece.y[: form.diagonal.count]
    if channel == BLUR:
        return slice(None), form.kernel * (-0.5 * y**2)
    own = slice(*np.searchsorted(piece.owners, [channel.place, channel.place + 1]))
    if channel.row == VELOCITY:
        return own, form.kernel[own] * (-1j * y)
    if channel.row == STRENGTH:
        return own, form.kernel[own]
    shape = form.state.shapes[channel.place].copy()
    shape[channel.row] += _NUDGE * (shape[3] != 0 if channel.row == 3 else 1)  # radius 0 means no eclipse
    nudged = piece.kernel(replace(form.state, shapes={**form.state.shapes, channel.place: shape}), form.blur)
    return own, (nudged[own] - form.kernel[own]) / _NUDGE


def _covered(form: Form) -> float:
    """The mean weight of the bins, each counted by how steep the lines are there."""
    piece, diagonal = form.piece, form.diagonal
    composite = (form.kernel * form.spectra[:, None]).sum(axis=0)
    slope = composite * (1j * piece.y[: diagonal.count] * np.sqrt(diagonal.weights))
    squares = to_bins(slope, piece.length) ** 2 + 1e-300
    return float((squares * piece.bin_weights).sum() / squares.sum())
