"""Solve with the default settings on real stars, against their published orbits."""

import pytest

import unbraid as ub
from unbraid import Parameter, finish
from unbraid.spectra.circumstances import Answers


def solved(folder, period, answers=None, ranges=()):
    project = finish(ub.open_spectra([folder], answers)).project
    project = finish(ub.solve_star(project, ub.Wishes(period, ranges)))
    orbit, errors = project.model.orbits[0], project.runs[-1].errors
    assert project.runs[-1].converged and all(one.used for one in project.exposures)
    return project, (orbit.K1, orbit.K2), (errors.values[Parameter("K1")], errors.derived[0].get("K2"))


def test_alpha_dra_from_amateurs(shared):
    answers = Answers(target="14 04 23.35 +64 22 33.1")
    project, (k1, k2), (_, error) = solved(shared / "stars/alpha-dra", 51.41891, answers)
    assert k1 == pytest.approx(48.52, abs=0.4)
    assert 2 not in project.model.stars or k2 == pytest.approx(63.58, abs=2.5 * error)
    assert project.model.is_telluric(5)


@pytest.mark.parametrize("ranges", [(), ((4000, 4500),)])
def test_alpha_dra_with_elodie(shared, ranges):
    project, (k1, k2), errors = solved(shared / "stars/alpha-dra-elodie", 51.41891, ranges=ranges)
    assert k1 == pytest.approx(48.52, abs=2.5 * errors[0]) and errors[0] < 3
    assert 2 not in project.model.stars or k2 == pytest.approx(63.58, abs=2.5 * errors[1])
    assert project.decisions.systemic_velocity[0] == pytest.approx(-14, abs=3)


@pytest.mark.parametrize("ranges", [(), ((15900, 16350),)])
def test_kic_6778289_among_sky_lines(shared, ranges):
    assert solved(shared / "stars/kic-6778289", 30.130138, ranges=ranges)[1] == pytest.approx(
        (40.6, 56.2), abs=2
    )


def test_kic_6131659_has_a_third_star(shared):
    project, amplitudes, _ = solved(shared / "stars/kic-6131659", 17.527828)
    assert amplitudes == pytest.approx((41.3, 55.4), abs=1) and project.model.stars[3].at_rest


def test_kic_6864859_misses_its_periastron(shared):
    project, amplitudes, errors = solved(shared / "stars/kic-6864859", 40.877842)
    for value, error, published in zip(amplitudes, errors, (54.9, 57.3), strict=True):
        assert value == pytest.approx(published, abs=2 * error) and 1 < error < 10
    advice = ub.advise(finish(ub.solve_project(project)), project.plan, project.runs[-1].errors)
    assert any("periastron" in one.text for one in advice)


def test_ru_cnc(shared):
    amplitudes = solved(shared / "stars/ru-cnc", 10.1729311, Answers(frame="heliocentric", dates="hjd"))[1]
    assert amplitudes == pytest.approx((70.76, 67.70), rel=0.015)


def test_ru_cnc_gives_its_period_in_eight_nights(shared):
    answers = Answers(frame="heliocentric", dates="hjd")
    project, amplitudes, _ = solved(shared / "stars/ru-cnc", None, answers, ((5320, 5445),))
    assert project.model.orbits[0].period == pytest.approx(10.1729311, abs=0.003)
    assert amplitudes == pytest.approx((70.76, 67.70), rel=0.015) and not project.decisions.aliases


def test_v453_cyg_eclipses_and_has_no_third_star(shared):
    project = ub.open_korel_folder(shared / "korel08/observed/v453-cyg")[0]
    project = finish(ub.solve_star(project, ub.Wishes(3.8898128)))
    orbit = project.model.orbits[0]
    assert abs(orbit.K1 - 174.47) < 2 and abs(orbit.K2 - 215.96) < 2  # KOREL08's
    assert [one.number for one in project.model.components if one.shines] == [1, 2]
    assert any("eclipse in exposure 4" in line for line in project.decisions.decided)
