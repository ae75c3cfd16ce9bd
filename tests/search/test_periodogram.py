"""The periods that velocities allow, against orbits that are known."""

import numpy as np
import pytest

from unbraid import Orbit, finish
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.search.periodogram import likely_periods, same_period


def observed(orbit, times, seed=0):
    return (
        12.0
        + radial_velocities({0: orbit}, times)[1]
        + np.random.default_rng(seed).normal(0, 0.3, len(times))
    )


def periods(times, velocities, shortest=0.25, **options):
    return finish(likely_periods(times, velocities, 0 * times, shortest, 10 * np.ptp(times), **options))


@pytest.mark.parametrize("eccentricity", [0.0, 0.3, 0.75])
def test_the_elements_come_back_in_spite_of_a_stray(eccentricity):
    truth, times = Orbit(37.3, 105.0, eccentricity, 70.0, 40.0), np.random.default_rng(1).uniform(0, 300, 30)
    velocities = observed(truth, times)
    best = periods(times, velocities + 55 * (np.arange(30) == 7))[0]
    assert best.probability > 0.999 and best.orbit.period == pytest.approx(37.3, abs=0.03)
    assert (best.orbit.eccentricity, best.orbit.K1 / 40) == pytest.approx((eccentricity, 1), abs=0.05)
    assert np.std(radial_velocities({0: best.orbit}, times)[1] - velocities) < 0.4
    assert np.abs(best.velocities - velocities).max() < 1


def test_nights_at_one_hour_leave_the_daily_aliases_in_the_ratio_of_their_prior():
    """These fit exactly alike. The prior is flat in ln P, and a peak's width in ln P grows as P."""
    times = np.sort(np.random.default_rng(2).choice(200, 15, replace=False)).astype(float)
    found = periods(times, observed(Orbit(2.7, K1=50.0), times), shortest=0.6)
    aliases = [2.7, 1 / (1 - 1 / 2.7), 1 / (1 + 1 / 2.7), 1 / (2 - 1 / 2.7)]
    assert [one.orbit.period for one in found[:4]] == pytest.approx(aliases, rel=1e-3)
    assert [one.probability for one in found[:4]] == pytest.approx(np.divide(aliases, sum(aliases)), rel=0.1)


def test_the_probabilities_hold_with_six_nights():
    rng, claimed, right = np.random.default_rng(3), [], []
    for seed in range(20):
        times, period = rng.uniform(0, 40, 6), np.exp(rng.uniform(0, 3.5))
        found = periods(
            times, observed(Orbit(period, rng.uniform(0, 40), K1=15.0), times, seed), shortest=1.0
        )
        true = [same_period(one.orbit.period, period, np.ptp(times)) for one in found]
        assert max(one.probability * own for one, own in zip(found, true, strict=True)) > 1e-3
        claimed.append(found[0].probability)
        right.append(true[0])
    assert np.mean(claimed) < 0.95 and np.mean(right) == pytest.approx(np.mean(claimed), abs=0.25)


def test_twins_that_are_mixed_up_give_their_period():
    rng = np.random.default_rng(4)
    times = rng.uniform(0, 200, 16)
    velocities = (observed(Orbit(13.1, 3.0, 0.4, 200.0, 60.0), times) - 12) * rng.choice([-1, 1], 16)
    best = periods(times, velocities, shortest=1.0, folded=True)[0]
    assert best.probability > 0.99 and best.orbit.period == pytest.approx(13.1, abs=0.01)
    assert (best.orbit.eccentricity, best.orbit.K1 / 60) == pytest.approx((0.4, 1), abs=0.02)
