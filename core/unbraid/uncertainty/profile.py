"""The misfit when some elements are set, and the other free elements make up for them as well as they can."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.broadening import broadening
from unbraid.disentangle.channels import VELOCITY, Channel, chain
from unbraid.disentangle.solution import Solution
from unbraid.fitting.coordinates import SmoothCoordinates
from unbraid.fitting.objective import Objective, chi_square_unit
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent, inverse_of, noise_learnt
from unbraid.model.system import Model, Parameter
from unbraid.progress import Task
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.templates import without_own_templates

_MOST_SAMPLES = 400_000
"""Exposures times bins, up to which the spectra are solved at each point in about a second in all."""
_LESSONS = 3
_MOST_STEPS = 8


@dataclass(frozen=True, eq=False)
class Misfit:
    """``of`` gives a model's χ², up to a constant. It is computed ``on_spectra``, or else from velocities.

    Near the solution, a change d of the velocities, flattened from (stars, exposures), costs
    ``weighed(d) @ d``.
    """

    of: Callable[[Model], float]
    weighed: Callable[[Floats], Floats]
    on_spectra: bool


def misfit_near(solution: Solution, errors: Errors) -> Task[Misfit]:
    """From the spectra, if that is quick.

    Larger sets fix each velocity to a small part of a line's width. Their misfit is then a parabola in
    the velocities, and the velocities alone give it.
    """
    model, series = solution.model, solution.series
    centre = broadening(model, series).velocities
    if sum(region.flux.size for region in series.regions) > _MOST_SAMPLES:
        weighed = _weighing(solution, errors)

        def from_velocities(other: Model) -> float:
            change = (broadening(other, series).velocities - centre).ravel()
            return float(weighed(change) @ change)

        return Misfit(from_velocities, weighed, on_spectra=False)
    series = without_own_templates(series, model)
    if model.solved_robustly:
        descent = yield from noise_learnt(series, model, Plan(), _LESSONS)
        return _robust_misfit(descent, centre)
    # The classic shift's S has steps, which would show as kinks.
    smooth = replace(model, classic=False, robust=False)
    objective = Objective(series, smooth, Plan())
    objective.refresh()
    unit = chi_square_unit(objective.solver.evaluate(smooth))

    def plain(other: Model) -> float:
        return objective.solver.decompose(replace(smooth, orbits=other.orbits)).objective / unit

    return Misfit(plain, _weighing(solution, errors), on_spectra=True)


def _weighing(solution: Solution, errors: Errors) -> Callable[[Floats], Floats]:
    """By the errors of the measured velocities. A shift of a star in all exposures costs nothing."""
    known = (errors.velocities > 0) & (solution.series.weights > 0)
    weights = known / np.where(known, errors.velocities, 1) ** 2
    shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)

    def weighed(changes: Floats) -> Floats:
        by_star = changes.reshape(-1, *weights.shape)
        by_star = by_star - (by_star * shares).sum(axis=2, keepdims=True)
        return np.asarray(by_star * weights).reshape(changes.shape)

    return weighed


def _robust_misfit(descent: RobustDescent, centre: Floats) -> Misfit:
    """The zero points, jitters and strengths follow each change of the velocities, as they would in a fit."""
    learner, quadratic, count = descent.learner, descent.quadratic, centre.size
    coupling = quadratic.chain @ quadratic.total.curvature[:, :count]  # the velocities are the first channels
    response = inverse_of(descent.posterior()[1]) @ coupling

    def robust(other: Model) -> float:
        change = (broadening(other, learner.series).velocities - centre).ravel()
        values = np.maximum(descent.trial.values - response @ change, learner.lowest)
        return learner.value(learner.trial(other, values))

    curvature = quadratic.total.curvature[:count, :count] - coupling.T @ response
    return Misfit(robust, lambda changes: changes @ curvature, on_spectra=True)


class Profile:
    """Fits the free elements that are not ``held``, so that the velocities stay nearest to the solution's."""

    def __init__(
        self, solution: Solution, plan: Plan, errors: Errors, held: tuple[Parameter, ...], misfit: Misfit
    ) -> None:
        self._model, self._series, self._misfit = solution.model, solution.series, misfit
        others = tuple(p for p in errors.parameters if p.kind.holder == "orbit" and p not in held)
        self._objective = Objective(self._series, self._model, replace(plan, free=others))
        self._coordinates = SmoothCoordinates(self._objective)
        self._constraints = plan.constraints.only_on(errors.parameters)
        self._centre = broadening(self._model, self._series).velocities
        self._deviations = self._constraints.deviations(self._model)

    def __call__(self, values: Mapping[Parameter, float]) -> float:
        """χ², up to a constant, with the held elements at ``values``."""
        model = self._refitted(self._model.with_values(values))
        change = self._constraints.deviations(model)
        if not self._misfit.on_spectra:  # the pull of the spectra balances that of the constraints
            change = change - self._deviations
        return self._misfit.of(model) + float(change @ change)

    def _misses(self, model: Model) -> tuple[Floats, Floats, float]:
        """How far the velocities and the constraints are from the solution's, and what that costs."""
        velocities = (broadening(model, self._series).velocities - self._centre).ravel()
        known = self._constraints.deviations(model) - self._deviations
        return velocities, known, float(self._misfit.weighed(velocities) @ velocities + known @ known)

    def _refitted(self, model: Model) -> Model:
        """Gauss-Newton steps, each halved until it lowers the cost."""
        objective, coordinates = self._objective, self._coordinates
        point = coordinates.point(objective.values(model))
        velocities, known, cost = self._misses(model)
        for _ in range(_MOST_STEPS if objective.parameters else 0):
            step = self._step(model, velocities, known)
            for length in (1, 0.5, 0.25, 0.1):
                there = np.clip(point + length * step, coordinates.low, coordinates.high)
                trial = objective.at(coordinates.values(there), model)
                misses = self._misses(trial)
                if misses[2] < cost:
                    break
            else:
                break
            gain = cost - misses[2]
            point, model, (velocities, known, cost) = there, trial, misses
            if gain < 3e-3 * cost:
                break
        return model

    def _step(self, model: Model, velocities: Floats, known: Floats) -> Floats:
        parameters, series = self._objective.parameters, self._series
        basis = self._coordinates.jacobian(self._objective.values(model))
        channels = chain(model, broadening(model, series), series, parameters)
        still = np.zeros((len(parameters), len(series.time)))
        slopes = basis.T @ np.hstack(
            [channels.get(Channel(place, VELOCITY), still) for place in range(len(model.stars))]
        )
        weighted = self._misfit.weighed(slopes)
        pull, curvature = weighted @ velocities, weighted @ slopes.T
        if len(known):
            rows = basis.T @ self._constraints.slopes(model, parameters)
            pull, curvature = pull + rows @ known, curvature + rows @ rows.T
        return np.asarray(-inverse_of(curvature) @ pull)
