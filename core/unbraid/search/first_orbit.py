"""The orbit of the star that shows best, from its period or from nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unbraid.disentangle.series import Series
from unbraid.errors import UnbraidError
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent, descended
from unbraid.model.swap import swap_stars
from unbraid.model.system import Model, Star
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit
from unbraid.progress import Task, portion
from unbraid.search.aliases import period_range
from unbraid.search.alignment import Aligner
from unbraid.search.census import THIRD, without
from unbraid.search.following import Following, following
from unbraid.search.lines import evidence, is_blended, line_width, second_is_stronger, single_misleads
from unbraid.search.orbit import find_orbit, for_searching, on_orbit, tethered
from unbraid.search.period import find_period
from unbraid.search.periodogram import same_period
from unbraid.search.twins import orbit_of_twins

_UNCONFIRMED = (
    "So few exposures cannot confirm the period. The orbit and its errors hold only if it is right."
)
_WILDEST_RATIO = 1000.0
_TWIN_RATIO = 1.25
_LOOSE = 0.12  # a scatter below this fails the test only for want of exposures


def first_orbit(
    series: Series, model: Model, plan: Plan, rough: Series, *, period_known: bool
) -> Task[tuple[RobustDescent, list[str]]]:
    """Searches for a pair on the `rough_series`, then fits the stronger star on all of ``series``.

    ``model`` holds orbit 0 and any components besides the pair. If the exposures do not follow the orbit
    that is found, both stars are fitted, and then other searches are tried. The result is the fit and any
    warnings. ``UnbraidError`` says so if no orbit suits the exposures.
    """
    loose = []
    for searched, trials in list(_attempts(model))[: None if period_known else 2]:
        pair = replace(searched, stars=dict(sorted({**model.stars, **searched.stars}.items())))
        orbits, twins = yield from _searched(
            rough, for_searching(searched), plan, trials if period_known else None
        )
        look: list[str] = []
        if twins:
            best, look = yield from orbit_of_twins(series, rough, pair, plan, orbits)
            orbits = [best]
        for orbit in orbits:
            descent, found = yield from _fitted(series, rough, on_orbit(pair, orbit), plan, twins=twins)
            if found.confirm:
                return descent, look
            if found.scatter < _LOOSE:
                if THIRD in pair.stars:  # so loose a fit is no proof of it, and the census will look again
                    descent = yield from _descended(series, without(descent.trial.model, THIRD), plan)
                loose.append((descent, [*look, _UNCONFIRMED]))
    if loose:
        return max(loose, key=lambda one: evidence(one[0]))
    shortest, longest = period_range(series)
    if period_known:
        raise UnbraidError(
            f"the lines follow no orbit with a period of {model.orbits[0].period:g} days. Check the period, the "
            "times and the velocity corrections, or give no period, so that it is searched for"
        )
    raise UnbraidError(
        f"the lines follow no orbit with a period from {shortest:g} to {longest:.4g} days. Give the period, "
        "which a few nights cannot tell, and check the times and the velocity corrections"
    )


def _fitted(
    series: Series, rough: Series, pair: Model, plan: Plan, *, twins: bool
) -> Task[tuple[RobustDescent, Following]]:
    """The fit of star 1 alone if that will do, and else that of the ``pair``; and how the exposures follow it."""
    single, alone = None, Following(False, np.inf)
    if not twins:
        single = yield from _descended(series, without(pair, 2), plan)
        alone = following(single, rough)
        if alone.confirm and not is_blended(single):
            return single, alone
    both = yield from _pair(series, pair, plan)
    together = following(both, rough)
    # The search may have made a pair of one star and a bit of noise.
    if not alone.confirm and is_blended(both):
        single = yield from _descended(series, without(both.trial.model, 2), plan)
        alone = following(single, rough)
    if single is None:
        return both, together
    if alone.confirm:
        return (both, alone) if together.scatter < 1 and single_misleads(single, both) else (single, alone)
    return (both, together) if together.confirm or together.scatter < alone.scatter else (single, alone)


def _pair(series: Series, start: Model, plan: Plan) -> Task[RobustDescent]:
    """The fit of both stars, with the stronger as star 1.

    A search tends to leave one star of a blend at rest, so equal amplitudes are tried too.
    """
    found, orbit = (yield from _descended(series, start, plan)), start.orbits[0]
    if not is_blended(found):
        return found
    amplitude = max(orbit.K1, orbit.K2, line_width(found, 1)) / 2
    even = yield from _descended(series, on_orbit(start, replace(orbit, K1=amplitude, q=1.0)), plan)
    found = max(found, even, key=evidence)
    if second_is_stronger(found) and found.trial.model.orbits[0].K2 > 0:
        found = yield from _descended(series, swap_stars(found.trial.model, 0), plan)
    return found


def _descended(series: Series, start: Model, plan: Plan) -> Task[RobustDescent]:
    orbit = start.orbits[0]
    if not 1 / _WILDEST_RATIO < orbit.q < _WILDEST_RATIO:  # an earlier fit has brought one star to rest
        start = on_orbit(start, replace(orbit, q=1.0))
    label = "Fitting both stars" if 2 in start.stars else "Fitting the first star"
    return descended(series, start, tethered(plan, start), label, most_steps=10)


def _searched(rough: Series, model: Model, plan: Plan, trials: int | None) -> Task[tuple[list[Orbit], bool]]:
    """The orbits to try, the likeliest first, and whether the stars are twins. No ``trials`` means no period."""
    if trials:
        search = find_orbit(rough, model, plan, trials=trials, followed=8)
        minima = yield from portion(search, "Trying orbits", 0, 1)
    else:
        minima = (yield from find_period(rough, model, plan, *period_range(rough))).minima
    minima = [one for one in minima if one.model.orbits[0].K1 > 0 and one.model.orbits[0].q > 0]
    if not minima:
        return [], False
    orbits, aligner = [one.model.orbits[0] for one in minima[:2]], Aligner(rough, model)
    velocities, ratio = radial_velocities({0: orbits[0]}, rough.time)[1], 1 / orbits[0].q
    # At half their period twins need not look alike, so then equal amplitudes are cause enough.
    suspect = not trials and 1 / _TWIN_RATIO < ratio < _TWIN_RATIO
    twins = 2 in model.stars and (suspect or aligner.meeting_of_twins(velocities, ratio) is not None)
    if not trials:  # with few nights, the deepest minimum is only one of many that suit the same velocities
        likely = yield from aligner.likely_orbits(velocities, ratio, period_range(rough))
        if likely and not same_period(likely[0].orbit.period, orbits[0].period, float(np.ptp(rough.time))):
            orbits.insert(0, likely[0].orbit)
    return orbits, twins


def _attempts(model: Model) -> Iterator[tuple[Model, int]]:
    """The models to search with, and how many trial orbits each gets."""
    yield model, 2048
    yield without(model, 2), 8192
    if not any(one.motion == "rest" for one in model.components):  # a star at rest may outshine the pair
        yield replace(model, stars={**model.stars, THIRD: Star(at_rest=True)}), 8192
