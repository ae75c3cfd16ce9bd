"""Solve on a few nights: the period, its aliases, and twins that can be mixed up."""

import re

import pytest

import unbraid as ub
from few_nights import random_orbit, write_nights
from realistic import WINDOW


def solved(folder, kind, nights, seed, *, period_known):
    truth = random_orbit(seed, kind)
    write_nights(folder, truth, kind, nights, seed)
    project = ub.finish(ub.open_spectra([folder], marks=False)).project
    return ub.finish(
        ub.solve_star(project, ub.Wishes(truth.period if period_known else None, (WINDOW,)))
    ), truth


def test_seven_nights_give_the_period_and_its_aliases(tmp_path):
    project, truth = solved(tmp_path, "single", 7, 5, period_known=False)
    assert project.model.orbits[0].period == pytest.approx(truth.period, rel=1e-3)
    assert project.decisions.aliases
    (warning,) = (line for line in project.decisions.look if "not certain" in line)
    assert f"{project.decisions.aliases[0]:.6g} (" in warning


def test_twins_do_not_get_half_their_period(tmp_path):
    project, truth = solved(tmp_path, "twins", 20, 219, period_known=False)
    assert project.model.orbits[0].period == pytest.approx(truth.period, rel=0.003)


def test_a_period_that_is_likely_wrong_gives_no_orbit_but_the_aliases(tmp_path):
    with pytest.raises(ub.UnbraidError, match=r"cannot tell the period: .*14\.1[45]\d* \(.*Give the period"):
        solved(tmp_path, "twins", 8, 76, period_known=False)


@pytest.mark.parametrize(("nights", "seed"), [(20, 59), (10, 97)])
def test_blended_twins_are_solved(tmp_path, nights, seed):
    project, truth = solved(tmp_path, "twins", nights, seed, period_known=True)
    orbit = project.model.orbits[0]
    assert sorted((orbit.K1, orbit.K2)) == pytest.approx([truth.K1, truth.K2], abs=0.7)


def test_twins_with_two_orbits_say_so(tmp_path):
    project, truth = solved(tmp_path, "twins", 8, 96, period_known=True)
    (warning,) = (line for line in project.decisions.look if "much alike" in line)
    other = float(warning.split("K1 = ")[1].split()[0])
    assert min(abs(value - truth.K1) for value in (other, project.model.orbits[0].K1)) < 1


@pytest.mark.parametrize(("one_time", "cause"), [(False, "follow no orbit"), (True, "the same time")])
def test_lines_that_do_not_move_give_no_orbit(tmp_path, one_time, cause):
    write_nights(tmp_path, ub.Orbit(9.0), "single", 10, 1)
    for path in tmp_path.iterdir() if one_time else ():
        path.write_text(re.sub(r"HJD = \S+", "HJD = 2460000.5", path.read_text()))
    project = ub.finish(ub.open_spectra([tmp_path], marks=False)).project
    with pytest.raises(ub.UnbraidError, match=cause):
        ub.finish(ub.solve_star(project, ub.Wishes(9.0, (WINDOW,))))


def test_a_small_part_of_an_orbit_gives_no_period(tmp_path):
    write_nights(tmp_path, ub.Orbit(2500.0, 60100.0, 0.1, 60.0, 30.0, 0.4), "single", 12, 1)
    project = ub.finish(ub.open_spectra([tmp_path], marks=False)).project
    with pytest.raises(ub.UnbraidError, match=r"cannot tell (it|the period)"):
        ub.finish(ub.solve_star(project, ub.Wishes(ranges=(WINDOW,))))
