"""Finding an orbit with no first guess but its period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.broadening import broadening
from unbraid.disentangle.prior import signal_modes
from unbraid.disentangle.series import Series
from unbraid.disentangle.solver import Solver
from unbraid.errors import UnbraidError
from unbraid.fitting.constraints import Constraints
from unbraid.fitting.least_squares import Descent, least_squares
from unbraid.fitting.objective import Objective
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent
from unbraid.model.swap import swap_stars
from unbraid.model.system import Model, Parameter
from unbraid.orbits.hierarchy import PAIRS
from unbraid.orbits.orbit import Orbit
from unbraid.progress import Progress, Task, portion
from unbraid.robust.conditioning import conditioned
from unbraid.search.screening import Screen

SEARCHED = ("epoch", "eccentricity", "omega", "K1", "q")
_BATCH = 256
_POLISHED = 3
_MASS_RATIOS = np.geomspace(0.05, 20, 81)


@dataclass(frozen=True, eq=False)
class Minimum:
    """A model at the bottom of one valley, and its S."""

    model: Model
    misfit: float


def find_orbit(
    series: Series,
    model: Model,
    plan: Plan,
    *,
    seed: int = 0,
    trials: int = 4096,
    followed: int = 16,
    period_spread: float = 0.0,
) -> Task[list[Minimum]]:
    """Finds the orbit with no first guess but its period.

    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    series : Series
        The composite spectra.
    model : Model
        The starting values of a free epoch, e, ω, K1 and q are ignored.
    plan : Plan
        The free elements. Its bounds are kept.
    seed : int
        The same seed gives the same result.
    trials : int
        How many trial orbits are ranked on the lowest Fourier modes.
    followed : int
        How many of the best trials are fitted.
    period_spread : float
        A free period is also tried within so many days of its value.

    Returns
    -------
    list of Minimum
        The distinct minima of S, the deepest first, each with its ``model`` and ``misfit``. Star 1 is the one
        with the stronger lines, where the fixed values allow either.
    """
    if model.solved_robustly:
        search = find_orbit(
            conditioned(series),
            for_searching(model),
            plan,
            seed=seed,
            trials=trials,
            followed=followed,
            period_spread=period_spread,
        )
        found = yield from portion(search, "Trying orbits", 0, 0.6)
        return (yield from polished(series, model, plan, found))
    objective = plain_objective(series, model, plan)
    best = yield from rough_minima(objective, seed, trials, followed, period_spread)
    minima = []
    for index, start in enumerate(best[: max(followed // 3, 1)]):
        for variant in _with_other_mass_ratios(objective, start) if index == 0 else [start]:
            objective.best = variant
            objective.refresh()
            for _ in least_squares(objective):
                yield Progress("Polishing the minima", 0.7 + 0.9 * index / followed)
            minima.append(Minimum(_tidied(objective, objective.best), objective.least))
    minima.sort(key=lambda minimum: minimum.misfit)
    kept = _distinct([minimum.model for minimum in minima], objective, 0.02)
    options = {"classic": model.classic, "regularise": model.regularise}
    return [Minimum(replace(m.model, **options), m.misfit) for m in minima if any(m.model is k for k in kept)]  # type: ignore[arg-type]


def plain_objective(series: Series, model: Model, plan: Plan) -> Objective:
    """S as the searches take it: by least squares, with exact shifts and no prior."""
    return Objective(
        series, replace(model, classic=False, regularise=False), replace(plan, method="least-squares")
    )


def rough_minima(
    objective: Objective, seed: int, trials: int, followed: int, period_spread: float
) -> Task[list[Model]]:
    """The distinct ends of descents on the lowest modes from the best of many trials, the deepest first."""
    from scipy.stats import qmc

    searched = [
        p for p in objective.parameters if p.name in SEARCHED or (p.name == "period" and period_spread)
    ]
    if not searched:
        raise UnbraidError("there is nothing to search: free some of the epoch, e, ω, K1 and q")
    plain = objective.best
    screen = Screen(objective.solver, plain)
    count = trials * (1 if len(searched) <= 6 else 4)
    cube = qmc.Sobol(len(searched), rng=np.random.default_rng(seed)).random_base2(
        int(np.ceil(np.log2(count)))
    )
    if np.ptp(cube, axis=0).min() == 0:  # scipy only prints a warning if its table is missing
        raise UnbraidError("scipy gave no Sobol points, so its installation is incomplete; install it again")
    values = np.array(
        [_spread(p, u, objective, period_spread) for p, u in zip(searched, cube.T, strict=True)]
    )
    misfits = np.empty(len(cube))
    for first in range(0, len(cube), _BATCH):
        batch = slice(first, first + _BATCH)
        misfits[batch] = screen.misfits(screen.velocities(dict(zip(searched, values[:, batch], strict=True))))
        yield Progress("Trying orbits", 0.3 * first / len(cube))
    ranked = [
        plain.with_values(dict(zip(searched, values[:, i], strict=True)))
        for i in np.argsort(misfits)[: 4 * followed]
    ]
    rough = []
    low = objective.solver.lowest(screen.reach)
    for index, start in enumerate(_distinct(ranked, objective, 0.15)[:followed]):
        rough.append(_descend(objective, low, start))
        yield Progress("Following the best", 0.3 + 0.4 * index / followed)
    return _distinct([found.model for found in sorted(rough, key=lambda m: m.misfit)], objective, 0.03)


def nearest_minimum(objective: Objective) -> Minimum:
    """Close to the bottom of the valley that the objective's best model lies in."""
    found = _descend(objective, objective.solver, objective.best)
    return Minimum(_tidied(objective, found.model), found.misfit)


