"""Converging the robust solution: Gauss-Newton steps, between which the noise is learnt anew.

A step moves the free parameters together with the strengths, zero points, blurs and jitters. Learning
stops once the steps are small, and the last steps are taken under fixed noise.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.broadening import broadening
from unbraid.disentangle.channels import VELOCITY, Channel, chain
from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import Solution
from unbraid.fitting.coordinates import SmoothCoordinates
from unbraid.fitting.objective import FitState, Objective
from unbraid.fitting.plan import Plan
from unbraid.fitting.simplex import converging_simplex
from unbraid.model.components import NEBULA
from unbraid.model.system import Model
from unbraid.progress import Progress, Task
from unbraid.robust.learner import Learner, Trial
from unbraid.robust.slopes import Slopes, slopes_of
from unbraid.robust.solution import solution_of

_FEWEST_LESSONS = 6
_EARLY_STEPS = 3
_MOST_LESSONS = 25
_MOST_STEPS = 60
_SHAPE_STRIDE = 0.03  # after a step has overshot, a change of e by so much costs 1 in χ²
_STRIDE = 30.0  # km/s: a step that moves a star's lines this far, in rms, costs 1 in χ²


@dataclass(frozen=True, eq=False)
class Quadratic:
    """χ² near a trial, by the fit's coordinates followed by the learner's values.

    ``chain`` (coordinates, channels × exposures) is the derivative of the ``channels``. ``regions`` holds
    each region's slopes by the channels, and ``total`` their sum. ``pull`` and ``curvature`` are by the
    coordinates, and hold the constraints but not the prior of the learner's values.
    """

    channels: list[Channel]
    chain: Floats
    regions: list[Slopes]
    total: Slopes
    pull: Floats
    curvature: Floats


def inverse_of(matrix: Floats) -> Floats:
    """The inverse of a curvature matrix. A direction that has none gets a huge variance, not an error."""
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()) + 1e-30)
    scales = np.outer(scale, scale)
    inverse: Floats = np.linalg.inv(matrix * scales + 1e-12 * np.eye(len(matrix))) * scales
    return inverse


class _DiagonalObjective(Objective):
    """For the simplex: the sum to make least is ``misfit``, in place of the plain solution's S."""

    def __init__(self, plain: Objective, misfit: Callable[[Model], float]) -> None:
        vars(self).update(vars(plain))
        self._misfit = misfit

    def __call__(self, values: Floats) -> float:
        model = self.at(values)
        return self.record(model, self._misfit(model))


