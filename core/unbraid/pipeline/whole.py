"""Each star's whole spectrum, and the systemic velocity that its lines give.

The regions fix the orbit. With that, the rest of the spectrum is separated in overlapping pieces.
"""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.solution import Solution
from unbraid.edits.regions import appraised
from unbraid.errors import UnbraidError
from unbraid.model.components import NEBULA
from unbraid.model.system import Model
from unbraid.normalise.joining import Lines, joined
from unbraid.normalise.systemic import systemic_velocity
from unbraid.pipeline.normalising import light_fractions
from unbraid.pipeline.pieces import motion_of, piece_job, separate_piece
from unbraid.pipeline.sampling import prepare
from unbraid.pipeline.solving import current_errors, problem, solve, working_model
from unbraid.progress import Progress, Task
from unbraid.project.fingerprint import fingerprint
from unbraid.project.state import Mask, Project
from unbraid.regions.choice import Candidate, covering_pieces
from unbraid.spectra.spectrum import Order
from unbraid.uncertainty.estimate import estimate_errors
from unbraid.uncertainty.frame import frame_error
from unbraid.uncertainty.summary import rounded
from unbraid.workers import run_all, thread_count

_REFITS = 30


@dataclass(frozen=True, eq=False)
class WholeSpectra:
    """The components at all wavelengths that the exposures show. Tellurics are not among them.

    Attributes
    ----------
    stars : tuple of int
        The number of the component in each row.
    wavelength : ndarray, shape (bins,)
        In Å, heliocentric and in air, on a logarithmic grid.
    spectra, errors : ndarray, shape (stars, bins)
        Each on its own continuum, with its 1σ error. NaN where nothing was seen. A nebula has no
        continuum, and stays on that of the stars.
    fractions : ndarray, shape (stars, bins)
        The light fractions that were used; 0 for a nebula.
    assumed : bool
        Whether no region had light fractions. They are then those that the regions assume.
    notes : tuple of str
        What was left out.
    """

    stars: tuple[int, ...]
    wavelength: Floats
    spectra: Floats
    errors: Floats
    fractions: Floats
    assumed: bool
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Separated:
    data: str
    model: Model
    lines: Lines
    notes: tuple[str, ...]


_latest: list[_Separated] = []
"""The last separation. Light fractions are applied afterwards, so a change of them costs nothing."""


def whole_spectra(project: Project, executor: Executor | None = None) -> Task[WholeSpectra]:
    """Separates each star's spectrum at all wavelengths, with the orbit fixed as the regions give it.

    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    project : Project
        Its parameters are taken as they stand, and so are the regions' masks and light fractions.
    executor : concurrent.futures.Executor, optional
        Where the pieces are separated. The default uses a thread on each core.

    Returns
    -------
    WholeSpectra
        A piece that cannot be separated is NaN, and a note names it.
    """
    solution = yield from solve(project)
    found = yield from _separated(project, solution, executor)
    wavelength = found.lines.grid.wavelength
    rows = [place for place, star in enumerate(solution.stars) if not solution.model.is_telluric(star)]
    fractions, assumed = _fractions(project, solution, wavelength)
    fractions = fractions[rows]
    light = np.where(fractions > 0, fractions, 1.0)
    stars = tuple(solution.stars[row] for row in rows)
    spectra, errors = 1 + found.lines.lines / light, found.lines.errors / light
    return WholeSpectra(stars, wavelength, spectra, errors, fractions, assumed, found.notes)


