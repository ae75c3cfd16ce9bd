"""Converging a model's free parameters."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass

import numpy as np

from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import Solution, disentangle
from unbraid.fitting.least_squares import least_squares
from unbraid.fitting.objective import FitState, Objective
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent, noise_learnt
from unbraid.fitting.simplex import classic_simplex, converging_simplex
from unbraid.model.parameters import label
from unbraid.model.system import Model, Parameter
from unbraid.progress import Task, finish

NOT_CONVERGED = "The fit has not converged. Run it again from here, or free fewer parameters."
_ROUNDS = 2
_MOST_LESSONS = 20  # at a wrong orbit the robust solution never settles


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `converge`.

    Attributes
    ----------
    solution : Solution
        The spectra and velocities at the best point. Its model is also ``Fit.model``.
    plan : Plan
        What was asked for.
    parameters : tuple of Parameter
        Those that were fitted: the plan's, less any that no data could give.
    converged : bool
        Whether the fit reached a minimum.
    evaluations : int
        How many times S was computed.
    steps : mapping of Parameter to float
        The steps with which a further simplex would start.
    notes : tuple of str
        What you should know of the fit and the solution.
    """

    solution: Solution
    plan: Plan
    parameters: tuple[Parameter, ...]
    converged: bool
    evaluations: int
    steps: Mapping[Parameter, float]
    notes: tuple[str, ...]

    @property
    def model(self) -> Model:
        """The model with the fitted values."""
        return self.solution.model


def decompose(series: Series, model: Model, *, measure: bool = True) -> Solution:
    """Separates the components' spectra at the model's parameters as they stand.

    Parameters
    ----------
    series : Series
        The composite spectra.
    model : Model
        The components and their orbits. Only strengths that are to be solved change.
    measure : bool
        Whether to measure each exposure's own velocities. If not, the plain solution is quicker and
        they are NaN.

    Returns
    -------
    Solution
        The spectra, velocities, strengths and residuals.
    """
    if not model.solved_robustly:
        return disentangle(series, model, measure=measure)
    return finish(decomposing(series, model))


def decomposing(series: Series, model: Model) -> Task[Solution]:
    """`decompose` as a task, which can be stopped while the robust solution learns the noise."""
    if not model.solved_robustly:
        return disentangle(series, model)
    descent = yield from noise_learnt(series, model, Plan(), _MOST_LESSONS)
    return descent.solution()


def converge(
    series: Series, model: Model, plan: Plan, *, measure: bool = True
) -> Generator[FitState, None, Fit]:
    """Fits the free parameters, starting from their values in ``model``.

    It is a task: run it with `finish`, or step through it to watch its progress.
    Each step is a `FitState`. To stop early, keep the last one's ``model``.

    Parameters
    ----------
    series : Series
        The composite spectra.
    model : Model
        The components, and the first guess of the orbits.
    plan : Plan
        Which parameters are free, and the method.
    measure : bool
        Whether to measure each exposure's own velocities at the end.

    Returns
    -------
    Fit
        The best model with its spectra.
    """
    if model.solved_robustly:
        descent = RobustDescent(Objective(series, model, plan))
        yield from descent.states()
        return robust_fit(descent)
    objective = Objective(series, model, plan)
    steps: dict[Parameter, float] = {}
    converged = True
    if objective.parameters:
        states = _with_fresh_strengths(objective)
        while True:
            try:
                state = next(states)
            except StopIteration as end:
                converged = end.value
                break
            if state.next_steps is not None:
                steps = dict(zip(objective.parameters, state.next_steps.tolist(), strict=True))
            yield state
    return _fit(objective, disentangle(series, objective.best, measure=measure), converged, steps)


def robust_fit(descent: RobustDescent) -> Fit:
    """The fit where ``descent`` has ended."""
    return _fit(descent.objective, descent.solution(), descent.converged, {})


def _fit(objective: Objective, solution: Solution, converged: bool, steps: Mapping[Parameter, float]) -> Fit:
    notes = [*objective.notes, *_at_limits(objective), *solution.notes]
    if not converged:
        notes.insert(0, NOT_CONVERGED)
    return Fit(
        solution, objective.plan, objective.parameters, converged, objective.evaluations, steps, tuple(notes)
    )


def minimise(objective: Objective) -> Generator[FitState, None, bool]:
    """Leaves the best model in ``objective``, and returns whether it converged."""
    if objective.plan.method == "least-squares":
        method = least_squares
    else:
        method = classic_simplex if objective.best.classic else converging_simplex
    # A poor start overstates the noise and hides a faint star, so the first round has no prior, and
    # what rests on the noise is estimated again at each result.
    objective.refresh(prior=False)
    converged = yield from method(objective)
    for _ in range(_ROUNDS if objective.rests_on_noise else 0):
        objective.refresh()
        converged = yield from method(objective)
    return converged


def _with_fresh_strengths(objective: Objective) -> Generator[FitState, None, bool]:
    """`minimise`, and once more if solving the strengths afresh lowers S.

    Strengths that were first solved at a poor orbit can stay caught in a false minimum.
    """
    converged = yield from minimise(objective)
    fresh, solver = objective.best, objective.solver
    if fresh.classic or not len(solver.solved):
        return converged
    for place in solver.solved:
        fresh = fresh.with_star(solver.stars[place], strengths={})
    found = solver.evaluate(fresh, settled=1e-6)
    if found.objective + objective.penalty(found.model) < objective.least * (1 - 1e-4):
        objective.best = found.model
        converged = yield from minimise(objective)
    return converged


def _at_limits(objective: Objective) -> list[str]:
    notes = []
    values = objective.values(objective.best)
    for parameter, value, *limits in zip(
        objective.parameters, values, objective.low, objective.high, strict=True
    ):
        for limit in limits:
            if np.abs(value - limit) <= 1e-3 * abs(objective.plan.step(parameter, objective.best)):
                notes.append(f"{label(parameter)} has stopped at its bound, {limit:g}.")
    return notes
