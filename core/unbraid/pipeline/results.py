"""All that a project gives as it stands, gathered for export."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from unbraid.disentangle.solution import Solution
from unbraid.errors import UnbraidError
from unbraid.fitting.fit import NOT_CONVERGED, Fit
from unbraid.fitting.plan import Plan
from unbraid.korel_files.korel_json import format_korel_json
from unbraid.model.system import Model, Parameter
from unbraid.pipeline.decided import current_decisions, known_systemic_velocity
from unbraid.pipeline.normalising import Components, normalised
from unbraid.pipeline.solving import (
    current_errors,
    current_map,
    current_run,
    solve,
    working_model,
    working_plan,
)
from unbraid.pipeline.whole import WholeSpectra, whole_spectra
from unbraid.progress import Task
from unbraid.project.decisions import Decisions
from unbraid.project.state import Project
from unbraid.uncertainty.advice import advise
from unbraid.uncertainty.contours import Contours, confidence_contours
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.misfit_map import MisfitMap, map_misfit
from unbraid.uncertainty.summary import Row, as_text, summary

_MAP_STEPS = 2.0


@dataclass(frozen=True, eq=False)
class Results:
    """``components`` has an item for each used region, None where it cannot be normalised; a note says why."""

    project: Project
    fit: Fit
    errors: Errors | None
    scan: MisfitMap | None
    components: tuple[Components | None, ...]
    notes: tuple[str, ...]
    advice: tuple[str, ...]
    whole: WholeSpectra | None = None
    contours: Contours | None = None

    @property
    def solution(self) -> Solution:
        return self.fit.solution

    @property
    def decisions(self) -> Decisions | None:
        """What Solve decided, if that still holds."""
        return current_decisions(self.project)

    @property
    def systemic_velocity(self) -> tuple[float, float | None] | None:
        """The value and its error in km/s, if there is a current number."""
        return known_systemic_velocity(self.project)

    @property
    def json(self) -> str:
        """The text of ``korel.json``."""
        decisions = self.decisions
        return format_korel_json(
            self.fit,
            self.errors,
            self.notes,
            self.advice,
            companion=decisions.companion if decisions else None,
            systemic_velocity=self.systemic_velocity,
            aliases=decisions.aliases if decisions else (),
        )

    @property
    def summary(self) -> dict[str, list[Row]]:
        """The parameters as a paper would list them, under the titles of their orbits and stars."""
        free, status = standing(self.project)
        tables = summary(self.fit.model, free, self.errors, status)
        if known := self.systemic_velocity:
            row = Row("systemic_velocity", *known, "measured" if known[1] else "given")
            orbits = [title for title in tables if title.startswith("Orbit")]
            tables.setdefault(orbits[0] if len(orbits) == 1 else "System", []).append(row)
        return tables

    @property
    def orbit_text(self) -> str:
        """The `summary` as lines of plain text."""
        return as_text(self.summary)

    @property
    def companion_verdict(self) -> str:
        """One sentence on the search for star 2; empty if there was none, or if it is out of date."""
        companion = self.decisions.companion if self.decisions else None
        if companion is None:
            return ""
        if companion.detected and companion.false_alarm is None:
            return "Star 2 is detected."
        if companion.detected and companion.false_alarm is not None:
            chance = "below 0.0001" if companion.false_alarm < 1e-4 else f"{companion.false_alarm:.1g}"
            return f"Star 2 is detected; the chance of a false alarm is {chance}."
        limits = []
        if companion.light_limit is not None and companion.light_limit != companion.broad_light_limit:
            limits.append(f"{100 * companion.light_limit:.2g}% of the light if it has the lines of star 1")
        if companion.broad_light_limit is not None:
            limits.append(f"{100 * companion.broad_light_limit:.2g}% of the light if it spins fast")
        if not limits:
            return "No companion is detected, and these spectra set no limit on its light."
        return f"No companion is detected. Any that exists has less than {', and less than '.join(limits)}."


def standing(project: Project) -> tuple[tuple[Parameter, ...], str]:
    """The free parameters, and whether their values are fitted, not converged or not fitted."""
    if run := current_run(project):
        return run.parameters, "fitted" if run.converged else "not converged"
    return working_plan(project).free, "not fitted"


def map_parameters(model: Model, plan: Plan) -> list[Parameter]:
    """The elements worth mapping, in order of interest: K1 and q first, and the ticked before the others."""
    names = ("K1", "q", "eccentricity", "omega", "epoch", "period")
    usable = [
        p for number in model.system_orbits for name in names if model.uses(p := Parameter(name, number))
    ]
    return sorted(usable, key=lambda parameter: parameter not in plan.free)


def half_width(parameter: Parameter, model: Model, plan: Plan) -> float:
    return _MAP_STEPS * abs(plan.step(parameter, model))


def results(project: Project, *, with_map: bool = True) -> Task[Results]:
    """``with_map`` adds what `mapped` does. The whole spectra are added by `with_whole_spectra`."""
    solution = yield from solve(project)
    plan, run = working_plan(project), current_run(project)
    errors, scan, notes = current_errors(project), current_map(project), [*solution.notes]
    if run is None and plan.free:
        notes.insert(
            0, "These parameters are not the result of a fit to the spectra as they are now. Converge again."
        )
    if run and not run.converged:
        notes.insert(0, NOT_CONVERGED)
    notes += [note for note in run.notes if note not in notes] if run else ()
    if project.decisions and current_decisions(project) is None:
        notes.append("The project has changed since Solve ran, so what Solve decided is left out.")
    components: list[Components | None] = []
    for index, region in enumerate(project.used_regions):
        try:
            components.append(found := normalised(solution, index, region.normalisation))
            if found.warning:
                notes.append(f"{region}: {found.warning}")
        except UnbraidError as error:
            components.append(None)
            notes.append(f"The components of {region} are not normalised: {error}.")
    notes += _assumed_light(project, components)
    converged = run.converged if run else not plan.free
    fit = Fit(solution, run.plan if run else plan, run.parameters if run else (), converged, 0, {}, ())
    advice = tuple(item.text for item in advise(solution, fit.plan, errors))
    gathered = Results(project, fit, errors, scan, tuple(components), tuple(notes), advice)
    return (yield from mapped(gathered)) if with_map else gathered


def _assumed_light(project: Project, components: Sequence[Components | None]) -> list[str]:
    """One note for all the regions that have no light fractions."""
    pairs = zip(project.used_regions, components, strict=True)
    assumed = {str(region): found for region, found in pairs if found and found.assumed}
    if not assumed:
        return []
    where = "" if len(assumed) == len(components) else f" for {', '.join(assumed)}"
    shares = " : ".join(f"{value:.3g}" for value in next(iter(assumed.values())).fractions if value)
    return [
        f"No light fractions were given{where}, so the normalised spectra assume {shares}. "
        "Their line depths scale with that; the orbit does not depend on it."
    ]


def with_whole_spectra(found: Results) -> Task[Results]:
    """``found`` with the whole spectra if the project asks for them, or with a note on why there are none."""
    if not found.project.whole_spectrum:
        return found
    try:
        whole = yield from whole_spectra(found.project)
    except UnbraidError as error:
        return replace(found, notes=(*found.notes, f"There are no whole spectra: {error}."))
    return replace(found, whole=whole, notes=(*found.notes, *whole.notes))


def mapped(found: Results) -> Task[Results]:
    """``found`` with its confidence contours.

    Without errors there are none. It then gets a map of S on the two elements of most interest, unless
    the project has a current one.
    """
    model, plan = working_model(found.project), working_plan(found.project)
    contours = yield from confidence_contours(found.solution, found.fit.plan, found.errors)
    axes = map_parameters(model, plan)[:2]
    if contours or found.scan or len(axes) < 2:
        return replace(found, contours=contours)
    along, down = ({parameter: half_width(parameter, model, plan)} for parameter in axes)
    scan = yield from map_misfit(found.solution.series, found.solution.model, along, down, size=5)
    return replace(found, scan=scan)
