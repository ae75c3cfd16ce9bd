"""``unbraid korel``: runs what ``korel.par`` asks for, and writes KOREL's outputs once all of it has worked."""

import argparse
from dataclasses import dataclass, field, replace

from unbraid.cli.console import add_folder_arguments, notice, output_folder, with_progress
from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import Solution
from unbraid.errors import UnbraidError
from unbraid.fitting.fit import Fit, converge
from unbraid.fitting.objective import FitState
from unbraid.fitting.plan import METHODS
from unbraid.korel_files import korel_res
from unbraid.korel_files.korel_dat import format_korel_dat, format_residuals
from unbraid.korel_files.korel_folder import KorelFolder, KorelJob, blocks_of
from unbraid.korel_files.korel_json import format_korel_json
from unbraid.progress import Progress
from unbraid.saving import write_files
from unbraid.search.orbit import Minimum, find_orbit
from unbraid.uncertainty.advice import advise
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.estimate import FEWEST_REFITS, estimate_errors
from unbraid.uncertainty.misfit_map import map_misfit
from unbraid.uncertainty.summary import orbit_text

_OPTIONAL = ("korel.o-c", "korermap.dat", "korel.err", "phg.ps", "phg.png", "corner.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folder_arguments(parser)
    parser.add_argument(
        "--classic", action="store_true", help="read the files, shift and converge as KOREL08 does"
    )
    parser.add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="how to converge (default: simplex)"
    )
    parser.add_argument("--search", action="store_true", help="find the orbit from its period alone")
    parser.add_argument("--regularise", action="store_true", help="damp the noise in poorly determined modes")
    parser.add_argument(
        "--robust",
        action="store_true",
        help="learn the noise, outliers and edges, in place of the plain solution",
    )
    parser.add_argument("--errors", type=int, metavar="N", help="estimate errors from N bootstrap refits")
    parser.add_argument("--seed", type=int, default=0, help="for --search and --errors (default: 0)")


@dataclass
class _Outputs:
    files: dict[str, str | bytes] = field(default_factory=dict)
    results: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    summary: str = ""


def run(arguments: argparse.Namespace) -> None:
    if arguments.errors is not None and arguments.errors < FEWEST_REFITS:
        raise UnbraidError(f"--errors needs at least {FEWEST_REFITS} refits; 100 give errors to about 10%")
    if arguments.robust and arguments.classic:
        raise UnbraidError("--robust and --classic exclude each other: KOREL08 has only the plain solution")
    if arguments.seed < 0:
        raise UnbraidError("--seed cannot be negative")
    folder, outputs = KorelFolder(arguments.folder, classic=arguments.classic), _Outputs()
    searching = arguments.search
    for source in folder.runs:
        job, last = folder.job(source), source is folder.runs[-1]
        job = replace(
            job,
            model=replace(job.model, regularise=arguments.regularise, robust=arguments.robust),
            plan=replace(job.plan, method=arguments.method),
        )
        minima: list[Minimum] = []
        if searching and (job.plan.free or last):
            minima, searching = (
                with_progress(find_orbit(job.series, job.model, job.plan, seed=arguments.seed)),
                False,
            )
            job = replace(job, model=minima[0].model)
        fit = _run(job, minima, arguments.errors if last else None, arguments.seed, outputs)
        folder.reached(fit.model, fit.steps)
    target = output_folder(arguments)
    write_files(target, {"korel.res": "".join(outputs.results), **outputs.files})
    print(outputs.summary)
    for note in dict.fromkeys(outputs.notes):
        notice(note)
    if stale := [name for name in _OPTIONAL if name not in outputs.files and (target / name).exists()]:
        notice(f"left from an earlier run, and not rewritten: {', '.join(stale)}")


def _run(job: KorelJob, minima: list[Minimum], refits: int | None, seed: int, outputs: _Outputs) -> Fit:
    control, files = job.source.control, outputs.files
    frame = _residual_frame(job)
    protocol = korel_res.Protocol(job.series, detailed=control.printing % 10 > 1)

    def watch(state: Progress) -> None:
        if isinstance(state, FitState):
            protocol.add(state)

    fit = with_progress(converge(job.series, job.model, job.plan), watch)
    solution = fit.solution
    scan = with_progress(map_misfit(job.series, fit.model, job.along, job.down)) if job.along else None
    errors = (
        with_progress(estimate_errors(job.series, fit.model, job.plan, refits, seed=seed)) if refits else None
    )
    notes = [*job.notes, *fit.notes]
    advice = [item.text for item in advise(solution, job.plan, errors)]
    outputs.results.append(korel_res.format_korel_res(job, fit, protocol.lines, scan, errors))
    outputs.notes += [*notes, *advice]
    outputs.summary = _summary(fit, errors, minima)
    files["korel.spe"] = korel_res.format_korel_spe(solution)
    files["korel.rv"] = korel_res.format_korel_rv(solution)
    files["korel.json"] = format_korel_json(fit, errors, notes, advice, minima)
    if job.source.simulation:
        files["korel.sim"] = format_korel_dat(blocks_of(job.series).values())
        outputs.notes.append("The simulated spectra are in korel.sim, laid out as a korel.dat.")
    if control.printing >= 10:
        files["korel.o-c"] = _residuals(solution, frame)
    if scan:
        files["korermap.dat"] = korel_res.format_korermap(scan)
    if errors:
        bands = zip(solution.regions, errors.spectra, strict=True)
        files["korel.err"] = "".join(korel_res.format_spectra(part.wavelength, band) for part, band in bands)
    if control.plot in (1, 2):
        files.update(_figures(solution, errors, "ps" if control.plot == 2 else "png"))
    return fit


def _residual_frame(job: KorelJob) -> int | None:
    """The star in whose frame ``korel.o-c`` is wanted; None for the observer's."""
    star = job.source.control.printing // 10
    if 1 <= star <= 5 and star not in job.model.stars:
        cause = f"the print key asks for residuals in the frame of star {star}, whose key is 0"
        raise UnbraidError(cause, "korel.par", job.source.control.line)
    return star if 1 <= star <= 5 else None


def _residuals(solution: Solution, star: int | None) -> str:
    series = solution.series
    regions = tuple(
        replace(region, flux=solution.residuals(i, star)) for i, region in enumerate(series.regions)
    )
    return format_residuals(blocks_of(Series(series.times, regions)).values())


def _figures(solution: Solution, errors: Errors | None, ending: str) -> dict[str, bytes]:
    from unbraid.figures.spectra import overview_figure
    from unbraid.figures.style import rendered
    from unbraid.figures.uncertainty import corner_figure

    files = {f"phg.{ending}": rendered(overview_figure(solution), ending)}
    if errors and (corner := corner_figure(errors, solution.model)):
        files["corner.png"] = rendered(corner, "png")
    return files


def _summary(fit: Fit, errors: Errors | None, minima: list[Minimum]) -> str:
    lines = []
    for rank, minimum in enumerate(minima, 1):
        orbit = minimum.model.main_orbit
        assert orbit is not None
        lines.append(
            f"minimum {rank}: S = {minimum.misfit:.6g}, "
            f"K1 = {orbit.K1:.2f}, K2 = {orbit.K2:.2f}, e = {orbit.eccentricity:.3f}"
        )
    outcome = (
        "nothing to converge" if not fit.parameters else "converged" if fit.converged else "NOT converged"
    )
    return "\n".join(
        [*lines, f"S = {fit.solution.misfit:.8g} ({outcome})", orbit_text(fit.model, fit.parameters, errors)]
    )
