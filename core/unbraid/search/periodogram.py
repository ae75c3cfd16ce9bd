"""The periods that one star's velocities allow, and the probability of each.

Keplerian curves are tried at every period. The best are fitted, each as a circular and as an eccentric orbit, and
the probability of a fit is its likelihood, integrated over the elements and over an unknown scatter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Floats
from unbraid.errors import UnbraidError
from unbraid.orbits.kepler import Motion
from unbraid.orbits.orbit import ELEMENTS, Orbit
from unbraid.progress import Progress, Task

_SHAPES = {0.0: 8, 0.25: 10, 0.5: 16, 0.7: 32, 0.85: 64}  # e, and the steps in phase that it needs
_CONTACT = 0.5  # days: no orbit is tried whose periastron is closer than a circle of this period
_MOST_PERIODS = 4_000_000
_PEAKS = 3000  # of each shape, times the velocities: the fewer these are, the more periods fit them
_FEWEST_CYCLES = 0.1
_CHUNK = 1 << 18
_STRAY = 0.02  # the chance that a velocity belongs to no orbit
_VISIT = 0.04  # days: exposures so close share their errors, and count as one
_SCATTERS = np.geomspace(0.003, 0.3, 13)  # of the velocities' standard deviation
_VOLUME = np.array([np.inf, 2 * np.pi, np.inf, np.inf, 5.0, 10.0])  # the ranges of flat priors

_Fits = Callable[[Floats, Floats, Floats, float], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Candidate:
    """An ``orbit`` of star 1, and the ``probability`` that its period is the right one of those found.

    ``velocities`` are the orbit's at the given times, in km/s from the zero of the given ones.
    """

    orbit: Orbit
    probability: float
    velocities: Floats


def likely_periods(
    times: Floats,
    velocities: Floats,
    errors: Floats,
    shortest: float,
    longest: float,
    *,
    folded: bool = False,
) -> Task[list[Candidate]]:
    """The distinct periods from ``shortest`` to ``longest`` days, the most probable first.

    ``velocities`` and their ``errors`` are in km/s, from any zero, and some may be far off. If they are
    ``folded``, only their distance from 0 counts, as with twins that cannot be told apart.
    """
    curve = _Curve(times, velocities, errors, folded)
    starts = []
    for index, (eccentricity, steps) in enumerate(_SHAPES.items()):
        least = max(shortest, _CONTACT / (1 - eccentricity) ** 1.5 if eccentricity else 0)
        if least < longest:
            scans = (_signed_fits, _folded_fits)[: 1 + folded]
            starts.append(
                np.concatenate([_peaks(curve, one, eccentricity, steps, least, longest) for one in scans])
            )
        yield Progress("Periodogram", (index + 1) / (len(_SHAPES) + 2))
    points, evidences = [], []
    for circular, start in ((True, starts[0]), (False, np.concatenate(starts))):
        fitted, evidence = curve.fitted(start, circular=circular)
        inside = (curve.span / longest <= fitted[:, 0]) & (fitted[:, 0] <= curve.span / shortest)
        # Many starts end in one minimum, which must count once.
        for place in _distinct(fitted[:, 0], np.where(inside, evidence, -np.inf))[0]:
            points.append(fitted[place])
            evidences.append(evidence[place])
        yield Progress("Periodogram", 1 - circular / (len(_SHAPES) + 2))
    if not points:
        return []
    leaders, groups = _distinct(np.array(points)[:, 0], np.array(evidences))
    shares = np.bincount(groups, np.exp(np.array(evidences) - max(evidences)))
    found = [
        Candidate(curve.orbit(points[leader]), float(share / shares.sum()), curve.velocities(points[leader]))
        for leader, share in zip(leaders, shares, strict=True)
    ]
    return sorted(found, key=lambda one: -one.probability)


def same_period(first: float, second: float, span: float) -> bool:
    """Whether two periods stay in step, to a third of a turn, over a ``span`` of days."""
    return abs(span / first - span / second) < 1 / 3


def _distinct(cycles: Floats, evidence: Floats) -> tuple[list[int], list[int]]:
    """The best fit of each group with the `same_period`, and the group of each fit. -inf marks a failed one."""
    leaders: list[int] = []
    groups = [0] * len(cycles)
    for place in np.argsort(-evidence)[: np.isfinite(evidence).sum()]:
        near = np.flatnonzero(np.abs(cycles[leaders] - cycles[place]) < 1 / 3)
        groups[place] = int(near[0]) if near.size else len(leaders)
        if not near.size:
            leaders.append(int(place))
    return leaders, groups


def _unit_curves(eccentricity: Floats | float, turns: Floats) -> Motion:
    """An orbit with K = 1 and ω = 0, at ``turns`` after periastron."""
    elements = np.zeros((len(ELEMENTS), *np.shape(eccentricity)))
    elements[0], elements[2], elements[4] = 1, eccentricity, 1
    return Motion(elements, turns)


def _peaks(
    curve: "_Curve", fits: _Fits, eccentricity: float, steps: int, shortest: float, longest: float
) -> Floats:
    """Starting points at the periods where a curve of this eccentricity fits best: shape (peaks, 6).

    The velocities are summed in bins of phase, so that all times of periastron cost one matrix product.
    """
    count = int(steps * (1 + (fits is _folded_fits)) * curve.span * (1 / shortest - 1 / longest)) + 20
    if count > _MOST_PERIODS:
        raise UnbraidError(f"this range holds over {_MOST_PERIODS:,} distinct periods; raise the shortest")
    cycles, bins = np.linspace(curve.span / longest, curve.span / shortest, count), max(4 * steps, 64)
    periastra = np.arange(steps if eccentricity else 1) / steps
    anomaly = _unit_curves(eccentricity, (np.arange(bins)[:, None] + 0.5) / bins - periastra).true_anomaly
    weights = curve.shares / (curve.errors**2 + 0.1**2)
    weights /= weights.sum()
    values = np.clip(curve.values, -4, 4)
    pulls = weights * (np.abs(values) if fits is _folded_fits else values - weights @ values)

    found = np.empty((4, count))
    chunk = _CHUNK // max(bins, len(weights)) + 1
    for first in range(0, count, chunk):
        own = cycles[first : first + chunk]
        rows = np.arange(len(own))
        places = (
            np.floor(np.outer(own * bins, curve.times)).astype(int) % bins + bins * rows[:, None]
        ).ravel()
        weight, pull = (
            np.bincount(places, np.tile(part, len(own)), bins * len(own))
            .reshape(-1, bins)
            .astype(float, copy=False)
            for part in (weights, pulls)
        )
        power, a, b = fits(weight, pull, anomaly, eccentricity)
        best = power.argmax(axis=1)
        periastron = periastra[best % len(periastra)]
        found[:, first : first + chunk] = power[rows, best], periastron, a[rows, best], b[rows, best]
    padded = np.pad(found[0], 1)
    tops = np.flatnonzero((found[0] >= padded[:-2]) & (found[0] >= padded[2:]))
    tops = tops[np.argsort(-found[0, tops])[: max(_PEAKS // len(weights), 30)]]
    _, periastron, a, b = found[:, tops]
    omega, e = np.arctan2(-b, a), max(eccentricity, 1e-3)
    amplitude = np.log(np.hypot(a, b) + 1e-9)
    points = np.stack(
        [
            cycles[tops],
            omega - 2 * np.pi * periastron,
            e * np.cos(omega),
            e * np.sin(omega),
            amplitude,
            0 * a,
        ],
        1,
    )
    if fits is _signed_fits:
        points[:, 5] = np.median(curve.values - curve.model(points)[0], axis=1)
    return points


def _signed_fits(weight: Floats, pull: Floats, anomaly: Floats, _: float) -> tuple[Floats, Floats, Floats]:
    """The fall of χ², a and b in a cos ν + b sin ν + zero: each (periods, periastra).

    ``weight`` and ``pull`` (periods, bins) are sums in bins of phase, and ``anomaly`` is ν (bins, periastra).
    """
    cos, sin = np.cos(anomaly), np.sin(anomaly)
    c, s, cc, cs = (weight @ table for table in (cos, sin, cos * cos, cos * sin))
    by_c, by_s = pull @ cos, pull @ sin
    cc, ss, cs = cc - c * c + 1e-3, 1 - cc - s * s + 1e-3, cs - c * s  # no amplitude may run away
    a, b = np.array([by_c * ss - by_s * cs, by_s * cc - by_c * cs]) / (cc * ss - cs * cs)
    return a * by_c + b * by_s, a, b


def _folded_fits(weight: Floats, pull: Floats, anomaly: Floats, e: float) -> tuple[Floats, Floats, Floats]:
    """The same for |a (cos ν + e) + b sin ν|, whose ω must be tried too: each (periods, ω × periastra)."""
    omega = np.repeat(np.arange(10) * np.pi / 10, anomaly.shape[1])
    table = np.abs(np.cos(np.tile(anomaly, 10) + omega) + e * np.cos(omega))
    along = pull @ table
    amplitude = along / (weight @ table**2 + 1e-3)
    return amplitude * along, amplitude * np.cos(omega), -amplitude * np.sin(omega)


class _Curve:
    """Velocities in units of their spread, at times in units of their span.

    A point holds the cycles in the span, the mean longitude at the middle, e cos ω, e sin ω, ln K and the zero.
    """

    def __init__(self, times: Floats, velocities: Floats, errors: Floats, folded: bool) -> None:
        self.folded = folded
        self.middle, self.span = float(times.mean()), float(np.ptp(times))
        self.times = (times - self.middle) / self.span
        self.zero = 0.0 if folded else float(np.median(velocities))
        centred = velocities - self.zero
        self.unit = float(max(np.quantile(np.abs(centred), 0.7), 0.7 * centred.std())) + 1e-9
        self.values, self.errors = centred / self.unit, errors / self.unit
        self.shares = 1 / (np.abs(times[:, None] - times) < _VISIT).sum(axis=1)

    def orbit(self, point: Floats) -> Orbit:
        cycles, longitude, e_cos, e_sin, amplitude, _ = map(float, point)
        period, omega = self.span / cycles, float(np.arctan2(e_sin, e_cos))
        epoch = self.middle + period * (((omega - longitude) / (2 * np.pi) + 0.5) % 1 - 0.5)
        size = (
            float(np.hypot(e_cos, e_sin)),
            float(np.degrees(omega)) % 360,
            self.unit * float(np.exp(amplitude)),
        )
        return Orbit(period, epoch, *size)

    def velocities(self, point: Floats) -> Floats:
        return np.asarray(self.zero + self.unit * self.model(point[None])[0][0])

    def model(self, points: Floats) -> tuple[Floats, Floats]:
        """The velocities (points, times), and their derivatives (points, times, 6)."""
        cycles, longitude, e_cos, e_sin, amplitude, zero = points.T[:, :, None]
        e, omega, amplitude = np.hypot(e_cos, e_sin) + 1e-7, np.arctan2(e_sin, e_cos), np.exp(amplitude)
        anomaly = _unit_curves(e, cycles * self.times + (longitude - omega) / (2 * np.pi)).true_anomaly
        velocity = amplitude * (np.cos(anomaly + omega) + e_cos)
        slope, radial = -amplitude * np.sin(anomaly + omega), 1 + e * np.cos(anomaly)
        by_mean = slope * radial**2 / (1 - e**2) ** 1.5
        by_e, across = slope * np.sin(anomaly) * (1 + radial) / (1 - e**2), (slope - by_mean) / e
        by_cos = by_e * np.cos(omega) - across * np.sin(omega) + amplitude
        by_sin = by_e * np.sin(omega) + across * np.cos(omega)
        slopes = [2 * np.pi * self.times * by_mean, by_mean, by_cos, by_sin, velocity, np.ones_like(velocity)]
        return velocity + zero, np.stack(slopes, axis=2)

    def _misses(self, points: Floats) -> tuple[Floats, Floats]:
        """Observed minus computed, and the derivatives of the computed."""
        computed, slopes = self.model(points)
        return (np.copysign(self.values, computed) if self.folded else self.values) - computed, slopes

    def _likelihood(self, misses: Floats, scatter: Floats | float) -> tuple[Floats, Floats]:
        """ln L of each point, and the weight of each velocity. A stray one may lie anywhere near the others."""
        variance = self.errors**2 + scatter**2
        sound = (1 - _STRAY) * np.exp(-0.5 * misses**2 / variance) / np.sqrt(2 * np.pi * variance)
        either = sound + _STRAY / max(6, 2 * np.ptp(self.values))
        return np.log(either) @ self.shares, self.shares * sound / either / variance

    def _priors(self, points: Floats, *, circular: bool) -> tuple[Floats, Floats]:
        """ln of the prior density at each point, and its precision by each coordinate.

        It is flat in ln P and ln K. Tides make short orbits round, and no star weighs 100 Suns.
        """
        period, e = self.span / points[:, 0], np.hypot(points[:, 2], points[:, 3])
        round_share = 0.1 + 0.8 / (1 + (period / 10) ** 2)
        spread = 0 * period + 0.005 if circular else 0.35 * np.maximum(1 - period ** (-2 / 3), 0.3)
        fastest = 700 / np.cbrt(period) / np.sqrt(1 - e**2)
        density = np.log((round_share if circular else 1 - round_share) / points[:, 0] / spread**2)
        density -= 0.5 * (e / spread) ** 2 + np.logaddexp(
            0, 10 * (points[:, 4] - np.log(fastest / self.unit))
        )
        precision = np.tile(2 * np.pi / _VOLUME**2, (len(points), 1))
        precision[:, 0], precision[:, 2:4] = 10.0, 1 / spread[:, None] ** 2
        return density, precision

    def fitted(self, points: Floats, *, circular: bool) -> tuple[Floats, Floats]:
        """The most probable point near each of ``points``, and ln of its evidence by Laplace's method."""
        points = points.copy()
        misses, slopes = self._misses(points)
        damping = np.full(len(points), 1e-3)
        for turn in range(30):
            # The scatter that is allowed shrinks slowly, so that a rough start loses no velocity as a stray.
            scatter = 1.5 * np.quantile(np.abs(misses), 0.6, axis=1, keepdims=True)
            scatter = np.maximum(scatter, max(0.3 * 0.75**turn, _SCATTERS[0]))
            value, weights = self._likelihood(misses, scatter)
            prior, precision = self._priors(points, circular=circular)
            pull = np.einsum("pl,plj->pj", weights * misses, slopes)
            pull[:, 2:4] -= precision[:, 2:4] * points[:, 2:4]
            curvature = _curvature(slopes, weights, precision) * (1 + damping[:, None, None] * np.eye(6))
            trials = points + np.clip(np.linalg.solve(curvature, pull[:, :, None])[:, :, 0], -0.5, 0.5)
            trials[:, 0] = np.maximum(trials[:, 0], _FEWEST_CYCLES)
            trials[:, 2:4] *= 0.95 / np.maximum(np.hypot(*trials[:, 2:4].T), 0.95)[:, None]
            new_misses, new_slopes = self._misses(trials)
            new = self._likelihood(new_misses, scatter)[0] + self._priors(trials, circular=circular)[0]
            better = new > value + prior
            points[better], misses[better], slopes[better] = (
                trials[better],
                new_misses[better],
                new_slopes[better],
            )
            damping *= np.where(better, 0.3, 8)
        prior, precision = self._priors(points, circular=circular)
        terms = []
        for scatter in _SCATTERS:
            value, weights = self._likelihood(misses, scatter)
            terms.append(value - 0.5 * np.linalg.slogdet(_curvature(slopes, weights, precision))[1])
        return points, prior + np.logaddexp.reduce(terms)


def _curvature(slopes: Floats, weights: Floats, precision: Floats) -> Floats:
    return np.asarray((slopes * weights[:, :, None]).swapaxes(1, 2) @ slopes + precision[:, None] * np.eye(6))
