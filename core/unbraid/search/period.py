"""Finding an orbit within a range of periods."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.series import Series
from unbraid.disentangle.solver import Solver
from unbraid.errors import UnbraidError
from unbraid.fitting.plan import Plan
from unbraid.model.system import Model, Parameter
from unbraid.progress import Progress, Task, portion
from unbraid.robust.conditioning import conditioned
from unbraid.search.alignment import Aligner
from unbraid.search.orbit import (
    SEARCHED,
    Minimum,
    find_orbit,
    for_searching,
    nearest_minimum,
    on_orbit,
    plain_objective,
    polished,
    rough_minima,
)
from unbraid.search.periodogram import same_period
from unbraid.search.screening import Screen

_OVERSAMPLING = 10
_MOST_PERIODS = 2_000_000
_PEAKS = 10
_LIKELY = 6


@dataclass(frozen=True, eq=False)
class PeriodSearch:
    """``power`` at each of ``periods`` (days), and the minima of S that its peaks led to, the deepest first.

    The power is the part of the spectra's variation that two harmonics of the period explain.
    """

    periods: Floats
    power: Floats
    minima: list[Minimum]


def find_period(
    series: Series,
    model: Model,
    plan: Plan,
    shortest: float,
    longest: float,
    *,
    orbit: int = 0,
    seed: int = 0,
) -> Task[PeriodSearch]:
    """Finds the period and the orbit together.

    The orbit is searched at the highest peaks of a periodogram of the spectra, and at twice their periods.
    For a pair whose elements are all free, it is also fitted at the periods that best suit the stronger
    star's velocities, which are measured without an orbit.
    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    series, model, plan
        As for `find_orbit`. The period is freed.
    shortest, longest : float
        The range of periods, in days.
    orbit : int
        The number of the orbit whose period is sought.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    PeriodSearch
        The periodogram, as ``periods`` and ``power``, and the ``minima`` of S, the deepest first.
    """
    if model.solved_robustly:
        rough = yield from find_period(
            conditioned(series), for_searching(model), plan, shortest, longest, orbit=orbit, seed=seed
        )
        free = replace(plan, free=(Parameter("period", orbit), *plan.free))
        return replace(
            rough, minima=(yield from polished(series, model, free, rough.minima)) if rough.minima else []
        )
    span = float(np.ptp(series.time))
    if not 0 < shortest < longest:
        raise UnbraidError("the shortest period must be positive and less than the longest")
    if span == 0 or len(np.unique(series.time)) < 6:
        raise UnbraidError("a search for the period needs exposures at six times or more")
    count = int(_OVERSAMPLING * span * (1 / shortest - 1 / longest)) + 20
    if count > _MOST_PERIODS:
        raise UnbraidError(f"this range holds over {_MOST_PERIODS:,} distinct periods; raise the shortest")
    frequencies = np.linspace(1 / longest, 1 / shortest, count)
    screen = Screen(Solver(series, model), model)
    power = np.empty((2, count))
    for first in range(0, count, 2048):
        power[:, first : first + 2048] = _power(screen, frequencies[first : first + 2048])
        yield Progress("Periodogram", 0.1 * first / count)
    period = Parameter("period", orbit)
    plan = replace(plan, free=(period, *plan.free))
    candidates = [1 / f for f in _candidates(frequencies, power, span) if 1 / longest <= f <= 1 / shortest]

    def spread(value: float) -> float:
        return min(0.15 * value**2 / span, 0.3 * value)

    minima: list[Minimum] = []

    def follow(start: Model) -> None:
        found = nearest_minimum(plain_objective(series, start, plan))
        minima.append(
            replace(found, model=replace(found.model, classic=model.classic, regularise=model.regularise))
        )

    if _is_plain_pair(model, plan, orbit):
        aligner = Aligner(series, model)
        velocities, ratio = yield from portion(aligner.measured(), "Measuring velocities", 0.1, 0.05)
        ranking = aligner.likely_orbits(velocities, ratio, (shortest, longest))
        likely = yield from portion(ranking, "Periodogram of the velocities", 0.15, 0.05)
        for one in likely[:_LIKELY]:
            follow(on_orbit(model, one.orbit))
            yield Progress(f"Trying P = {one.orbit.period:.4f} d", 0.2)
    for index, value in enumerate(candidates):
        objective = plain_objective(series, model.with_values({period: value}), plan)
        trying, share = rough_minima(objective, seed, 1024, 3, spread(value)), 0.6 / len(candidates)
        ends = yield from portion(trying, f"Trying P = {value:.4f} d", 0.2 + index * share, share)
        follow(replace(model, orbits=ends[0].orbits))
    best = min(minima, key=lambda minimum: minimum.misfit).model
    search = find_orbit(series, best, plan, seed=seed, followed=8, period_spread=spread(best.value(period)))
    minima += yield from portion(search, "The best period", 0.8, 0.2)
    distinct: list[Minimum] = []
    for minimum in sorted(minima, key=lambda minimum: minimum.misfit):
        inside = shortest <= minimum.model.value(period) <= longest
        if inside and not any(_same(minimum, other, period, span) for other in distinct):
            distinct.append(minimum)
    return PeriodSearch(1 / frequencies[::-1], power[1, ::-1], distinct)


def _same(first: Minimum, second: Minimum, period: Parameter, span: float) -> bool:
    in_step = same_period(first.model.value(period), second.model.value(period), span)
    return in_step and bool(np.isclose(first.misfit, second.misfit, rtol=5e-3))


def _is_plain_pair(model: Model, plan: Plan, orbit: int) -> bool:
    """Whether the stars that move are the pair of orbit 0, and all its elements are sought without limits."""
    moving = {one.number for one in model.components if one.shines and one.motion != "rest"}
    sought = {Parameter(name) for name in SEARCHED if name != "q" or 2 in moving}
    steady = not any(astuple(model.orbits[orbit])[6:])
    return (
        orbit == 0
        and moving in ({1}, {1, 2})
        and sought <= set(plan.free)
        and steady
        and not plan.constraints
    )


def _power(screen: Screen, frequencies: Floats) -> Floats:
    """For one harmonic and for two: shape (2, frequencies)."""
    explained, total = np.zeros((2, len(frequencies))), 1e-300
    for columns, root_weights, _, data in screen.parts:
        level = root_weights / np.linalg.norm(root_weights)
        varying = data - np.outer(level, level @ data)
        gram = (varying @ varying.conj().T).real
        angle = 2 * np.pi * np.outer(frequencies, screen.times[columns] - screen.times.mean())
        waves = [np.ones_like(angle), *(wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin))]
        basis = np.linalg.qr(np.stack(waves, axis=2) * root_weights[:, None]).Q
        shares = ((gram @ basis) * basis).sum(axis=1)
        explained += shares[:, :3].sum(axis=1), shares.sum(axis=1)
        total += float(np.trace(gram))
    return explained / total


def _candidates(frequencies: Floats, power: Floats, span: float) -> list[float]:
    """Twins' spectra repeat twice an orbit, so half the frequency of the highest peaks is tried too."""
    found: list[float] = []
    for curve, count in ((power[1], _PEAKS), (power[0], _PEAKS // 2)):
        padded = np.pad(curve, 1)
        peaks = np.flatnonzero((curve >= padded[:-2]) & (curve >= padded[2:]))
        highest = frequencies[peaks[np.argsort(-curve[peaks])[:count]]]
        for frequency in [*highest, *(highest[:3] / 2)]:
            if all(abs(frequency - other) > 0.15 / span for other in found):
                found.append(float(frequency))
    return found
