"""The regions that Solve works on, and the exposures that cannot be put on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unbraid.arrays import bridged
from unbraid.edits.regions import appraised, with_new_region, with_tellurics
from unbraid.errors import UnbraidError
from unbraid.model.components import NEBULA, Star
from unbraid.pipeline.sampling import RECTIFIED_LEVELS, covering, prepare, resampled
from unbraid.progress import Task
from unbraid.project.state import Interval, Mask, Project
from unbraid.regions.choice import Candidate, choose_regions, region_for_range
from unbraid.regions.gas import Gas

_MOST_SAMPLES = 450_000  # exposures times bins, over all chosen regions
_ENOUGH = 0.4  # of the information: if regions without tellurics hold so much, they suffice


def with_chosen_regions(
    project: Project, ranges: Sequence[Interval]
) -> Task[tuple[Project, list[str], list[str]]]:
    """The project with its regions, and with tellurics if these have them; then what was decided, and warnings.

    ``ranges`` replace any regions that the project has. With none, regions that are in use stay, and a
    project without any gets those that tell most about the velocities.
    """
    found = yield from appraised(project)
    if ranges:
        chosen = [region_for_range(found, *interval) for interval in ranges]
        reason = "as given"
    elif project.used_regions:
        chosen = [region_for_range(found, one.grid.start, one.grid.end) for one in project.used_regions]
        reason = "as they were chosen before"
    else:
        chosen = _best(choose_regions(found), sum(one.used for one in project.exposures))
        reason = "where the lines are steepest against the noise in most exposures"
    if ranges or not project.used_regions:
        project = replace(project, regions=tuple(replace(one, used=False) for one in project.regions))
        for candidate in chosen:
            project = with_new_region(project, candidate.grid)
    names = ", ".join(str(one) for one in sorted(project.used_regions, key=lambda one: one.grid.start))
    decided, look = [f"The orbit comes from {names}, {reason}."], []
    telluric = ", ".join(
        str(one) for one, own in zip(project.used_regions, chosen, strict=True) if own.tellurics
    )
    if telluric and not any(one.role == "telluric" for one in project.model.components):
        try:
            project = with_tellurics(project)
            decided.append(f"Telluric lines show in {telluric}, so they have a component of their own.")
        except UnbraidError as error:
            look.append(f"Telluric lines show in {telluric}, but are not modelled: {error.cause}.")
    return _minding_gas(project, found.gas, decided), decided, look


def _minding_gas(project: Project, gas: Gas, decided: list[str]) -> Project:
    """With masks on interstellar lines, and a component for a nebula's. It adds its sentences to ``decided``."""
    masked, glowing = [], False
    for region in project.used_regions:
        start, end = region.grid.start, region.grid.end
        masks = [Mask(low, high) for low, high in gas.absorption if start < high and low < end]
        project = project.with_region(region.number, masks=tuple(dict.fromkeys((*region.masks, *masks))))
        masked += [f"{(mask.start + mask.end) / 2:.0f}" for mask in masks]
        glowing |= gas.nebula and any(start < high and low < end for low, high in gas.emission)
    if masked:
        decided.append(f"Interstellar lines are masked at {', '.join(sorted(set(masked)))} Å.")
    if glowing and NEBULA not in project.model.stars:
        stars = {**project.model.stars, NEBULA: Star(solve_strengths=True)}
        project = replace(project, model=replace(project.model, stars=stars))
        decided.append(
            "Forbidden lines show a nebula, so it has a component, with no share of the continuum."
        )
    return project


def _best(candidates: list[Candidate], exposures: int) -> list[Candidate]:
    if not candidates:
        raise UnbraidError("no lines stand out from the noise anywhere in these spectra")
    clear = [one for one in candidates if not one.tellurics]
    if sum(one.information for one in clear) > _ENOUGH * sum(one.information for one in candidates):
        candidates = clear
    samples = np.cumsum([one.grid.bins * exposures for one in candidates])
    return candidates[: max(int(np.searchsorted(samples, _MOST_SAMPLES)), 1)]


def unusable_exposures(project: Project) -> Task[dict[int, str]]:
    """The used exposures that have no continuum near 1 in some region, each with the reason."""
    prepared, reasons = (yield from prepare(project)), {}
    low, high = RECTIFIED_LEVELS
    for region in project.used_regions:
        rows = [one for one in covering(prepared, region) if one.home is None]
        for one, level in zip(rows, np.median(bridged(resampled(rows, region)), axis=1), strict=True):
            if not low < level < high:
                reasons[one.number] = f"its flux is far from 1 in {region}, so it has no usable continuum"
    if len(reasons) > len(prepared) / 2:
        raise UnbraidError("the flux of most spectra is far from 1, so they are not rectified")
    return reasons
