"""Which figures a project's results have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from unbraid.disentangle.trail import best_span, trail
from unbraid.disentangle.velocity_curves import plotted_orbits
from unbraid.figures.orbit import strength_figure, velocity_figure
from unbraid.figures.spectra import components_figure, whole_figure
from unbraid.figures.trails import MOST_STACKED, fit_figure, residuals_figure, trail_figure
from unbraid.figures.uncertainty import contour_figure, corner_figure, map_figure, regions_figure
from unbraid.fitting.objective import objective_name
from unbraid.normalise.velocity import rest_wavelength
from unbraid.pipeline.results import Results
from unbraid.publish.spectra import error_bands
from unbraid.uncertainty.contours import contour_parameters
from unbraid.uncertainty.summary import amplitudes_by_region, joint_amplitudes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLOSE_BINS = 400
_MOST_APART, _MOST_STRIPS = 2, 10  # regions


@dataclass(frozen=True, eq=False)
class Picture:
    """``stem`` is its file's name less the ending. ``draw`` makes the figure, and can go to another process."""

    stem: str
    caption: str
    draw: Callable[[], Figure]


def pictures(results: Results) -> Iterator[Picture]:
    """All figures of ``results``. Nothing is drawn yet."""
    solution, errors = results.solution, results.errors
    best, indices = _best_region(results), range(len(solution.regions))
    # The whole spectra show the components of every region, and one figure the residuals of all.
    many = results.project.whole_spectrum and len(indices) > _MOST_APART
    for index in [best] if many else indices:
        yield _components(results, index)
        yield _fit(results, index)
    if many:
        which = "each region" if len(indices) <= _MOST_STRIPS else f"the first {_MOST_STRIPS} regions"
        caption = f"The residuals of all exposures in {which}, sorted by phase."
        trails = [trail(solution, index) for index in indices[:_MOST_STRIPS]]
        yield Picture("residuals", caption, partial(residuals_figure, trails))
    yield _trail(results, best)
    orbits: list[int | None] = [*plotted_orbits(solution)]
    for orbit in orbits or [None]:
        stem = "velocity_curve" + (f"_orbit{orbit}" if orbits[1:] else "")
        where = f"on orbit {orbit}" if orbits[1:] else "on the orbit" if orbits else "by time"
        caption = f"Each exposure's velocities {where}, without the systemic velocity."
        yield Picture(stem, caption, partial(velocity_figure, solution, errors, orbit))
    yield Picture("strengths", "Each exposure's line strengths.", partial(strength_figure, solution, errors))
    yield from _uncertainties(results)
    if results.whole:
        yield _whole(results)


def _uncertainties(results: Results) -> Iterator[Picture]:
    solution, errors = results.solution, results.errors
    if results.contours:
        yield Picture("map", results.contours.caption, partial(contour_figure, results.contours))
    if results.scan and np.isfinite(results.scan.misfit).any():
        name = objective_name(solution.model)
        caption = f"{name} around the solution; the cross marks its least value."
        stem = "map_of_s" if results.contours or contour_parameters(solution.model, errors) else "map"
        yield Picture(stem, caption, partial(map_figure, results.scan, name))
    if errors and errors.regions and (together := joint_amplitudes(solution, errors)):
        ranges = [(part.region.grid.start, part.region.grid.end) for part in solution.regions]
        figure = partial(regions_figure, ranges, amplitudes_by_region(solution, errors), together)
        caption = (
            f"{' and '.join(together)} from each region alone. The band is the joint value and its error."
        )
        yield Picture("regions", caption, figure)
    if errors and any(parameter.exposure is None for parameter in errors.parameters):
        what = "ellipses of 1 and 2σ" if solution.model.solved_robustly else "bootstrap refits"
        caption = f"How the errors hang together: the {what} in each pair of parameters."
        yield Picture("corner", caption, partial(corner_figure, errors, solution.model))


def _fit(results: Results, index: int) -> Picture:
    solution = results.solution
    whole, close = trail(solution, index), trail(solution, index, best_span(solution, index, _CLOSE_BINS))
    count = len(whole.phases)
    some = (
        f"the best of the {count} exposures at {MOST_STACKED} phases"
        if count > MOST_STACKED
        else "the exposures"
    )
    caption = (
        f"The fit in {results.project.used_regions[index]}. Above: {some}, where the lines show best. "
        "Below: the residuals of all exposures over the whole region."
    )
    return Picture(f"region{index + 1}_fit", caption, partial(fit_figure, whole, close))


def _best_region(results: Results) -> int:
    """The place of the region that tells most about the last star's velocity; the first if that is unknown."""
    alone = amplitudes_by_region(results.solution, results.errors)
    return int(np.argmin([list(own.values())[-1].error if own else np.inf for own in alone]))


def _trail(results: Results, index: int) -> Picture:
    solution = results.solution
    shown = trail(solution, index, best_span(solution, index))
    caption = (
        f"The trailed spectrum: {len(shown.phases)} exposures, sorted by {'phase' if shown.phased else 'time'}. "
        "The curves follow each star's strongest line. Where nothing was observed it is beige."
    )
    return Picture("trail", caption, partial(trail_figure, shown))


def _whole(results: Results) -> Picture:
    whole, model = results.whole, results.solution.model
    assert whole is not None
    rest = rest_wavelength(whole.wavelength, results.project.systemic_velocity)
    names = {star: model.star_name(star) for star in whole.stars}
    light = []
    for own in whole.fractions[whole.fractions.any(axis=1)]:
        low, high = f"{own.min():.3f}", f"{own.max():.3f}"
        light.append(low if low == high else f"{low} to {high}")
    caption = f"The whole spectra with their 1σ bands{_for_light(light, whole.assumed)}."
    return Picture("whole_spectra", caption, partial(whole_figure, rest, whole.spectra, whole.errors, names))


def _for_light(fractions: list[str], assumed: bool) -> str:
    """The end of a caption. A star alone has all the light, which needs no saying."""
    if len(fractions) < 2:
        return ""
    return f", for {'assumed ' if assumed else ''}light fractions of {' and '.join(fractions)}"


def _components(results: Results, index: int) -> Picture:
    solution, found, project = results.solution, results.components[index], results.project
    names, stem = (
        {star: solution.model.star_name(star) for star in solution.stars},
        f"region{index + 1}_components",
    )
    region = project.used_regions[index]
    if found is None:
        part, bands = solution.regions[index], results.errors.spectra[index] if results.errors else None
        axes = np.broadcast_to(part.wavelength, part.spectra.shape)
        figure = partial(components_figure, axes, part.spectra, bands, names, "Flux over the total continuum")
        return Picture(stem, f"The components in {region}, not normalised.", figure)
    rest = rest_wavelength(found.wavelength, project.systemic_velocity)
    axes = np.array([found.wavelength if solution.model.is_telluric(star) else rest for star in found.stars])
    figure = partial(
        components_figure, axes, found.after.components, error_bands(results, index), names, "Normalised flux"
    )
    light = [f"{fraction:.3f}" for fraction in found.fractions if fraction]
    caption = f"The components in {region}{_for_light(light, found.assumed)}."
    return Picture(stem, caption, figure)
