"""Each exposure's velocity, measured with no orbit and no template, so that a period can be sought in them."""

from dataclasses import replace

import numpy as np

from unbraid.arrays import Complexes, Floats
from unbraid.disentangle.broadening import broadening
from unbraid.disentangle.elimination import Elimination
from unbraid.disentangle.series import Series
from unbraid.disentangle.solver import Solver
from unbraid.model.system import Model
from unbraid.progress import Progress, Task
from unbraid.search.periodogram import Candidate, likely_periods

_MODES = 384
_LONGEST, _SHORTEST = 800.0, 25.0  # km/s: the waves that are preferred
_REACH = 700.0  # km/s: how far two exposures' lines may lie apart
_STARTS = 5
_SWEEPS = 5
_DOUBT = 0.03  # of an exposure's weight: the prior that keeps spectra apart which hardly move
_ALIKE = 0.6  # the correlation of two spectra above which the stars may be mixed up
_TWIN_RATIOS = (0.9, 0.96, 1.0, 1.04, 1.11)
_MOST_WEIGHED = 200
_VOTES = 2  # of an exposure, on which twin is which: so few, since what a fit leaves is not all noise
_RATIOS = np.concatenate([np.geomspace(0.1, 0.4, 6, endpoint=False), np.geomspace(0.4, 6, 56)])


