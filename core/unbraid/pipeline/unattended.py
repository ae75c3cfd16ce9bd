"""Solve: from a project's exposures to its orbit with errors, deciding everything on the way."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from unbraid.edits.regions import appraised, with_tellurics
from unbraid.errors import UnbraidError
from unbraid.fitting.fit import robust_fit
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent, descended
from unbraid.model.components import NEBULA, TELLURICS
from unbraid.model.system import Model, Parameter, Star
from unbraid.orbits.orbit import Orbit
from unbraid.pipeline.solve_regions import unusable_exposures, with_chosen_regions, with_further_regions
from unbraid.pipeline.solving import fit_project, problem, run_of, with_run, working_model
from unbraid.pipeline.whole import systemic_velocity_of
from unbraid.progress import Task
from unbraid.project.decisions import MANY_LEFT_OUT, Decisions
from unbraid.project.fingerprint import fingerprint
from unbraid.project.state import Interval, Project
from unbraid.regions.taper import Taper
from unbraid.search.aliases import rough_series
from unbraid.search.census import Census, take_census, without
from unbraid.search.first_orbit import first_orbit
from unbraid.search.following import MOST_STRAYS
from unbraid.search.orbit import SEARCHED, on_orbit, tethered
from unbraid.search.period_check import found_period, given_period
from unbraid.search.strays import matches, strays
from unbraid.uncertainty.estimate import estimate_errors
from unbraid.uncertainty.robust import robust_errors

_FEWEST_EXPOSURES = 5
_MANY = 0.2  # of the exposures
_PERIOD = Parameter("period")


@dataclass(frozen=True)
class Wishes:
    """What `solve_star` is told. Whatever is left out, it decides from the spectra.

    Attributes
    ----------
    period : float, optional
        The orbital period in days.
    ranges : tuple of (float, float)
        The regions to fit, each from one wavelength to another in Å.
    stars : int, optional
        1, 2, or 3 for a pair with a third star at rest.
    nebula : bool
        Whether to add a nebular component.
    plain : bool
        Whether the last fit and its errors are those of the plain solution, as KOREL has it.
    """

    period: float | None = None
    ranges: tuple[Interval, ...] = ()
    stars: int | None = None
    nebula: bool = False
    plain: bool = False

    def __post_init__(self) -> None:
        if self.period is not None and not 1e-4 < self.period < 1e7:
            raise UnbraidError(f"the period is a positive number of days, not {self.period:g}")
        if self.stars not in (None, 1, 2, 3):
            raise UnbraidError(f"the number of stars is 1, 2, or 3 for a third at rest, not {self.stars}")


def solve_star(
    project: Project, wishes: Wishes | None = None, *, executor: Executor | None = None
) -> Task[Project]:
    """Chooses regions, finds the orbit, decides how many stars show, converges and estimates the errors.

    Exposures that do not belong are left out and named. It is a task: run it with `finish`, or step
    through it to watch its progress.

    Parameters
    ----------
    project : Project
        It holds the exposures, with their continuum marks. Regions that are in use are kept, unless the
        wishes name others. The model and the ticks are replaced, and earlier runs stay in the history.
    wishes : Wishes, optional
        The period, and whatever else is not to be decided from the spectra.
    executor : concurrent.futures.Executor, optional
        A pool of processes for the work that can be shared out.

    Returns
    -------
    Project
        With the regions, the model, and a run with errors. Its ``decisions`` say what was decided and
        why, and what deserves a look.

    Raises
    ------
    UnbraidError
        If the spectra show no lines, the lines follow no orbit, or they cannot tell the period or K1.
    """
    wishes = wishes or Wishes()
    stars = {1: Star(), 2: Star()}
    if wishes.nebula:
        stars[NEBULA] = Star(solve_strengths=True)
    model = Model({0: Orbit(wishes.period or 1.0, K1=50.0, q=0.8)}, stars, robust=True)
    plan = Plan(tuple(map(Parameter, SEARCHED)), method="least-squares")
    if wishes.period is None:
        plan = replace(plan, free=(_PERIOD, *plan.free))
    project = replace(
        project, model=model, plan=plan, precise_tellurics=False, whole_spectrum=not wishes.ranges
    )
    _require_exposures(project)
    choosing = not (wishes.ranges or project.used_regions)
    project, decided, look = yield from with_chosen_regions(project, wishes.ranges)
    gas = (yield from appraised(project)).gas
    left_out = yield from unusable_exposures(project)
    project = _without(project, left_out)

    series, model, searched = yield from problem(project)
    if not np.ptp(series.time[series.weights > 0]):
        raise UnbraidError("all exposures have the same time, so they cannot show an orbit. Check the times")
    rough = rough_series(series, gas)
    first, doubts = yield from first_orbit(
        series, model, searched, rough, period_known=wishes.period is not None
    )
    look += doubts
    census = yield from take_census(first, plan, wishes.stars, _atmosphere(project))
    # Only now can exposures be judged: while a star is missing, sound ones near conjunction look wrong.
    for _turn in range(2):
        odd = strays(census.descent, matches(census.descent))
        if not odd or len(odd) + len(left_out) > MOST_STRAYS * len(project.exposures):
            break
        left_out |= odd
        project = _without(project, odd)
        series, model, _ = yield from problem(project)
        model = model if 2 in first.trial.model.stars else without(model, 2)
        start = on_orbit(model, census.descent.trial.model.orbits[0])
        again = yield from descended(series, start, tethered(plan, start), "Leaving out bad exposures", 10)
        census = yield from take_census(again, plan, wishes.stars, _atmosphere(project))
    if choosing and wishes.stars != 1 and census.needs_more_light:
        project, census = yield from _on_further_regions(project, census, plan, wishes, decided)
    descent = census.descent
    if not descent.converged or descent.objective.plan != plan:
        descent = yield from descended(descent.learner.series, descent.trial.model, plan, "Converging", 60)
    period = yield from (given_period(descent) if wishes.period else found_period(descent, gas))
    decided += period.decided
    look += period.look
    project = yield from _adopted(project, period.descent, wishes, executor)
    _require_amplitude(project)
    look += [
        f"Exposure {n} ({project.exposure(n).name}) is left out: {why}."
        for n, why in sorted(left_out.items())
    ]
    if len(left_out) > max(2, _MANY * len(project.exposures)):
        look.append(MANY_LEFT_OUT)
    decided += census.decided
    systemic = yield from systemic_velocity_of(project, executor)
    decided.append(
        systemic[2] if systemic else "No list of lines matches star 1, so there is no systemic velocity."
    )
    decisions = Decisions(
        tuple(decided),
        (*look, *census.look),
        fingerprint(project),
        census.companion,
        systemic[:2] if systemic else None,
        period.aliases,
        project.model,
    )
    return replace(project, decisions=decisions, systemic_velocity=systemic[0] if systemic else 0.0)


def _on_further_regions(
    project: Project, census: Census, plan: Plan, wishes: Wishes, decided: list[str]
) -> Task[tuple[Project, Census]]:
    """The project and the census with more of the spectrum, if there is more. It adds its sentences to the list."""
    further = yield from with_further_regions(project)
    if further is None:
        return project, census
    project, said = further
    decided += said
    series, model, _ = yield from problem(project)
    found = census.descent.trial.model
    start = replace(found, stars=dict(sorted({**without(model, 2).stars, **found.stars}.items())))
    descent = yield from descended(series, start, plan, "Adding regions", 10)
    wider = yield from take_census(descent, plan, wishes.stars, _atmosphere(project))
    return project, replace(wider, decided=tuple(dict.fromkeys((*wider.decided, *census.decided[1:]))))


def _atmosphere(project: Project) -> Model | None:
    """The project's model with tellurics, if the star's coordinates allow them."""
    try:
        return working_model(with_tellurics(project))
    except UnbraidError:
        return None


def _require_exposures(project: Project) -> None:
    count = sum(one.used for one in project.exposures)
    if count < _FEWEST_EXPOSURES:
        raise UnbraidError(
            f"finding an orbit needs {_FEWEST_EXPOSURES} usable exposures or more, and there are {count}"
        )


def _require_amplitude(project: Project) -> None:
    errors = project.runs[-1].errors
    if errors and not errors.values.get(Parameter("K1"), 0.0) < project.model.orbits[0].K1:
        raise UnbraidError(
            "these spectra do not fix the orbit: the error of K1 is larger than K1. Observe near periastron and "
            "the extremes of velocity, or fit by hand with what is known of the orbit held fixed"
        )


def _without(project: Project, exposures: Mapping[int, str]) -> Project:
    project = project.with_exposures({number: {"used": False} for number in exposures})
    _require_exposures(project)
    return project


def _adopted(
    project: Project, descent: RobustDescent, wishes: Wishes, executor: Executor | None
) -> Task[Project]:
    """The project with the fit as its model, and as a run with errors."""
    model, series = descent.trial.model, descent.learner.series
    orbit = model.orbits[0]
    turns = round((float(np.median(series.time)) - orbit.epoch) / orbit.period)
    tidy = {Parameter("omega"): orbit.omega % 360, Parameter("epoch"): orbit.epoch + turns * orbit.period}
    if 2 not in model.stars:
        tidy[Parameter("q")] = 1.0  # a sensible start, should star 2 be added by hand
    if _PERIOD in descent.objective.parameters:
        del tidy[Parameter("epoch")]  # its error belongs to the passage that was fitted
    plan = replace(descent.objective.plan, free=descent.objective.parameters)
    project = replace(project, plan=plan, precise_tellurics=TELLURICS in model.stars)
    fit = robust_fit(descent)
    if wishes.plain:
        project = replace(project, model=replace(fit.model.with_values(tidy), robust=False))
        for region in project.used_regions:
            project = project.with_region(
                region.number, taper=region.taper or Taper()
            )  # its spectra wrap round
        run = yield from fit_project(project)
        series, _, plan = yield from problem(project)
        errors = yield from estimate_errors(series, run.model, plan, executor=executor)
        return with_run(project, replace(run, label="Solve", errors=errors))
    errors = robust_errors(descent, fit.solution)
    shifts = [tidy.get(p, model.value(p)) - model.value(p) for p in errors.parameters]
    run = replace(
        run_of(project, fit, "Solve"),
        model=fit.model.with_values(tidy),
        plan=project.plan,
        notes=tuple(
            note for note in fit.notes if note not in (*fit.solution.notes, *descent.objective.notes)
        ),
        errors=replace(errors, samples=errors.samples + shifts),
    )
    return with_run(project, run)