def for_searching(model: Model) -> Model:
    """A robust model as it is searched on `conditioned` spectra: plain, and with its strengths held."""
    stars = {number: replace(star, solve_strengths=False) for number, star in model.stars.items()}
    return replace(model, stars=stars, robust=False, regularise=False)


def on_orbit(model: Model, orbit: Orbit) -> Model:
    """``model`` with ``orbit`` as its orbit 0."""
    return replace(model, orbits={**model.orbits, 0: orbit})


def tethered(plan: Plan, model: Model) -> Plan:
    """``plan`` with e held loosely near the model's.

    While a second star is still missing, the velocities are poor. If no exposure lies near periastron,
    e and K could then run off together.
    """
    measured = {Parameter("eccentricity"): (model.orbits[0].eccentricity, 0.05)}
    return replace(plan, constraints=Constraints(measurements=measured))


def polished(series: Series, model: Model, plan: Plan, rough: Sequence[Minimum]) -> Task[list[Minimum]]:
    """The robust fits of ``model`` from the orbits of the deepest ``rough`` minima, with their effective S."""
    minima = []
    for start in rough[:_POLISHED]:
        objective = Objective(series, replace(model, orbits=start.model.orbits), plan)
        descent = RobustDescent(objective)
        for _ in descent.run(most_steps=20):
            yield Progress("Polishing the minima")
        found = _within_a_turn(objective, descent.learner.with_strengths(descent.trial))
        minima.append(Minimum(found, descent.effective_misfit()))
    minima.sort(key=lambda minimum: minimum.misfit)
    kept = _distinct([minimum.model for minimum in minima], objective, 0.02)
    return [minimum for minimum in minima if any(minimum.model is one for one in kept)]


def _spread(parameter: Parameter, unit: Floats, objective: Objective, period_spread: float) -> Floats:
    """Numbers from 0 to 1 as trial values."""
    series, orbit = objective.solver.series, objective.best.orbits[parameter.owner]
    widest = min(region.grid.step * region.grid.bins for region in series.regions)
    # Two stars of 30 solar masses, edge on, and no faster than the region can show.
    fastest = max(min(550 / np.cbrt(orbit.period), widest / 5, 450), 12.0)
    around = orbit.epoch if _drifts(objective.best, parameter.owner) else float(np.median(series.time))
    low, high = {
        "period": (orbit.period - period_spread, orbit.period + period_spread),
        "epoch": (around - orbit.period / 2, around + orbit.period / 2),
        "eccentricity": (0.0, 0.8),
        "omega": (0.0, 360.0),
        "K1": (fastest / 40, fastest),
        "q": (0.2, 3.0),
    }[parameter.name]
    if bounds := objective.constraints.bounds.get(parameter):
        index = objective.parameters.index(parameter)
        least = (
            max(objective.low[index], min(low, bounds[1] / 2))
            if parameter.name in ("K1", "q")
            else objective.low[index]
        )
        width = high - low
        low = least if np.isfinite(least) else min(low, bounds[1] - width)
        high = objective.high[index] if np.isfinite(objective.high[index]) else max(high, low + width)
    if parameter.name == "q":
        return np.asarray(low * (high / low) ** unit)
    return low + (high - low) * unit ** {"eccentricity": 1.5, "K1": 2.0}.get(parameter.name, 1.0)


