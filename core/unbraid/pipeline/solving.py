"""Disentangling a project, fitting it, and knowing which saved results still hold."""

from dataclasses import replace

from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import Solution, exposure_list
from unbraid.errors import UnbraidError
from unbraid.fitting.fit import Fit, converge, decomposing
from unbraid.fitting.plan import Plan
from unbraid.model.components import TELLURICS
from unbraid.model.system import Model, Parameter
from unbraid.pipeline.sampling import build_series
from unbraid.progress import Task
from unbraid.project.facts import all_facts
from unbraid.project.fingerprint import fingerprint
from unbraid.project.state import Project, Run
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.misfit_map import MisfitMap

_TELLURIC_TOLERANCE = 1e-4
"""km/s. Far above the rounding that varies with the processor, and far below the errors of measured velocities."""

_latest: list[tuple[str, tuple[Series, tuple[str, ...]]]] = []
"""The last series built. One is enough, and an undo history that held them all would fill the memory."""

_latest_solution: list[tuple[Model, Solution]] = []
"""The last solution, and the model that it was asked for. An export needs it several times."""


def series_with_notices(project: Project) -> Task[tuple[Series, tuple[str, ...]]]:
    for data, built in _latest[:]:
        if data == fingerprint(project):
            return built
    built = yield from build_series(project)
    _latest[:] = [(fingerprint(project), built)]
    return built


def project_series(project: Project) -> Task[Series]:
    return (yield from series_with_notices(project))[0]


def working_model(project: Project) -> Model:
    """The project's model, with any precise telluric velocities put in."""
    if not (project.precise_tellurics and TELLURICS in project.model.stars):
        return project.model
    known = all_facts(project)
    corrections = {e.number: known[e.number].correction for e in project.exposures if e.used}
    velocities = {number: value for number, value in corrections.items() if value is not None}
    return project.model.with_star(TELLURICS, free_velocities=True, velocities=velocities)


def working_plan(project: Project) -> Plan:
    """The project's plan less the ticks on what is gone: a star, an orbit or an exposure."""
    model, used = working_model(project), {e.number for e in project.exposures if e.used}
    published = Model(model.orbits) if project.plan.constraints.velocity_tables else model

    def present(parameter: Parameter) -> bool:
        if parameter.exposure is None:
            tied = project.plan.constraints.ties(parameter, model)
            return model.uses(parameter) or published.uses(parameter) or tied
        computed = project.precise_tellurics and parameter[:2] == ("velocity", TELLURICS)
        return parameter.exposure in used and model.uses(parameter) and not computed

    return replace(project.plan, free=tuple(filter(present, project.plan.free)))


def problem(project: Project) -> Task[tuple[Series, Model, Plan]]:
    """Gives a project as the three things that `converge`, `find_orbit` and `estimate_errors` take.

    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    project : Project
        From `load_project` or `open_korel_folder`.

    Returns
    -------
    series : Series
        The used exposures, rectified and resampled on each used region.
    model : Model
        The project's model, with any telluric velocities put in.
    plan : Plan
        The ticked parameters that still apply.
    """
    series, model = (yield from project_series(project)), working_model(project)
    for number, orbit in model.orbits.items():
        if orbit.period == 0:
            raise UnbraidError(f"orbit {number} has no period yet; type it, or search a range of periods")
    if model is not project.model and (
        lacking := set(series.exposures) - set(model.stars[TELLURICS].velocities)
    ):
        raise UnbraidError(
            f"the telluric velocity of {exposure_list(sorted(lacking))} needs the star's coordinates"
        )
    return series, model, working_plan(project)


def solve(project: Project) -> Task[Solution]:
    """Disentangles a project at its parameters as they stand.

    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    project : Project
        From `load_project` or `open_korel_folder`.

    Returns
    -------
    Solution
        With one region for each used region of the project, less any padding.
    """
    series, model, _ = yield from problem(project)
    notices = (yield from series_with_notices(project))[1]
    for asked, known in _latest_solution[:]:
        if known.series is series and asked == model:
            return known
    solution = unpadded((yield from decomposing(series, model)), project)
    solution = replace(solution, notes=(*notices, *solution.notes))
    _latest_solution[:] = [(model, solution)]
    return solution


