"""The orbit of the star that shows best, from its period or from nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unbraid.disentangle.series import Series
from unbraid.errors import UnbraidError
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent, descended
from unbraid.model.system import Model, Star
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit
from unbraid.progress import Task, portion
from unbraid.search.aliases import period_range
from unbraid.search.alignment import Aligner
from unbraid.search.census import THIRD, without
from unbraid.search.orbit import find_orbit, for_searching, on_orbit, tethered
from unbraid.search.period import find_period
from unbraid.search.periodogram import same_period
from unbraid.search.strays import matches
from unbraid.search.twins import orbit_of_twins

MOST_STRAYS = 0.34
"""If a greater part of the exposures does not fit, the fault lies with the orbit."""

_UNCONFIRMED = (
    "So few exposures cannot confirm the period. The orbit and its errors hold only if it is right."
)
_CLOSE = 0.03  # the rms miss, over the rms of the velocities
_LOOSE = 0.12  # a miss below this fails the test only for want of exposures
_CHANCE = 1e-4  # low, since the search has tried many shapes of orbit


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
            starts = [on_orbit(pair, best)]
        else:
            starts = [on_orbit(own, orbit) for orbit in orbits[:3] for own in (without(pair, 2), pair)]
        for start in starts:
            label = "Fitting both stars" if 2 in start.stars else "Fitting the first star"
            descent = yield from descended(series, start, tethered(plan, start), label, most_steps=10)
            follows, scatter = _follows(descent, rough)
            if follows:
                return descent, look
            if scatter < _LOOSE:
                if THIRD in start.stars:  # so loose a fit is no proof of it, and the census will look again
                    start = without(descent.trial.model, THIRD)
                    descent = yield from descended(series, start, tethered(plan, start), label, most_steps=10)
                loose.append((descent, [*look, _UNCONFIRMED]))
    if loose:
        return min(loose, key=lambda one: one[0].effective_misfit())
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


def _searched(rough: Series, model: Model, plan: Plan, trials: int | None) -> Task[tuple[list[Orbit], bool]]:
    """The orbits to try, the likeliest first, and whether the stars are twins. No ``trials`` means no period."""
    if trials:
        search = find_orbit(rough, model, plan, trials=trials, followed=8)
        minima = yield from portion(search, "Trying orbits", 0, 1)
    else:
        minima = (yield from find_period(rough, model, plan, *period_range(rough))).minima
    if not minima:
        return [], False
    orbits, aligner = [one.model.orbits[0] for one in minima[:2]], Aligner(rough, model)
    velocities, ratio = radial_velocities({0: orbits[0]}, rough.time)[1], 1 / orbits[0].q
    twins = 2 in model.stars and aligner.meeting_of_twins(velocities, ratio) is not None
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


def _follows(descent: RobustDescent, rough: Series) -> tuple[bool, float]:
    """Whether the orbit explains more of the measured velocities than a wrong one could by chance.

    Up to ``MOST_STRAYS`` of the exposures may be set aside, at the price of the ways to choose them.
    The second result is the rms miss of all, over the rms of the velocities.
    """
    from scipy.special import betainc, comb

    series, model, found = descent.learner.series, descent.trial.model, matches(descent)
    curve, misses = radial_velocities({0: model.orbits[0]}, series.time)[1], found.miss
    known = (series.weights > 0) & found.has_lines
    if 2 in model.stars:  # a shift of the whole spectrum does not show whether two stars lie too far apart
        own = np.searchsorted(series.exposures, rough.exposures)
        misses = np.full(len(curve), np.nan)
        misses[own] = Aligner(rough, for_searching(model)).misses(curve[own], 1 / model.orbits[0].q)
        known &= np.isfinite(misses)
    curve, misses, count = curve[known], misses[known], int(known.sum())
    if count < (1 - MOST_STRAYS) * np.count_nonzero(series.weights):
        return False, np.inf
    order = np.argsort(np.abs(misses))
    scatter = float(np.sqrt((misses**2).mean() / ((curve + misses).var() + 1e-300)))
    for kept in range(count, int((1 - MOST_STRAYS) * count), -1):
        rows, freedom = order[:kept], kept - descent.count - 1
        part = min(float((misses[rows] ** 2).mean() / ((curve + misses)[rows].var() + 1e-300)), 1.0)
        if freedom > 0 and comb(count, kept) * betainc(freedom / 2, descent.count / 2, part) < _CHANCE:
            return True, scatter
    # With hardly more exposures than elements there is no such test, and a close fit must do.
    return scatter < _CLOSE, scatter
