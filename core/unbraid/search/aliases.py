"""Which periods the measured velocities of star 1 allow."""

from dataclasses import replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import Solution
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit
from unbraid.progress import Task
from unbraid.regions.gas import Gas
from unbraid.robust.calibration import nights_of
from unbraid.robust.conditioning import conditioned
from unbraid.search.alignment import Aligner
from unbraid.search.orbit import for_searching
from unbraid.search.periodogram import Candidate, same_period

_ELEMENTS = 6  # P, T0, e, ω, K and the zero point
_ODDS = 1000.0  # by which one period must beat another
_SHORTEST_PERIOD = 0.25  # days: a shorter one must be given
_REGIONS = 3
_UNSEEN = 3.0  # K2/K1 of a companion that does not show


def rough_series(series: Series, gas: Gas) -> Series:
    """The first regions, which are the best, as the searches take them. The lines of ``gas`` would mislead those."""
    regions = (
        replace(region, flux=np.where(gas.covers(region.grid.wavelength), np.nan, region.flux))
        for region in series.regions[:_REGIONS]
    )
    return conditioned(replace(series, regions=tuple(regions)))


def period_range(series: Series) -> tuple[float, float]:
    """The shortest and the longest period that Solve looks for, in days."""
    return _SHORTEST_PERIOD, max(1.5 * float(np.ptp(series.time)), 1.0)


class VelocityCurve:
    """Star 1's velocities in a robust ``solution``, to which other orbits are fitted."""

    def __init__(self, solution: Solution) -> None:
        assert solution.learnt is not None
        self._solution = solution
        series, self.orbit = solution.series, solution.model.orbits[0]
        used = (series.weights > 0) & np.isfinite(solution.measured[0])
        self._times, self._velocities = series.time[used], solution.measured[0, used]
        self._errors = solution.learnt.velocity_errors[0, used]
        # A short orbit moves within a night, and then each exposure counts.
        nights = len(np.unique(nights_of(series)[used])) if self.orbit.period > 3 else used.sum()
        self.freedom = int(nights) - _ELEMENTS

    def fitted(self, start: Orbit, *, free_period: bool = True) -> tuple[Orbit, float]:
        """The orbit nearest to ``start`` that fits best, and its χ². K may come out negative."""
        from scipy.optimize import least_squares

        cycles = np.ptp(self._times) / start.period + 1

        def orbit_at(x: Floats) -> Orbit:
            period = start.period * np.exp(x[3] / cycles * free_period)
            return replace(
                start,
                period=period,
                epoch=start.epoch + x[0] * period,
                eccentricity=x[1],
                omega=360 * x[2],
                K1=1.0,
            )

        def misses(x: Floats) -> Floats:
            curve = radial_velocities({0: orbit_at(x)}, self._times)[1]
            design, data = (
                np.stack([curve, curve * 0 + 1]).T / self._errors[:, None],
                self._velocities / self._errors,
            )
            return np.asarray(data - design @ np.linalg.lstsq(design, data)[0])

        first = [0, np.clip(start.eccentricity, 0.01, 0.9), start.omega / 360, 0]
        limits = ([-np.inf, 0, -np.inf, -0.5], [np.inf, 0.95, np.inf, 0.5])
        found = least_squares(misses, first, bounds=limits, max_nfev=40)
        return orbit_at(found.x), 2 * float(found.cost) + 1e-9

    def better_period(self) -> float | None:
        """A period near the orbit's that fits far better, if there is one."""
        from scipy.special import fdtri

        if self.freedom < 2:
            return None
        (_, held), (orbit, free) = self.fitted(self.orbit, free_period=False), self.fitted(self.orbit)
        return (
            orbit.period if (held / free - 1) * self.freedom > fdtri(1, self.freedom, 1 - 1 / _ODDS) else None
        )

    def periods(self, gas: Gas) -> Task[list[Candidate]]:
        """The periods that the velocities cannot tell from the most probable one, which comes first."""
        solution = self._solution
        assert solution.learnt is not None
        rough = rough_series(solution.series, gas)
        own = np.searchsorted(solution.series.exposures, rough.exposures)
        shortest, longest = period_range(solution.series)
        found = yield from Aligner(rough, for_searching(solution.model)).likely_orbits(
            solution.measured[0, own],
            1 / self.orbit.q if 2 in solution.model.stars else _UNSEEN,
            (shortest, 7 * longest),  # one that cannot be fitted may yet be right
            solution.learnt.velocity_errors[0, own],
        )
        return [one for one in found if one.probability > found[0].probability / _ODDS]

    def has_period_of(self, other: Orbit) -> bool:
        """Whether ``other`` stays in step with the solution's orbit."""
        return same_period(self.orbit.period, other.period, float(np.ptp(self._times)))
