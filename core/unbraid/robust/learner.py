"""All regions of a series together, with the numbers that they share and the user does not set.

Those numbers are the solved line strengths followed by the `Calibration`. They form one vector, ``values``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.broadening import Broadening, broadening
from unbraid.disentangle.channels import STRENGTH, VELOCITY, Channel
from unbraid.disentangle.checks import check
from unbraid.disentangle.series import Series
from unbraid.model.system import WEAKEST, Model, Parameter
from unbraid.progress import Result
from unbraid.robust.calibration import Calibration
from unbraid.robust.piece import UNUSED, Form, Piece
from unbraid.robust.slopes import BLUR
from unbraid.workers import Job, side_by_side

_STRENGTH_SPREAD = 2.0  # how far a strength is expected to lie from 1
_FIXED = 1e8
_LARGE = 40_000  # exposures times bins


@dataclass(frozen=True, eq=False)
class Trial:
    """The diagonal ``forms`` of all regions at one ``model`` and one set of the learner's ``values``."""

    model: Model
    values: Floats
    forms: tuple[Form, ...]


class Learner:
    """Holds what is learnt of ``series``. Later models may differ from ``model`` in their values only."""

    def __init__(self, series: Series, model: Model) -> None:
        check(series, model)
        self.series = series
        templates = {star for region in series.regions for star in region.templates if star in model.stars}
        self._telluric = np.array([one.role == "telluric" for one in model.components])
        self.calibration = Calibration(series, anchored=bool(templates), tellurics=bool(self._telluric.any()))
        state = broadening(model, series)
        self.pieces = [Piece(region, series, model, state, self.calibration) for region in series.regions]

        # Exposures that were taken at one time share their strengths.
        self._moment = np.unique(series.time, return_inverse=True)[1]
        used = np.bincount(self._moment, series.weights) > 0
        self.solved = [place for place, one in enumerate(model.components) if one.star.solve_strengths]
        self.count = len(self.solved) * len(used)
        """How many of the values are strengths."""
        strengths = np.ones((len(self.solved), len(used)))
        strengths[:, self._moment] = np.maximum(state.strengths[self.solved], np.exp(WEAKEST))
        self._stiffness = np.diag(np.tile(np.where(used, 1, UNUSED), len(strengths)) / _STRENGTH_SPREAD**2)
        for index, place in enumerate(self.solved):
            # A star's strengths and its spectrum share a factor, unless a template fixes it.
            if model.components[place].number not in templates:
                strengths[index] /= strengths[index, used].mean()
                own = slice(index * len(used), (index + 1) * len(used))
                self._stiffness[own, own] += _FIXED * np.outer(used, used) / used.sum() ** 2
        self.start = np.append(strengths, np.zeros(self.calibration.size))
        self.lowest = np.where(np.arange(len(self.start)) < self.count, np.exp(WEAKEST), -np.inf)
        self.expected = np.where(np.arange(len(self.start)) < self.count, 1.0, 0.0)
        """The mean of the values' prior."""

    @property
    def precision(self) -> Floats:
        """The inverse covariance of the values' prior."""
        precision = np.diag(np.append(np.zeros(self.count), self.calibration.precision))
        precision[: self.count, : self.count] = self._stiffness
        return precision

    def strengths(self, values: Floats) -> Floats:
        """Shape (solved components, exposures)."""
        return values[: self.count].reshape(-1, self._moment.max() + 1)[:, self._moment]

    def offsets(self, values: Floats) -> Floats:
        """Each exposure's zero point and jitter, in km/s."""
        return np.asarray(values[self.count :] @ self.calibration.shifts)

    def state(self, model: Model, values: Floats) -> Broadening:
        """The model's broadening with the solved strengths, and with the offsets added to its velocities."""
        state = broadening(model, self.series)
        state.strengths[self.solved] = self.strengths(values)
        state.velocities[self._telluric] += values[self.count :] @ self.calibration.telluric_shifts
        return replace(state, velocities=state.velocities + self.offsets(values))

    def trial(self, model: Model, values: Floats) -> Trial:
        state = self.state(model, values)
        blur = values[self.count :] @ self.calibration.blurs
        offsets = self.offsets(values)
        return Trial(
            model, values, tuple(self.each(lambda piece: piece.form(state, offsets, blur), self.pieces))
        )

    def each(self, work: Callable[[Job], Result], regions: Sequence[Job]) -> list[Result]:
        """``work`` on what stands for each region, on several cores where the regions are large enough to gain."""
        large = np.mean([piece.region.flux.size for piece in self.pieces]) > _LARGE
        return side_by_side(work, regions) if large else [work(region) for region in regions]

    def exact(self, trial: Trial, tolerance: float) -> Trial:
        return replace(
            trial, forms=tuple(self.each(lambda form: form.piece.exact(form, tolerance), trial.forms))
        )

    def value(self, trial: Trial) -> float:
        """χ² with the prior of the values, and the price of the spectra's freedom."""
        departure = trial.values - self.expected
        return sum(form.value for form in trial.forms) + float(departure @ self.precision @ departure)

    def evidence(self, trial: Trial) -> float:
        """About the natural logarithm of the data's probability, by which solutions can be compared."""
        return sum(form.piece.evidence(form) for form in trial.forms)

    def learn(self, trial: Trial, *, outliers: bool = True) -> Trial:
        """Learns the noise and the components' powers from ``trial``, and returns it under these."""

        def lesson(form: Form) -> None:
            if outliers:
                form.piece.learn_weights(form)
            form.piece.learn_powers(form)

        self.each(lesson, trial.forms)
        step = min(piece.step for piece in self.pieces)
        calibration = self.calibration.rebased(trial.values[self.count :], step)
        return self.trial(trial.model, np.append(trial.values[: self.count], calibration))

    def chain(self, values: Floats) -> dict[Channel, Floats]:
        """Each channel's derivative by the values: shape (values, exposures)."""
        exposures = len(self._moment)
        blank = np.zeros((self.count, exposures))
        shifts = np.vstack([blank, self.calibration.shifts])
        in_air = shifts + np.vstack([blank, self.calibration.telluric_shifts])
        chain = {
            Channel(place, VELOCITY): in_air if own else shifts for place, own in enumerate(self._telluric)
        }
        for index, (place, row) in enumerate(zip(self.solved, self.strengths(values), strict=True)):
            slopes = chain[Channel(place, STRENGTH)] = np.zeros_like(shifts)
            slopes[index * (self._moment.max() + 1) + self._moment, np.arange(exposures)] = 1 / row
        if len(self.calibration.names) > 1:
            chain[BLUR] = np.vstack([blank, self.calibration.blurs])
        return chain

    def with_strengths(self, trial: Trial) -> Model:
        """The trial's model, with the solved strengths written into it."""
        numbers: Sequence[int] = [trial.model.components[place].number for place in self.solved]
        return trial.model.with_values(
            {
                Parameter("strength", star, exposure): value
                for star, row in zip(numbers, np.log(self.strengths(trial.values)), strict=True)
                for exposure, value in zip(self.series.exposures, row, strict=True)
            }
        )