def unpadded(solution: Solution, project: Project) -> Solution:
    """``solution`` on the regions' own grids, without the masked bins that pad them."""
    parts, learnt = [], solution.learnt
    if learnt:
        cut = (
            own.first(one.grid.bins) for own, one in zip(learnt.regions, project.used_regions, strict=True)
        )
        learnt = replace(learnt, regions=tuple(cut))
    for part, settings in zip(solution.regions, project.used_regions, strict=True):
        if settings.padding:
            bins, old = settings.grid.bins, part.region
            region = replace(
                old,
                grid=settings.grid,
                flux=old.flux[:, :bins],
                bin_weights=None if old.bin_weights is None else old.bin_weights[:, :bins],
                errors=None if old.errors is None else old.errors[:, :bins],
                templates={star: flux[:bins] for star, flux in old.templates.items()},
            )
            terms = {star: flux[:, :bins] for star, flux in part.limb_terms.items()}
            part = replace(
                part,
                region=region,
                spectra=part.spectra[:, :bins],
                fitted=part.fitted[:, :bins],
                limb_terms=terms,
            )
        parts.append(part)
    return replace(solution, regions=tuple(parts), learnt=learnt)


def run_of(project: Project, fit: Fit, label: str = "") -> Run:
    label = label or fit.plan.method.replace("-", " ").capitalize()
    notes = tuple(note for note in fit.notes if note not in fit.solution.notes)
    return Run(
        label,
        fit.model,
        fit.plan,
        fit.parameters,
        fit.solution.misfit,
        fit.converged,
        fingerprint(project),
        notes,
    )


def fit_project(project: Project) -> Task[Run]:
    """Converges the ticked parameters, yielding a ``FitState`` at each step."""
    series, model, plan = yield from problem(project)
    return run_of(project, (yield from converge(series, model, plan, measure=False)))


def with_run(project: Project, run: Run, *, adopt: bool = True) -> Project:
    """``run`` added to the history. With ``adopt``, its parameters become the project's.

    A fit that ends where the current run did keeps that run's errors.
    """
    if run.errors is None and (last := current_run(project)) and _repeats(run, last):
        run = replace(run, errors=last.errors)
    return replace(project, runs=(*project.runs, run), model=run.model if adopt else project.model)


def _repeats(run: Run, last: Run) -> bool:
    """Whether ``run`` fitted the same things to the same data, and moved none by a tenth of its error."""
    if not last.errors or run.data != last.data or run.plan.constraints != last.plan.constraints:
        return False
    if set(run.parameters) != set(last.parameters):
        return False
    errors = last.errors.values
    if any(abs(run.model.value(p) - last.model.value(p)) > 0.1 * errors.get(p, 0.0) for p in run.parameters):
        return False
    model = run.model.with_values({p: last.model.value(p) for p in run.parameters})
    for number, star in last.model.stars.items():
        if star.solve_strengths and number in model.stars:  # these follow from the rest
            model = model.with_star(number, strengths=star.strengths)
    return _same_but_for_rounding(model, last.model)


def _same_model(project: Project, model: Model, saved: Model) -> bool:
    """Exact, except for the telluric velocities that each machine computes anew."""
    return _same_but_for_rounding(model, saved) if project.precise_tellurics else model == saved


def _same_but_for_rounding(model: Model, saved: Model) -> bool:
    if TELLURICS not in model.stars or TELLURICS not in saved.stars:
        return model == saved
    now, then = model.stars[TELLURICS].velocities, saved.stars[TELLURICS].velocities
    return (
        now.keys() == then.keys()
        and all(abs(now[number] - then[number]) < _TELLURIC_TOLERANCE for number in now)
        and model.with_star(TELLURICS, velocities=then) == saved
    )


def current_run(project: Project) -> Run | None:
    """The latest run that ended at the project's parameters, on its spectra as they are now."""
    model, data = working_model(project), fingerprint(project)
    same = (
        run for run in reversed(project.runs) if run.data == data and _same_model(project, model, run.model)
    )
    return next((run for run in same if run.plan.constraints == project.plan.constraints), None)


def current_errors(project: Project) -> Errors | None:
    run = current_run(project)
    if run is None or run.errors is None:
        return None
    bands = zip(run.errors.spectra, project.used_regions, strict=True)
    return replace(run.errors, spectra=tuple(band[:, : region.grid.bins] for band, region in bands))


def current_map(project: Project) -> MisfitMap | None:
    """The saved map, unless the spectra or a parameter that it does not span have changed."""
    saved, model = project.map, working_model(project)
    if saved is None or saved.data != fingerprint(project) or not all(map(model.uses, saved.scan.centre)):
        return None
    return saved.scan if _same_model(project, model.with_values(saved.scan.centre), saved.model) else None