class Aligner:
    """The strongest modes of all regions side by side. In each, data = Σ spectrum · exp(-i y velocity).

    ``series`` is `conditioned`. Besides the pair of orbit 0, ``model`` may hold components whose motion is
    known. Velocities are those of the stronger star in km/s, of shape (exposures,), from any zero. The
    other star moves by ``-ratio`` times as much.
    """

    def __init__(self, series: Series, model: Model) -> None:
        regions, count = Solver(series, model).regions, len(series.time)
        y = np.concatenate([modes.y for modes in regions])
        fading = 1 / (1 + (2 * np.pi / y / _LONGEST) ** 4) / (1 + (_SHORTEST * y / (2 * np.pi)) ** 4)
        data, roots = np.zeros((count, len(y)), complex), np.zeros((count, len(y)))
        first = 0
        for modes in regions:
            own = slice(first, first := first + modes.size)
            scale = np.sqrt(np.mean(modes.root_weights**2))
            data[modes.columns, own] = modes.data * (modes.multiplicity > 0)
            roots[modes.columns, own] = modes.root_weights[:, None] / scale
        data *= np.sqrt(fading)
        chosen = np.argsort(-(np.abs(data) ** 2).sum(axis=0))[:_MODES]
        self.data, self.roots, self.y = data[:, chosen], roots[:, chosen], y[chosen]
        self.times, self.used = series.time, np.flatnonzero(series.weights > 0)

        pair = [one.motion == "orbit" and one.shines for one in model.components]
        known = broadening(model, series).velocities[np.logical_not(pair)]
        # Something always may rest: a third star, a nebula, or what the rectification left.
        self.known = known if (known == 0).all(axis=1).any() else np.vstack([known, np.zeros(count)])
        power = (np.abs(self.data) ** 2).sum(axis=0)
        step = 0.4 / np.sqrt(power @ self.y**2 / power.sum())
        reach = min(_REACH, min(modes.bins * modes.step for modes in regions) / 3)
        self.lags = step * np.arange(-np.ceil(reach / step), np.ceil(reach / step) + 1)
        self._turns = self._turned(self.lags)

    def measured(self) -> Task[tuple[Floats, float]]:
        """The velocities and the ratio. The stronger star is followed alone, and then its companion joins it."""
        found = []
        for guess in self._guesses():
            velocities = self._settled(guess, None)
            for _ in range(2):
                ratio = float(_RATIOS[np.argmax([self._explained(velocities, one) for one in _RATIOS])])
                velocities = self._settled(velocities, ratio)
            found.append((velocities, ratio))
            yield Progress("Measuring velocities", len(found) / _STARTS)
        return max(found, key=lambda one: self._explained(*one))

    def likely_orbits(
        self, velocities: Floats, ratio: float, periods: tuple[float, float], errors: Floats | None = None
    ) -> Task[list[Candidate]]:
        """The `likely_periods` within a range of ``periods``, with a q for each orbit. NaN marks no velocity."""
        known = self.used[np.isfinite(velocities[self.used])]
        times, errors = self.times[known], np.zeros(len(known)) if errors is None else errors[known]
        velocities = np.nan_to_num(velocities, nan=np.median(velocities[known]))
        meeting = self.meeting_of_twins(velocities, ratio)
        if meeting is None:
            found = yield from likely_periods(times, velocities[known], errors, *periods)
            return [replace(one, orbit=replace(one.orbit, q=1 / ratio)) for one in found]

        # Twins may have been mixed up in any exposure. So their separations give the periods, and the spectra
        # then weigh each period by which star it puts on which side.
        velocities = velocities - meeting
        found = yield from likely_periods(times, velocities[known], errors, *periods, folded=True)
        found = [one for one in found[:_MOST_WEIGHED] if one.probability > 1e-12]
        ratios, powers = np.unique([ratio, 1 / ratio, *_TWIN_RATIOS]), np.empty((len(found), 2))
        for index, one in enumerate(found):
            separations = velocities * (1 + ratio)
            separations[known] = np.copysign(separations[known], one.velocities)
            explained = [self._explained(separations / (1 + other), other) for other in ratios]
            powers[index] = max(explained), ratios[np.argmax(explained)]
            yield Progress("Telling the twins apart", index / len(found))
        left = (np.abs(self.data[self.used]) ** 2).sum() - powers[:, 0]
        shares = [one.probability for one in found] * (left.min(initial=np.inf) / left) ** (
            _VOTES * len(known)
        )
        weighed = [
            Candidate(
                replace(one.orbit, K1=one.orbit.K1 * (1 + ratio) / (1 + other), q=1 / other),
                float(share / shares.sum()),
                one.velocities,
            )
            for one, share, other in zip(found, shares, powers[:, 1].tolist(), strict=True)
        ]
        return sorted(weighed, key=lambda one: -one.probability)

    def meeting_of_twins(self, velocities: Floats, ratio: float) -> float | None:
        """The velocity at which the two stars' lines coincide, if they are much alike."""
        matrix, right = self._normal(self._kernel(velocities, ratio))
        first, second = _factors(matrix).solve(right)[:2]
        likeness = 2 * (self._turns @ (first.conj() * second)).real / (np.abs([first, second]) ** 2).sum()
        if likeness.max() < _ALIKE or not 2 / 3 < ratio < 3 / 2:
            return None
        return float(self._peaks(likeness[None])[0]) / (1 + ratio)

    def _turned(self, lags: Floats) -> Complexes:
        angles = np.outer(lags, self.y).astype(np.float32)
        return np.asarray(np.cos(angles) + 1j * np.sin(angles))

    def _kernel(self, velocities: Floats, ratio: float | None, rows: slice = slice(None)) -> Complexes:
        """Shape (components, exposures, modes): star 1, star 2 if there is a ``ratio``, and the known ones."""
        moving = np.outer([1] if ratio is None else [1, -ratio], velocities[rows])
        angles = (np.vstack([moving, self.known[:, rows]])[:, :, None] * self.y).astype(np.float32)
        return np.asarray(self.roots[rows] * (np.cos(angles) - 1j * np.sin(angles)))

    def _normal(self, kernel: Complexes, rows: slice = slice(None)) -> tuple[Complexes, Complexes]:
        conjugate = kernel.conj()
        return np.einsum("jlk,mlk->jmk", conjugate, kernel), (conjugate * self.data[rows]).sum(axis=1)

    def _explained(self, velocities: Floats, ratio: float) -> float:
        matrix, right = self._normal(self._kernel(velocities, ratio))
        return float(_factors(matrix).explained(right).sum())

    def _guesses(self) -> list[Floats]:
        """Velocities by cross-correlation with single exposures, with and without what stands still."""
        still = self._kernel(np.zeros(len(self.times)), None)[1:]
        matrix, right = self._normal(still)
        moving = self.data - (still * Elimination(matrix).solve(right)[:, None]).sum(axis=0)
        power = (np.abs(moving[self.used]) ** 2).sum(axis=1)
        # The exposures that differ most from the mean have the pair far apart, but the very first may be bad.
        templates = self.used[np.argsort(-power)][np.linspace(0, len(power) // 2, _STARTS).astype(int)]
        return [
            self._peaks(((rows * rows[template].conj()) @ self._turns.T).real)
            for template, rows in zip(templates, [moving, self.data] * _STARTS, strict=False)
        ]

    def _peaks(self, scores: Floats) -> Floats:
        """The lag at the top of the parabola through each row's highest score."""
        rows, best = np.arange(len(scores)), scores[:, 1:-1].argmax(axis=1) + 1
        left, top, right = (scores[rows, best + side] for side in (-1, 0, 1))
        part = np.clip(0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-30), -1, 1)
        return np.asarray(self.lags[best] + part * (self.lags[1] - self.lags[0]))

    def misses(self, velocities: Floats, ratio: float) -> Floats:
        """How far from ``velocities`` each exposure best matches the others. Twins may change places."""
        velocities = velocities - np.median(velocities[self.used])
        found = self._swept(velocities, ratio, together=False)
        meeting = self.meeting_of_twins(velocities, ratio)
        if meeting is not None:
            found = meeting + np.copysign(found - meeting, velocities - meeting)
        return found - velocities

    def _settled(self, velocities: Floats, ratio: float | None) -> Floats:
        velocities = velocities - np.median(velocities[self.used])
        for _ in range(_SWEEPS):
            before, velocities = velocities, self._swept(velocities, ratio, together=True)
            if np.abs(velocities - before).max() < 0.1 * (self.lags[1] - self.lags[0]):
                break
        return velocities

    def _swept(self, velocities: Floats, ratio: float | None, *, together: bool) -> Floats:
        """Where each exposure best matches the spectra of all the others, with star 2 if there is a ``ratio``.

        If they move ``together``, each finds those before it at their new places.
        """
        found, moving = velocities.copy(), 1 if ratio is None else 2
        second = self._turned(-(ratio or 0) * self.lags)
        both = self._turns * second.conj()
        kernel = self._kernel(velocities, ratio)
        matrix, right = self._normal(kernel)
        for row in self.used:
            rows = slice(row, row + 1)
            own = self._normal(kernel[:, rows], rows)
            matrix, right = matrix - own[0], right - own[1]
            spectra = _factors(matrix).solve(right)
            rest = self.data[row] - (kernel[moving:, row] * spectra[moving:]).sum(axis=0)
            stars = spectra[:moving] * self.roots[row]
            pulls = (rest * stars.conj()).astype(np.complex64)
            score = self._turns @ pulls[0]
            if ratio is not None:
                score += second @ pulls[1] - both @ (stars[0].conj() * stars[1]).astype(np.complex64)
            found[row] = self._peaks(score.real[None])[0]
            if together:
                own = self._normal(self._kernel(found, ratio, rows), rows)
            matrix, right = matrix + own[0], right + own[1]
        return found


def _factors(matrix: Complexes) -> Elimination:
    return Elimination(matrix + _DOUBT * np.eye(len(matrix))[:, :, None])