def _drifts(model: Model, number: int) -> bool:
    """Whether the elements hold at the given epoch only."""
    orbit = model.orbits[number]
    return any((orbit.omega_rate, orbit.period_rate, orbit.eccentricity_rate, orbit.K1_rate, orbit.q_rate))


def _descend(objective: Objective, solver: Solver, start: Model) -> Minimum:
    descent = Descent(objective, solver, start, exact=False)
    for _ in descent.run(2e-3, most_steps=12):
        pass
    return Minimum(descent.best.evaluation.model, descent.best.value)


def _with_other_mass_ratios(objective: Objective, model: Model) -> list[Model]:
    """The stronger star leads the search, so the other's amplitude gets a scan of its own.

    The stronger one may have come out as either member, and both orders are tried.
    """
    solver, found = objective.solver, [model]
    for index, q in enumerate(objective.parameters):
        if q.name != "q":
            continue
        low = solver.lowest([signal_modes(part) for part in solver.decompose(model).parts])
        starts = [model, swap_stars(model, q.owner)] if _swappable(objective, q.owner) else [model]
        ratios = np.clip(_MASS_RATIOS, objective.low[index], objective.high[index])
        for start in starts:
            start = replace(start, stars=model.stars, eclipse=model.eclipse)
            trials = [start.with_values({q: ratio}) for ratio in ratios]
            best = min(trials, key=lambda trial: low.decompose(trial).objective)
            found.append(_descend(objective, low, best).model)
    return _distinct(found, objective, 0.02)


def _swappable(objective: Objective, number: int) -> bool:
    """Whether swapping the pair changes free elements only."""
    model = objective.best
    if number not in PAIRS or not model.double_lined(number):
        return False
    orbit, free = model.orbits[number], {p.name for p in objective.parameters if p.owner == number}
    circular = orbit.eccentricity == 0 and "eccentricity" not in free and not _drifts(model, number)
    return {"K1", "q", "epoch" if circular else "omega"} <= free and not objective.constraints


def interchangeable(objective: Objective, number: int) -> bool:
    """Whether nothing in the model or the plan tells the two stars of orbit ``number`` apart."""
    model = objective.best
    if not _swappable(objective, number) or model.eclipse:
        return False
    first, second = (model.stars.get(star) for star in PAIRS[number])
    if first is None or second is None or any(map(objective.solver.has_template, PAIRS[number])):
        return False
    return first == second or (first.solve_strengths and replace(first, strengths=second.strengths) == second)


def _tidied(objective: Objective, model: Model) -> Model:
    """The stronger star first, and ω from 0 to 360°."""
    solver = objective.solver
    for number, pair in PAIRS.items():
        if interchangeable(objective, number):
            first, second = _line_power(solver, model)[[solver.stars.index(star) for star in pair]]
            model = swap_stars(model, number) if first < second else model
    return _within_a_turn(objective, model)


def _within_a_turn(objective: Objective, model: Model) -> Model:
    return model.with_values({p: model.value(p) % 360 for p in objective.parameters if p.name == "omega"})


def _line_power(solver: Solver, model: Model) -> Floats:
    """Each star's power, a mode counting as far as it is told from the other stars'."""
    total = np.zeros(len(solver.stars))
    for part in solver.decompose(model).parts:
        count = signal_modes(part)
        apart = (
            1 / np.maximum(np.einsum("jjk->jk", part.matrix).real * part.elimination.inverse_pivots, 1)
        ).min(axis=0)
        weight = (part.modes.multiplicity * apart)[:count]
        total += np.abs(part.by_star(part.amplitudes)[:, :count]) ** 2 @ weight
    return total


def _distinct(models: Sequence[Model], objective: Objective, tolerance: float) -> list[Model]:
    """Drops each model whose velocities an earlier one has, to within ``tolerance`` of their range."""
    kept: list[tuple[Model, Floats]] = []
    for model in models:
        velocities = broadening(model, objective.solver.series).velocities
        limit = tolerance * np.abs(velocities).max()
        if all(np.abs(velocities - other).max() > limit for _, other in kept):
            kept.append((model, velocities))
    return [model for model, _ in kept]
