"""S over all regions, for one series and many trial values of a model's parameters."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.broadening import Broadening, broadening
from unbraid.disentangle.checks import check
from unbraid.disentangle.decomposition import Decomposition
from unbraid.disentangle.modes import RegionModes
from unbraid.disentangle.prior import estimate_prior
from unbraid.disentangle.series import Series
from unbraid.disentangle.strengths import Extrapolation, improved_strengths
from unbraid.errors import UnbraidError
from unbraid.model.system import WEAKEST, Model, Parameter

_ROUGH = 1e-4
_APART = 3.0
"""The most that the other stars may inflate the variance of a mode that is well separated."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The decomposition of every region. ``model`` holds the strengths that were solved."""

    model: Model
    broadening: Broadening
    parts: tuple[Decomposition, ...]

    @property
    def objective(self) -> float:
        return sum(part.objective for part in self.parts)


class Solver:
    """Holds the transformed spectra. Later models may differ from ``model`` in their values only."""

    def __init__(self, series: Series, model: Model) -> None:
        check(series, model)
        self.series = series
        self.regions = [RegionModes(region, series, model) for region in series.regions]
        self.stars = tuple(sorted(model.stars))
        self.solved = np.flatnonzero([model.stars[number].solve_strengths for number in self.stars])
        self.nights = np.unique(series.time, return_inverse=True)[1]
        """A label for each exposure; those taken at one time share it, and their solved strengths."""

    @property
    def total_power(self) -> float:
        """S of a model that explains nothing."""
        return sum(float(modes.multiplicity @ modes.power) for modes in self.regions)

    def has_template(self, star: int) -> bool:
        return any(star in region.templates for region in self.series.regions)

    def lowest(self, counts: Sequence[int]) -> "Solver":
        """A solver that sees only so many modes of each region."""
        low = copy.copy(self)
        low.regions = [modes.lowest(count) for modes, count in zip(self.regions, counts, strict=True)]
        return low

    def regularise_at(self, model: Model) -> None:
        """From here on, use the prior that the plain decomposition at ``model`` suggests."""
        for modes in self.regions:
            modes.prior = None
        for part in self.evaluate(model).parts:
            if part.freedom < 1:
                raise UnbraidError(f"regularising needs more exposures than stars in {part.modes.region}")
            if part.modes.unknown:
                part.modes.prior = estimate_prior(part)

    def decompose(self, model: Model, precision: float = 1e-7) -> Evaluation:
        """The spectra at the model's own strengths."""
        return self._at(model, broadening(model, self.series), precision)

    def _at(self, model: Model, state: Broadening, precision: float) -> Evaluation:
        return Evaluation(model, state, tuple(Decomposition(m, state, precision) for m in self.regions))

    def evaluate(self, model: Model, *, final: bool = False, settled: float = 1e-9) -> Evaluation:
        """The spectra, in turn with the strengths to be solved, until S changes by the part ``settled``."""
        precision = 1e-11 if final else _ROUGH if settled > 1e-5 else 1e-7  # S errs by about its square
        if not len(self.solved):
            return self.decompose(model, precision)
        if model.classic:  # KOREL08 ends with a single round
            rounds, tolerance = 1 if final else 5, 1e-5
        else:
            rounds, tolerance = (500, 1e-12) if final else (20, settled)
        start = broadening(model, self.series)
        if not (model.classic or any(model.stars[self.stars[place]].strengths for place in self.solved)):
            start = self._first_strengths(model, start)
        now = self._alternated(model, start, rounds, tolerance, precision)
        logarithms = np.log(now.broadening.strengths)
        values = {
            Parameter("strength", self.stars[place], number): logarithms[place, column]
            for place in self.solved
            for column, number in enumerate(self.series.exposures)
        }
        return replace(now, model=model.with_values(values))

    def _first_strengths(self, model: Model, start: Broadening) -> Broadening:
        """From the modes in which the stars are well apart.

        In the others, huge waves that cancel would soak up the misfit, and then pin the strengths in a false minimum.
        """
        apart = self.lowest([modes.count for modes in self.regions])
        for part in apart._at(model, start, _ROUGH).parts:
            part.modes.multiplicity *= (part.inflation < _APART).all(axis=0)
        if not any(modes.multiplicity.any() for modes in apart.regions):
            return start
        return apart._alternated(model, start, 10, 1e-3, _ROUGH).broadening

    def _alternated(
        self, model: Model, start: Broadening, rounds: int, tolerance: float, precision: float
    ) -> Evaluation:
        """Masked bins are solved only as finely as each round's gain warrants, until the last."""
        masked = any(modes.mask for modes in self.regions)
        rough = _ROUGH if masked else precision
        now, shortcut = self._at(model, start, rough), Extrapolation()

        def at(strengths: Floats) -> Evaluation:
            return self._at(model, replace(now.broadening, strengths=self._normalised(strengths)), rough)

        for _ in range(rounds):
            present, before = now.broadening.strengths, now.objective
            found = improved_strengths(now.parts, present, self.solved, self.nights, classic=model.classic)
            leap = None if model.classic else shortcut.ahead(present, self._normalised(found))
            if leap is None or (trial := at(leap)).objective > before * (1 + tolerance):
                trial, shortcut = at(found), shortcut if leap is None else Extrapolation()
            now, gain = trial, abs(before - trial.objective)
            if gain <= tolerance * before:
                break
            rough = float(np.clip(0.01 * np.sqrt(gain / self.total_power), precision, rough))
        return self._at(model, now.broadening, precision) if rough > precision else now

    def _normalised(self, strengths: Floats) -> Floats:
        """A star's strengths and its spectrum share a factor, unless a template fixes it."""
        floor = np.exp(WEAKEST)
        for place in self.solved:
            if not self.has_template(self.stars[place]):
                row = strengths[place]
                strengths[place] = np.where(row > floor, np.maximum(row / row.mean(), floor), floor)
        return strengths