class RobustDescent:
    """Starts at the ``objective``'s best model, and takes its free parameters, bounds and constraints."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.coordinates = objective, SmoothCoordinates(objective)
        self.learner = learner = Learner(objective.solver.series, objective.best)
        self.count = len(objective.parameters)
        self._low = np.append(self.coordinates.low, learner.lowest)
        self._high = np.append(self.coordinates.high, np.full(len(learner.lowest), np.inf))
        self.point = self.coordinates.point(objective.values(objective.best))
        self.trial = learner.trial(objective.best, learner.start)
        # Until its strengths are solved, a nebula's lines would be taken for badly subtracted sky.
        self._patience = 2 if NEBULA in objective.best.stars else 0
        for lesson in range(2):
            self.trial = learner.learn(self.trial, outliers=lesson > self._patience)
        self._shapes = np.array(
            [parameter.name == "eccentricity" for parameter in objective.parameters], bool
        )
        self._shapes |= self.coordinates.holds_e_sin_omega
        self._ratios = np.array([parameter.name == "q" for parameter in objective.parameters], bool)
        self._caution = 0.0
        self._solved: tuple[Trial, Solution] | None = None
        self.converged = False
        self.quadratic: Quadratic

    def states(self, most_steps: int = _MOST_STEPS) -> Generator[FitState, None, None]:
        """`run` with a state at each step. A simplex, if the plan asks for one, goes first on the diagonal form."""
        objective = self.objective
        if objective.plan.method == "simplex" and self.count:
            rough = _DiagonalObjective(objective, self.effective_misfit)
            yield from converging_simplex(rough)
            objective.evaluations = rough.evaluations
            self.point = self.coordinates.point(objective.values(rough.best))
            self.trial = self.learner.learn(self.learner.trial(rough.best, self.trial.values))
        for _ in self.run(most_steps):
            objective.least = self.effective_misfit()
            yield FitState(
                f"Robust solution: {objective}",
                model=objective.best,
                misfit=objective.least,
                parameters=objective.parameters,
                solution=self.solution,
            )

    def effective_misfit(self, model: Model | None = None) -> float:
        """The S that white noise would leave if it made the data as probable as they are at ``model``.

        All that is learnt stays as it is. Without a model it is that of the present trial.
        """
        trial = self.trial if model is None else self.learner.trial(model, self.trial.values)
        deviations = self.objective.constraints.deviations(trial.model)
        surprise = -2 * self.learner.evidence(trial) + float(deviations @ deviations)
        pieces = self.learner.pieces
        count = sum(piece.seen[piece.used].sum() for piece in pieces)
        scale = sum(piece.bins**2 * piece.region.usable_weights.sum() for piece in pieces)
        return float(scale * np.exp(min(surprise / count - 1, 100)))

    def run(self, most_steps: int = _MOST_STEPS) -> Generator[None, None, None]:
        """Yields after each step. It leaves an exact ``trial``, and the ``quadratic`` there."""
        learning, gain = True, np.inf
        size = len(self._low)
        for turn in range(most_steps):
            self.trial = self.learner.exact(self.trial, float(np.clip(0.03 * gain, 0.02, 30)))
            self.quadratic = self._quadratic()
            if learning and turn > 0:
                self._learn_jitter()
            gain = self._step(early=turn < _EARLY_STEPS)
            self.objective.best = self.trial.model
            yield
            if not learning and gain < 0.03 + 1e-3 * size:
                self.converged = True
                break
            if learning:
                self.trial = self.learner.learn(self.trial, outliers=turn + 1 >= self._patience)
                learning = turn < _FEWEST_LESSONS - 1 or (gain > 0.3 + 0.02 * size and turn < _MOST_LESSONS)
        self.trial = self.learner.exact(self.trial, 0.005)
        self.quadratic = self._quadratic(cautious=True)

    def _quadratic(self, *, cautious: bool = False) -> Quadratic:
        objective, model, series = self.objective, self.trial.model, self.learner.series
        basis = self.coordinates.jacobian(objective.values(model))
        free = chain(model, broadening(model, series), series, objective.parameters) if self.count else {}
        learnt = self.learner.chain(self.trial.values)
        channels = list(learnt | free)
        slopes = np.zeros((len(self._low), len(channels), len(series.time)))
        for index, channel in enumerate(channels):
            if channel in free:
                slopes[: self.count, index] = basis.T @ free[channel]
            if channel in learnt:
                slopes[self.count :, index] = learnt[channel]
        flat = slopes.reshape(len(slopes), -1)
        regions = self.learner.each(
            lambda form: slopes_of(form, channels, len(series.time), cautious=cautious), self.trial.forms
        )
        total = sum(regions[1:], start=regions[0])
        pull, curvature = flat @ total.pull, flat @ total.curvature @ flat.T
        if objective.constraints.add_to_misfit:
            rows = basis.T @ objective.constraints.slopes(model, objective.parameters)
            pull[: self.count] -= rows @ objective.constraints.deviations(model)
            curvature[: self.count, : self.count] += rows @ rows.T
        return Quadratic(channels, flat, regions, total, pull, curvature)

    def posterior(self) -> tuple[Floats, Floats]:
        """The quadratic's pull and curvature with the prior of the learner's values."""
        pull, curvature = self.quadratic.pull.copy(), self.quadratic.curvature.copy()
        precision, own = self.learner.precision, slice(self.count, None)
        pull[own] -= precision @ (self.trial.values - self.learner.expected)
        curvature[own, own] += precision
        return pull, curvature

    def solution(self) -> Solution:
        """The components at the trial, once `run` has ended."""
        if self._solved is None or self._solved[0] is not self.trial:
            variances, quadratic = inverse_of(self.posterior()[1]).diagonal()[self.count :], self.quadratic
            solution = solution_of(self.learner, self.trial, quadratic.channels, quadratic.total, variances)
            self._solved = self.trial, solution
        return self._solved[1]

    def _learn_jitter(self) -> None:
        first = self.learner.count
        for _ in range(3):
            pull, curvature = self.posterior()
            covariance = inverse_of(curvature)[self.count + first :]
            variances = covariance[:, self.count + first :].diagonal()
            self.learner.calibration.learn(self.trial.values[first:] + covariance @ pull, variances)

    def _step(self, *, early: bool) -> float:
        """Moves downhill, and returns the fall of χ² that the whole step promised.

        An ``early`` step holds the mass ratios. A faint star's power is at first taken far too high, and the
        fit would shed it by bringing that star to rest.
        """
        pull, curvature = self.posterior()
        quadratic, exposures = self.quadratic, len(self.learner.series.time)
        moving = np.repeat([channel.row == VELOCITY for channel in quadratic.channels], exposures)
        strides = quadratic.chain[: self.count, moving] / _STRIDE
        curvature[: self.count, : self.count] += strides @ strides.T / exposures
        curvature[: self.count, : self.count] += np.diag(self._caution * self._shapes / _SHAPE_STRIDE**2)
        here = np.append(self.point, self.trial.values)
        free = ~(((here <= self._low) & (pull < 0)) | ((here >= self._high) & (pull > 0)))
        free[: self.count] &= ~(self._ratios & early)
        step = np.zeros(len(here))
        for _ in range(4):  # what the step takes past a bound stays at the bound, and the rest make up for it
            rest = pull[free] - curvature[np.ix_(free, ~free)] @ step[~free]
            response = np.zeros_like(curvature)
            response[np.ix_(free, free)] = inverse_of(curvature[np.ix_(free, free)])
            step[free] = response[np.ix_(free, free)] @ rest
            inside = np.clip(step, self._low - here, self._high - here)
            free, step, stopped = free & (inside == step), inside, (inside != step).any()
            if not stopped:
                break
        slope, before, length = float(pull @ step), self._value(self.trial), 1.0
        for _ in range(8):
            there = self._along_valley(here, length * step, response)
            trial = self.learner.trial(self._model_at(there), there[self.count :])
            self.objective.evaluations += 1
            fall = before - self._value(trial)
            if fall > 0.2 * length * slope:
                self.point, self.trial = there[: self.count], trial
                self._caution = 0.3 * self._caution if length == 1 else 3 * self._caution + 1
                return slope
            # The bottom of the parabola that has this slope and passes through the trial.
            length *= float(np.clip(slope * length / (2 * slope * length - fall + 1e-300), 0.1, 0.6))
        return 0.0

    def _model_at(self, point: Floats) -> Model:
        return self.objective.at(self.coordinates.values(point[: self.count]), self.trial.model)

    def _along_valley(self, here: Floats, step: Floats, response: Floats) -> Floats:
        """The end of ``step``, bent so that the velocities come out as the straight step promised.

        Where e and K hang together, as without an exposure near periastron, a straight step leaves the valley.
        """
        quadratic, series, there = self.quadratic, self.learner.series, here + step
        start = broadening(self.trial.model, series).velocities
        for _ in range(4 if self.count else 0):
            miss = -(there - here)[: self.count] @ quadratic.chain[: self.count]
            miss[start.size :] = 0  # the velocities are the first channels
            miss[: start.size] += (broadening(self._model_at(there), series).velocities - start).ravel()
            push = quadratic.total.curvature @ miss
            there = np.clip(here + step - response @ (quadratic.chain @ push), self._low, self._high)
            if miss @ push < 0.01:
                break
        return there

    def _value(self, trial: Trial) -> float:
        deviations = self.objective.constraints.deviations(trial.model)
        return self.learner.value(trial) + float(deviations @ deviations)


def descended(
    series: Series, model: Model, plan: Plan, label: str, most_steps: int = 40
) -> Task[RobustDescent]:
    """The robust fit from ``model``, which shows its states under ``label``."""
    descent = RobustDescent(Objective(series, model, plan))
    for state in descent.states(most_steps):
        yield replace(state, label=label)
    return descent


def noise_learnt(
    series: Series, model: Model, plan: Plan, most_steps: int = _MOST_STEPS
) -> Task[RobustDescent]:
    """The robust solution at a ``model`` that needs no search, since it is fitted already or is held."""
    descent = RobustDescent(Objective(series, model, plan))
    for _ in descent.run(most_steps):
        yield Progress("Learning the noise")
    return descent