def _separated(project: Project, solution: Solution, executor: Executor | None) -> Task[_Separated]:
    data, model = fingerprint(project), working_model(project)
    for kept in _latest[:]:
        if kept.data == data and kept.model == model:
            return kept
    series = solution.series
    used = set(np.array(series.exposures)[series.weights > 0].tolist())
    rows = [one for one in (yield from prepare(project)) if one.number in used]
    masks = [mask for region in project.used_regions for mask in region.masks]
    clear, with_air = motion_of(solution, tellurics=False), motion_of(solution, tellurics=True)
    assert clear is not None
    if not clear.model.stars:
        raise UnbraidError("there is no star, only tellurics")
    found = yield from appraised(project)
    pieces = covering_pieces(found)
    # With no component at rest to take them, lines of gas would be smeared into the stars' spectra.
    gas = (*found.gas.absorption, *(() if NEBULA in model.stars else found.gas.emission))
    masks += [Mask(*stretch) for stretch in gas]
    everywhere = _fixed_pattern(solution, pieces)
    jobs = []
    for piece in pieces:
        motion = with_air if with_air and (piece.tellurics or everywhere) else clear
        jobs.append(piece_job(piece.grid, rows, masks, motion, series))
    with nullcontext(executor) if executor else ThreadPoolExecutor(thread_count()) as pool:
        results = yield from run_all(pool, separate_piece, jobs, "Separating the whole spectrum")
    notes = [
        f"The whole spectra lack {job}: {result}."
        for job, result in zip(jobs, results, strict=True)
        if isinstance(result, str)
    ]
    if gas:
        places = ", ".join(f"{(start + end) / 2:.0f}" for start, end in sorted(gas))
        notes.append(f"The whole spectra leave out the lines of gas at {places} Å.")
    good = [result for result in results if isinstance(result, Lines)]
    if not good:
        raise UnbraidError("no stretch of the spectrum is covered by enough exposures")
    if with_air is None and any(piece.tellurics for piece in pieces):
        notes.append(
            "The whole spectra hold traces of telluric lines, which can be taken out only if each "
            "exposure's heliocentric correction is known and star 5 is no star."
        )
    separated = _Separated(data, model, joined(good), tuple(notes))
    _latest[:] = [separated]
    return separated


def _fixed_pattern(solution: Solution, pieces: Sequence[Candidate]) -> bool:
    """Whether the regions have a telluric component where no telluric lines show.

    It then holds a pattern of the spectrograph, which all the pieces have.
    """
    grids = [part.region.grid for part in solution.regions]
    in_air = (piece.grid for piece in pieces if piece.tellurics)
    overlap = any(air.start < grid.end and grid.start < air.end for air in in_air for grid in grids)
    return any(map(solution.model.is_telluric, solution.stars)) and not overlap


def _fractions(project: Project, solution: Solution, wavelength: Floats) -> tuple[Floats, bool]:
    """Shape (components, bins), and whether they are only assumed.

    They run straight between the middles of the regions that have them, and stay level beyond those.
    """
    regions = sorted(project.used_regions, key=lambda region: region.grid.start + region.grid.end)
    found = [(region.grid, *light_fractions(solution, region.normalisation)) for region in regions]
    given = [entry for entry in found if not entry[2]] or found
    middles = [(grid.start + grid.end) / 2 for grid, _, _ in given]
    by_star = np.array([fractions for _, fractions, _ in given]).T
    return np.array([np.interp(wavelength, middles, own) for own in by_star]), given[0][2]


def systemic_velocity_of(
    project: Project, executor: Executor | None = None
) -> Task[tuple[float, float, str] | None]:
    """Measures the systemic velocity from the lines of the first star.

    It uses the whole spectrum if ``project.whole_spectrum`` is set, and else the regions. It is a task:
    run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    project : Project
        With its orbit converged.
    executor : concurrent.futures.Executor, optional
        As for `whole_spectra`.

    Returns
    -------
    tuple of (float, float, str), or None
        The velocity and its error in km/s, and a sentence on how it was found. None if no line list
        matches, or if the star follows no orbit. The error includes that of the frame in which the
        separated spectrum lies, which the orbit and the exposures' jitter set.
    """
    solution = yield from solve(project)
    first = next((one for one in solution.model.components if one.shines), None)
    if first is None or first.motion != "orbit" or not solution.model.system_orbits:
        return None
    place = solution.stars.index(first.number)
    try:
        pieces = yield from _spectrum_of(project, solution, place, executor)
        yield Progress("Measuring the systemic velocity")
        found = systemic_velocity(pieces)
    except UnbraidError:
        return None
    errors = current_errors(project)
    if errors is None:
        errors = yield from estimate_errors(*(yield from problem(project)), _REFITS, executor=executor)
    error = float(np.hypot(found.error, frame_error(solution, errors, place)))
    value_text, error_text = rounded(found.value, error)
    sentence = (
        f"The systemic velocity is {value_text} ± {error_text} km/s, from {found.lines} lines of "
        f"{first.name.lower()} in the list for {found.line_list} stars."
    )
    return found.value, error, sentence


def _spectrum_of(
    project: Project, solution: Solution, place: int, executor: Executor | None
) -> Task[list[Order]]:
    """The component at ``place`` on the total continuum, which is all that a velocity needs."""
    if project.whole_spectrum:
        lines = (yield from _separated(project, solution, executor)).lines
        row = sum(not solution.model.is_telluric(star) for star in solution.stars[:place])
        return [Order(lines.grid.wavelength, 1 + lines.lines[row], lines.errors[row])]
    return [Order(part.wavelength, part.spectra[place]) for part in solution.regions]
