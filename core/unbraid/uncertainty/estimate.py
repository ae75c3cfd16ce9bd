"""Errors from bootstrap refits, and from leaving out one exposure at a time."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import disentangle
from unbraid.errors import UnbraidError
from unbraid.fitting.fit import minimise
from unbraid.fitting.objective import Objective
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import noise_learnt
from unbraid.model.swap import partner, swap_parameter, swap_stars
from unbraid.model.system import Model, Parameter
from unbraid.orbits.derived import derived
from unbraid.progress import Task, finish
from unbraid.uncertainty.bootstrap import Resampler
from unbraid.uncertainty.curvature import covariance_root
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.robust import robust_errors
from unbraid.uncertainty.templates import without_own_templates
from unbraid.workers import executor_or_all_cores, run_all

FEWEST_REFITS = 8
_BATCH = 4
_SCATTER = 3.0  # starts lie this many times the curvature's error from the solution


@dataclass(frozen=True, eq=False)
class _Refit:
    model: Model
    velocities: Floats
    log_strengths: Floats


def estimate_errors(
    series: Series,
    model: Model,
    plan: Plan,
    refits: int = 100,
    *,
    seed: int = 0,
    executor: Executor | None = None,
) -> Task[Errors]:
    """Estimates the errors of a converged fit.

    For the plain solution it refits simulated repeats of the observations. The robust solution needs no
    refits: its errors follow from the noise that it has learnt, and are widened if leaving out whole
    nights, or comparing the regions, shows more scatter than that.

    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    series : Series
        The composite spectra.
    model : Model
        The converged model.
    plan : Plan
        The plan of the fit that gave it.
    refits : int
        How many repeats are fitted. 100 give the errors to about 10%.
    seed : int
        The same seed gives the same result.
    executor : concurrent.futures.Executor, optional
        Where the refits run. The default uses all cores.

    Returns
    -------
    Errors
        Of the parameters, the masses, the velocities, the strengths and the spectra.
    """
    if refits < FEWEST_REFITS:
        raise UnbraidError(f"errors need at least {FEWEST_REFITS} refits; 100 give them to about 10%")
    if model.solved_robustly:
        descent = yield from noise_learnt(without_own_templates(series, model), model, plan)
        return robust_errors(descent, descent.solution(), refits, seed)
    # The classic shift's S has steps, which would stop a refit short.
    model, plan = replace(model, classic=False, robust=False), replace(plan, method="least-squares")
    series = without_own_templates(series, model)
    parameters = Objective(series, model, plan).parameters
    seeds = np.random.SeedSequence(seed).spawn(refits)
    size = max(_BATCH, refits // 50)
    batches = [seeds[first : first + size] for first in range(0, refits, size)]
    with executor_or_all_cores(executor) as pool:
        done = yield from run_all(
            pool, partial(_refit_batch, series, model, plan), batches, "Bootstrap refits"
        )
        omitted = series.exposures if any(p.exposure is None for p in parameters) else ()
        left_out = yield from run_all(
            pool, partial(_without, series, model, plan), omitted, "Leaving out exposures"
        )
    found = [refit for batch, _ in done for refit in batch]
    samples = np.array([_values_near(refit.model, model, parameters) for refit in found])
    bands = []
    for region, solved in enumerate(disentangle(series, model, measure=False).regions):
        total, count = np.sum([squares[region] for _, squares in done], axis=0)
        bands.append(
            np.where(np.isnan(solved.spectra) | (count == 0), np.nan, np.sqrt(total / np.maximum(count, 1)))
        )
    centre = _values_near(model, model, parameters)
    changes = [
        _values_near(other, model, parameters) - centre if other else centre * np.nan for other in left_out
    ]
    strengths = spread(np.array([refit.log_strengths for refit in found]))
    return Errors(
        parameters,
        samples,
        dict(zip(parameters, spread(samples).tolist(), strict=True)),
        derived_errors(model, parameters, [refit.model for refit in found]),
        spread(np.array([refit.velocities for refit in found])),
        np.where(strengths > 0, strengths, np.nan),
        tuple(bands),
        tuple(omitted),
        np.array(changes).reshape(len(omitted), len(parameters)),
        seed,
    )


def spread(samples: Floats) -> Floats:
    """Half the width of the central 68% along the first axis, which stray refits do not inflate.

    It is NaN where half the samples are.
    """
    known = np.isfinite(samples).mean(axis=0) > 0.5
    low, high = (
        np.nanquantile(np.where(known, samples, 0), [0.15865, 0.84135], axis=0, method="weibull")
        if samples.size
        else (known * 0.0,) * 2
    )
    return np.where(known, (high - low) / 2, np.nan)


def _refit_batch(
    series: Series, model: Model, plan: Plan, seeds: Sequence[np.random.SeedSequence]
) -> tuple[list[_Refit], list[Floats]]:
    """The refits, and for each region the sum of their spectra's squared errors and how many saw each bin."""
    resampler = Resampler(series, model)
    original = Objective(series, model, plan)
    coordinates, root = covariance_root(original)
    centre = coordinates.point(original.values(model))
    refits, squares = [], [np.zeros((2, len(model.stars), region.grid.bins)) for region in series.regions]
    for seed in seeds:
        rng = np.random.default_rng(seed)
        drawn, truths = resampler.draw(rng)
        start = coordinates.folded(centre + _SCATTER * root @ rng.standard_normal(root.shape[1]))
        redrawn = replace(plan, constraints=original.constraints.redrawn(model, rng))
        solution = disentangle(drawn, _refit(drawn, original.at(coordinates.values(start), model), redrawn))
        refits.append(
            _Refit(solution.model, solution.measured, np.log(np.maximum(solution.strengths, 1e-30)))
        )
        for total, region, truth in zip(squares, solution.regions, truths, strict=True):
            total += [np.nan_to_num(region.spectra - truth) ** 2, np.isfinite(region.spectra)]
    return refits, squares


