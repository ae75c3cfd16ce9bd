"""The orbit of two stars whose spectra are so much alike that a search may mix them up in some exposures."""

from dataclasses import replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.series import Series
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import descended
from unbraid.model.system import Model, Parameter
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit
from unbraid.progress import Task, portion
from unbraid.search.alignment import Aligner
from unbraid.search.lines import evidence
from unbraid.search.orbit import find_orbit, for_searching, on_orbit, tethered

_RIVALS = 5
_PERIOD = Parameter("period")
_UNDECIDED = 15.0  # in ln of the evidence, which the noise that each fit learns moves by about so much
_OTHER_AMPLITUDE = 0.02


def orbit_of_twins(
    series: Series, rough: Series, model: Model, plan: Plan, orbits: list[Orbit]
) -> Task[tuple[Orbit, list[str]]]:
    """The best of ``orbits`` and of others at or at twice the first's period, and a warning if another does as well.

    Such orbits differ too little for a search on the ``rough`` spectra, so the robust solution judges them.
    """
    period, plain = orbits[0].period, for_searching(on_orbit(model, orbits[0]))
    minima = yield from portion(find_orbit(rough, plain, plan, seed=1, followed=24), "Trying orbits", 0, 1)
    rivals = [one.model.orbits[0] for one in minima[:_RIVALS] if one.misfit < 1.5 * minima[0].misfit]
    # Twins look the same twice in a turn, so a search for the period may have found half of it.
    if _PERIOD in plan.free:
        doubled = find_orbit(rough, plain.with_values({_PERIOD: 2 * period}), plan, trials=2048, followed=8)
        rivals.append((yield from portion(doubled, "Trying twice the period", 0, 1))[0].model.orbits[0])
    aligner, leeway = Aligner(rough, plain), 1 + min(0.2 * period / float(np.ptp(rough.time)), 0.2)
    velocities, ratio = yield from aligner.measured()
    likely = yield from aligner.likely_orbits(velocities, ratio, (period / leeway, period * leeway))
    rivals += [replace(one.orbit, period=period) for one in likely[:1]]

    distinct = _distinct([one for one in (*orbits, *rivals) if one.K1 > 0 and one.q > 0], series.time)
    if len(distinct) == 1:
        return distinct[0], []
    fits, searched = [], replace(series, regions=series.regions[: len(rough.regions)])
    for orbit in distinct:
        start = on_orbit(model, orbit)
        descent = yield from descended(searched, start, tethered(plan, start), "Telling the twins apart", 10)
        fits.append((evidence(descent), descent.trial.model.orbits[0]))
    fits = [fit for fit in fits if fit[1].K1 > 0 and fit[1].q > 0] or [(0.0, orbits[0])]
    (highest, best), *others = sorted(fits, key=lambda fit: -fit[0])
    for own, other in others:
        differs = abs(other.K1 + other.K2 - best.K1 - best.K2) > _OTHER_AMPLITUDE * (best.K1 + best.K2)
        if own > highest - _UNDECIDED and differs:
            return best, [
                "The two stars are so much alike that some exposures cannot tell which is which. An orbit with "
                f"K1 = {other.K1:.1f} and K2 = {other.K2:.1f} km/s fits about as well, and the errors do not "
                "cover that. Observe at other phases."
            ]
    return best, []


def _distinct(orbits: list[Orbit], times: Floats) -> list[Orbit]:
    """Drops each orbit that has the velocities of an earlier one, or has them with the stars swapped."""
    kept: list[tuple[Orbit, Floats]] = []
    for orbit in orbits:
        curve = radial_velocities({0: orbit}, times)[1]
        gaps = [np.abs(curve - side * other).max() for _, other in kept for side in (1, -1)]
        if min(gaps, default=np.inf) > 0.05 * np.abs(curve).max():
            kept.append((orbit, curve))
    return [orbit for orbit, _ in kept]
