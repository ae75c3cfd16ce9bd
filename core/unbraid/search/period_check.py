"""The verdict on the period of a converged fit, whether it was given or searched for."""

from dataclasses import dataclass, replace

import numpy as np

from unbraid.errors import UnbraidError
from unbraid.fitting.robust import RobustDescent, descended
from unbraid.model.system import Parameter
from unbraid.progress import Task
from unbraid.regions.gas import Gas
from unbraid.search.aliases import VelocityCurve, period_range
from unbraid.search.orbit import on_orbit
from unbraid.search.periodogram import Candidate

_NAMED = 10


@dataclass(frozen=True, eq=False)
class PeriodVerdict:
    """The last fit, the ``aliases`` of its period in days, and sentences on what was decided and deserves a look."""

    descent: RobustDescent
    aliases: tuple[float, ...] = ()
    decided: tuple[str, ...] = ()
    look: tuple[str, ...] = ()


def given_period(descent: RobustDescent) -> Task[PeriodVerdict]:
    """The period is held, unless one near it fits far better."""
    if VelocityCurve(descent.solution()).better_period() is None:
        return PeriodVerdict(descent)
    model, plan = descent.trial.model, descent.objective.plan
    free = replace(plan, free=(Parameter("period"), *plan.free))
    descent = yield from descended(descent.learner.series, model, free, "Fitting the period")
    text = (
        f"The period was fitted too, since {descent.trial.model.orbits[0].period:.8g} days suit the "
        f"velocities far better than the {model.orbits[0].period:.8g} that were given."
    )
    return PeriodVerdict(descent, look=(text,))


def found_period(descent: RobustDescent, gas: Gas) -> Task[PeriodVerdict]:
    """The fit moves to the likeliest period. ``UnbraidError`` lists the aliases if none has an even chance."""
    series, curve = descent.learner.series, VelocityCurve(descent.solution())
    likely = yield from curve.periods(gas)
    if likely and likely[0].orbit.period > period_range(series)[1]:
        raise UnbraidError(
            f"the period is far longer than the {np.ptp(series.time):.4g} days that the exposures span, so they "
            "cannot tell it. Give the period, or observe for longer"
        )
    if likely and likely[0].probability < 0.5:
        raise UnbraidError(
            f"these nights cannot tell the period: {_named(likely)}. Give the period, or observe more nights"
        )
    if likely and not curve.has_period_of(likely[0].orbit):
        start = on_orbit(descent.trial.model, likely[0].orbit)
        descent = yield from descended(series, start, descent.objective.plan, "Fitting a likelier period", 60)
        curve = VelocityCurve(descent.solution())
    others, look = [one for one in likely if not curve.has_period_of(one.orbit)], []
    if others:
        look.append(
            f"The period is not certain: {_named(others)}. The chance that one of these is right is "
            f"{100 * sum(one.probability for one in others):.2g}%, and the orbit and its errors hold only if "
            "none is. Observe more nights, or give the period."
        )
    elif curve.freedom < 2:
        look.append("So few nights cannot make a period certain. Observe more of them, or give the period.")
    decided = f"The period, {curve.orbit.period:.6g} days, was found by a search and then fitted."
    return PeriodVerdict(descent, tuple(one.orbit.period for one in others), (decided,), tuple(look))


def _named(aliases: list[Candidate]) -> str:
    named = ", ".join(f"{one.orbit.period:.6g} ({100 * one.probability:.2g}%)" for one in aliases[:_NAMED])
    more = f", and so do {len(aliases) - _NAMED} more" if len(aliases) > _NAMED else ""
    return f"{named} days fit about as well{more}"