def _refit(series: Series, start: Model, plan: Plan) -> Model:
    objective = Objective(series, start, plan)
    if objective.parameters:
        finish(minimise(objective))
    return objective.best


def _without(series: Series, model: Model, plan: Plan, exposure: int) -> Model | None:
    try:
        return _refit(series.reweighted({exposure: 0.0}), model, plan)
    except UnbraidError:  # too few exposures are left
        return None


def _values_near(model: Model, reference: Model, parameters: Sequence[Parameter]) -> Floats:
    """The model's values, with ω and the epoch taken in the turn nearest to the reference's."""
    values = np.array([model.value(parameter) for parameter in parameters])
    for index, parameter in enumerate(parameters):
        if parameter.name in ("omega", "epoch"):
            turn = 360.0 if parameter.name == "omega" else model.orbits[parameter.owner].period
            values[index] -= turn * round((values[index] - reference.value(parameter)) / turn)
    return values


def derived_errors(
    model: Model, parameters: Sequence[Parameter], refitted: Sequence[Model]
) -> dict[int, dict[str, float]]:
    """For each orbit, the errors of K2, the sizes and the masses, from their spread over ``refitted``."""
    errors = {}
    for number in model.orbits:
        pair = model.gives_q(number, parameters)
        tables = [derived(other.orbits[number], double_lined=pair) for other in refitted]
        widths = spread(np.array([list(table.values()) for table in tables]))
        errors[number] = {
            name: float(width) for name, width in zip(tables[0], widths, strict=True) if width > 0
        }
    return errors


def swapped_errors(errors: Errors, model: Model, orbit: int) -> Errors:
    """The errors of ``swap_stars(model, orbit)``, found by swapping the stars in every refit."""
    new, parameters = swap_stars(model, orbit), tuple(swap_parameter(p, orbit) for p in errors.parameters)

    def swapped(values: Floats) -> Model:
        return swap_stars(model.with_values(dict(zip(errors.parameters, values, strict=True))), orbit)

    refitted = [swapped(values) for values in errors.samples]
    samples = np.array([_values_near(other, new, parameters) for other in refitted])
    before, after = _values_near(model, model, errors.parameters), _values_near(new, new, parameters)
    left_out = errors.left_out.copy()
    for change in left_out:
        if np.isfinite(change).all():
            change[:] = _values_near(swapped(before + change), new, parameters) - after
    rows = [sorted(model.stars).index(partner(star, orbit)) for star in sorted(new.stars)]
    return replace(
        errors,
        parameters=parameters,
        samples=samples,
        values=dict(zip(parameters, spread(samples).tolist(), strict=True)),
        derived=derived_errors(new, parameters, refitted),
        velocities=errors.velocities[rows],
        log_strengths=errors.log_strengths[rows],
        spectra=tuple(band[rows] for band in errors.spectra),
        left_out=left_out,
        regions=tuple(
            {"K1": own["K2"], "K2": own["K1"]} for own in errors.regions if orbit == 0 and len(own) == 2
        ),
    )
