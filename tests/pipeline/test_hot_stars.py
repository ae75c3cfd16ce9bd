"""Solve on a blended pair of O stars behind interstellar gas, from raw spectra."""

import numpy as np
import pytest

import unbraid as ub
from hot_set import AT_REST, NEBULA, ORBIT, write_hot_set
from unbraid.edits.regions import appraised
from unbraid.regions.choice import choose_regions


def opened(folder, exposures, span, seed):
    write_hot_set(folder, exposures, span, seed)
    return ub.finish(ub.open_spectra([folder]))


def test_lines_of_gas_are_found_and_mislead_nothing(tmp_path):
    result = opened(tmp_path, 8, (4900.0, 6000.0), 0)
    assert not result.findings and not result.notices  # the D lines are no telluric lines
    found = ub.finish(appraised(result.project))
    gas = np.array(sorted(line[0] for line in (*AT_REST, *NEBULA) if 4900 < line[0] < 6000))
    assert found.gas.nebula and found.gas.covers(gas - 0.1).all()
    assert not found.gas.covers(np.array([5411.52, 5592.25, 5801.33, 5811.98])).any()
    # The D lines alone would fix a velocity to 0.01 km/s, and each of the stars' lines to about 0.5.
    assert 0.15 < choose_regions(found)[0].precision < 1


def test_a_blend_does_not_pass_for_one_slow_star(tmp_path):
    project = ub.finish(
        ub.solve_star(opened(tmp_path, 16, (5350.0, 5950.0), 4).project, ub.Wishes(ORBIT.period))
    )
    orbit, errors = project.model.orbits[0], project.runs[-1].errors
    assert project.decisions.companion.detected
    for miss, error in (
        (orbit.K1 - ORBIT.K1, errors.values[ub.Parameter("K1")]),
        (orbit.K2 - ORBIT.K2, errors.derived[0]["K2"]),
    ):
        assert abs(miss) < min(3 * error, 3.0) and error < 2.5


def test_lines_that_both_stars_share_do_not_lower_the_amplitudes(tmp_path):
    wishes = ub.Wishes(ORBIT.period, ((4060, 4150), (4170, 4230), (4295, 4390)), stars=2)
    orbit = ub.finish(ub.solve_star(opened(tmp_path, 24, (4040.0, 4410.0), 2).project, wishes)).model.orbits[
        0
    ]
    assert sorted((orbit.K1, orbit.K2)) == pytest.approx([ORBIT.K1, ORBIT.K2], abs=1.6)


def test_one_hot_star_is_not_made_a_pair(tmp_path, monkeypatch):
    monkeypatch.setattr("hot_set.LIGHT", (1.0, 0.0))
    project = ub.finish(
        ub.solve_star(opened(tmp_path, 16, (4400.0, 5500.0), 4).project, ub.Wishes(ORBIT.period))
    )
    assert 2 not in project.model.stars
    assert pytest.approx(ORBIT.K1, abs=1) == project.model.orbits[0].K1
