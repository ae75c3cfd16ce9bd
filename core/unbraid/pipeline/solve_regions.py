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
from unbraid.project.state import Interval, Mask, Project, RegionSettings
from unbraid.regions.choice import Candidate, choose_regions, region_for_range
from unbraid.regions.gas import Gas

_MOST_SAMPLES = 450_000  # exposures times bins, over all chosen regions
_FURTHER_SAMPLES = 700_000
_MOST_REGIONS = 16
_WORTH_ADDING = 0.5  # of the information that the first regions hold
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
    decided, look = [f"The orbit comes from {_names(project.used_regions)}, {reason}."], []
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


def with_further_regions(project: Project) -> Task[tuple[Project, list[str]] | None]:
    """The project with the next best regions too, for a faint companion, and what was decided.

    The result is None if they would add little, or if some exposure has no continuum in them.
    """
    found, taken = (yield from appraised(project)), [one.grid for one in project.used_regions]
    own, further = 0.0, []
    for one in choose_regions(found, _MOST_REGIONS):
        if any(grid.start < one.grid.end and one.grid.start < grid.end for grid in taken):
            own += one.information
        elif not one.tellurics:
            further.append(one)
    samples = np.cumsum([one.grid.bins for one in further]) * sum(one.used for one in project.exposures)
    further = further[: np.searchsorted(samples, _FURTHER_SAMPLES)]
    if sum(one.information for one in further) <= _WORTH_ADDING * own:
        return None
    wider = project
    for one in further:
        wider = with_new_region(wider, one.grid)
    if (yield from unusable_exposures(wider)):
        return None
    added = wider.used_regions[len(taken) :]
    decided = [f"Star 2 was faint or unseen there, so the fit has {_names(added)} too."]
    return _minding_gas(wider, found.gas, decided), decided


def _names(regions: Sequence[RegionSettings]) -> str:
    return ", ".join(str(one) for one in sorted(regions, key=lambda one: one.grid.start))


def _minding_gas(project: Project, gas: Gas, decided: list[str]) -> Project:
    """With masks on interstellar lines, and a component for a nebula's. It adds its sentences to ``decided``."""
    masked, glowing = [], False
    for region in project.used_regions:
        start, end = region.grid.start, region.grid.end
        masks = [Mask(low, high) for low, high in gas.absorption if start < high and low < end]
        masks = [mask for mask in masks if mask not in region.masks]
        project = project.with_region(region.number, masks=(*region.masks, *masks))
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
