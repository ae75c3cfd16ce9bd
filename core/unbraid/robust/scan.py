"""How strongly the residuals of a robust solution show one more component, for many ways it might move.

Let q be what the residuals say of that component in one mode, and s the variance of q if there is none.
For lines with the power spectrum P, the ratio Σ P |q|² / Σ P s is 1 without the component and more with it.
It is turned into standard deviations, and the best of several line widths counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Complexes, Floats, Ints
from unbraid.robust.diagonal import Diagonal, shift_factors
from unbraid.robust.piece import Form
from unbraid.robust.power import line_power
from unbraid.workers import side_by_side

_WIDEST = 130.0  # km/s: the σ of the lines of a star that spins near break-up
_POOREST = 0.1  # the least share of a region, since the stars may be quite unlike
_CHUNK = 1 << 19


@dataclass(frozen=True, eq=False)
class _Sums:
    """One region, summed over the exposures of each block. All arrays end in (blocks, modes).

    ``pulls`` are the weighted residuals and ``weights`` their weights. ``taken`` (spectra, ...) is what the
    solved spectra would take of a further one. ``leader`` (modes,) is the first component's spectrum.
    """

    y: Floats
    seen_part: float
    pulls: Complexes
    weights: Floats
    taken: Complexes
    leader: Complexes


class Scanner:
    """The residuals of ``forms``, without the component at the place ``without`` if one is named.

    Exposures with one label in ``blocks`` are taken to have one velocity.
    """

    def __init__(self, forms: Sequence[Form], blocks: Ints, without: int | None = None) -> None:
        self._regions = [_sums(form, blocks, without) for form in forms]
        # Lines that are much narrower than the narrowest seen would be finer than the spectrograph shows.
        self.narrowest = min(
            max(2.0 / sums.y[-1], 0.6 * form.piece.step)
            for sums, form in zip(self._regions, forms, strict=True)
        )
        count = int(np.log2(max(_WIDEST / self.narrowest, 1))) + 2
        self.widths = np.geomspace(self.narrowest, max(_WIDEST, self.narrowest), count)
        # Where the first star has few lines, another has few too, and such a region would add little but noise.
        richness = np.array([_richness(sums, form) for sums, form in zip(self._regions, forms, strict=True)])
        self._shares = np.maximum(richness / (richness.max() + 1e-300), _POOREST)
        self.modes = sum(len(sums.y) for sums in self._regions)

    def scores(self, velocities: Floats, orders: Ints) -> Floats:
        """Standard deviations, of shape (orders, trials, widths), for ``velocities`` (trials, blocks) in km/s.

        Each row of ``orders`` says which block gets each velocity, so a shuffled row makes a decoy.
        """

        def of_region(place: int) -> Floats:
            sums, totals = self._regions[place], np.zeros((3, len(orders), len(velocities), len(self.widths)))
            found, expected, squared = totals
            turns = shift_factors(-velocities, sums.y[1], len(sums.y)).astype(np.complex64).transpose(2, 1, 0)
            rows = np.concatenate([sums.pulls[None], sums.taken]).astype(np.complex64).transpose(2, 0, 1)
            shapes = self._shares[place] * line_power(self.widths, sums.y)
            weight = sums.weights.sum(axis=0).astype(np.float32)
            shapes[0] = 0
            width = max(_CHUNK // (len(orders) * len(velocities)), 1)
            for first in range(0, len(sums.y), width):
                modes = slice(first, first + width)
                own = np.ascontiguousarray(turns[modes])
                squares = [np.abs(rows[modes, j][:, orders] @ own) ** 2 for j in range(rows.shape[1])]
                variance = np.maximum(
                    weight[modes, None, None] - sum(squares[1:]), 1e-4 * weight[modes, None, None]
                )
                shape = shapes[modes].astype(np.float32)
                found += np.tensordot(squares[0], shape, (0, 0))
                expected += sums.seen_part * np.tensordot(variance, shape, (0, 0))
                squared += sums.seen_part * np.tensordot(variance**2, shape**2, (0, 0))
            return totals

        found, expected, squared = np.sum(side_by_side(of_region, range(len(self._regions))), axis=0)
        return _deviations(found / expected, expected**2 / squared)

    def injected(self, velocities: Floats, lights: Floats, broadening: float) -> Floats:
        """The scores (lights, trials, widths) if the first component, times a light, were added at each trial.

        Its lines are blurred by a Gaussian whose σ is ``broadening`` km/s.
        """
        found, cross, own, expected, squared = np.zeros((5, len(velocities), len(self.widths)))
        for sums, share in zip(self._regions, self._shares, strict=True):
            turns = shift_factors(-velocities, sums.y[1], len(sums.y))
            pull = np.einsum("tbk,bk->tk", turns, sums.pulls)
            taken = (np.abs(np.einsum("tbk,jbk->jtk", turns, sums.taken)) ** 2).sum(axis=0)
            variance = np.maximum(sums.weights.sum(axis=0) - taken, 0)
            added = variance * sums.leader * np.exp(-0.5 * (broadening * sums.y) ** 2)
            shapes = share * line_power(self.widths, sums.y)
            shapes[0] = 0
            found += np.abs(pull) ** 2 @ shapes
            cross += 2 * (pull * added.conj()).real @ shapes
            own += np.abs(added) ** 2 @ shapes
            expected += sums.seen_part * variance @ shapes
            squared += sums.seen_part * variance**2 @ shapes**2
        light = lights[:, None, None]
        ratio = (found + light * cross + light**2 * own) / (expected + 1e-300)
        return _deviations(ratio, expected**2 / (squared + 1e-300) + 1e-3)


def _richness(sums: _Sums, form: Form) -> float:
    """The first component's power in waves as short as lines, for each km/s of the region."""
    return float(np.abs(sums.leader) ** 2 @ -np.expm1(-((_WIDEST * sums.y) ** 2))) / form.piece.length


def _deviations(ratio: Floats, modes: Floats) -> Floats:
    """The Gaussian deviate that is as rare as this mean of so many modes' powers, after Wilson and Hilferty."""
    return np.asarray((np.cbrt(ratio) - 1 + 1 / (9 * modes)) * 3 * np.sqrt(modes))


def _sums(form: Form, blocks: Ints, without: int | None) -> _Sums:
    piece, diagonal, residual = form.piece, form.diagonal, form.residual
    if without is not None:
        kept = piece.owners[piece.unknown] != without
        diagonal = Diagonal(diagonal.kernel[kept], diagonal.weights, diagonal.power[kept])
        residual = diagonal.residual(form.data, diagonal.solve(form.data))
    y = piece.y[: diagonal.count]
    # A further component has the zero points, jitters and blurs of the exposures too.
    seen = shift_factors(form.offsets, y[1], len(y)) * np.exp(-0.5 * np.outer(np.maximum(form.blur, 0), y**2))
    members = (np.arange(blocks.max() + 1)[:, None] == blocks[piece.columns]).astype(float)
    weighted = seen.conj() * diagonal.weights
    taken = diagonal.elimination.forward(diagonal.kernel.conj()).conj() * weighted
    return _Sums(
        y,
        piece.seen_part,
        members @ (weighted * residual[:, : len(y)]),
        members @ (weighted * seen).real,
        members @ (taken * np.sqrt(diagonal.elimination.inverse_pivots)[:, None]),
        form.spectra[0],
    )
