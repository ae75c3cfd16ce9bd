"""``korel.json``: a run's numbers for scripts. What is unknown is ``null``."""

import json
import math
from collections.abc import Sequence
from typing import Any

from unbraid import __version__
from unbraid.arrays import Floats
from unbraid.disentangle.solution import Solution
from unbraid.fitting.fit import Fit
from unbraid.model.kinds import names_held_by
from unbraid.model.parameters import label
from unbraid.model.system import Model, Parameter
from unbraid.search.detection import Companion
from unbraid.search.orbit import Minimum
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.summary import amplitudes_by_region, derived_rows


def format_korel_json(
    fit: Fit,
    errors: Errors | None,
    notes: Sequence[str],
    advice: Sequence[str],
    minima: Sequence[Minimum] = (),
    *,
    companion: Companion | None = None,
    systemic_velocity: tuple[float, float | None] | None = None,
    aliases: Sequence[float] = (),
) -> str:
    """The text of the file. Numbers keep all their digits.

    ``systemic_velocity`` is a value and its error in km/s, and ``aliases`` are periods in days.
    """
    gamma, gamma_error = systemic_velocity or (None, None)
    solution, model = fit.solution, fit.model
    content = {
        "version": __version__,
        "S": solution.misfit,
        "mean_error": solution.mean_error,
        "converged": fit.converged,
        "method": fit.plan.method,
        "classic": model.classic,
        "regularised": model.regularise,
        "robust": model.solved_robustly,
        "orbits": {str(number): _orbit(fit, errors, number) for number in sorted(model.orbits)},
        "aliases": list(aliases),
        "companion": {
            "detected": bool(companion.detected) if companion else None,
            "false_alarm": _number(companion.false_alarm) if companion else None,
            "light_limit": _number(companion.light_limit) if companion else None,
            "broad_light_limit": _number(companion.broad_light_limit) if companion else None,
        },
        "systemic_velocity": {"value": _number(gamma), "error": _number(gamma_error)},
        "instruments": _instruments(solution),
        "regions": _regions(solution, errors),
        "exposures": list(solution.series.exposures),
        "times": solution.series.time.tolist(),
        "stars": {
            str(star): {
                "role": model.component(star).role,
                **_entries(model, errors, names_held_by("pulsation", "rotation"), star),
                "velocity": _listed(solution.measured[place]),
                "velocity_error": _listed(errors.velocities[place]) if errors else None,
                "model_velocity": _listed(solution.velocities[place]),
                "strength": _listed(solution.strengths[place]),
                "strength_error": _listed(errors.log_strengths[place] * solution.strengths[place])
                if errors
                else None,
            }
            for place, star in enumerate(solution.stars)
        },
        "eclipse": _entries(model, errors, names_held_by("eclipse"), 0) or None,
        "jackknife": {label(p): error for p, error in errors.jackknife.items()} if errors else None,
        "minima": [
            {"S": m.misfit, "orbits": {str(n): _elements(m.model, n, fit) for n in m.model.orbits}}
            for m in minima
        ],
        "notes": list(notes),
        "advice": list(advice),
    }
    return json.dumps(content, indent=1) + "\n"


def _entries(model: Model, errors: Errors | None, names: Sequence[str], owner: int) -> dict[str, Any]:
    known = errors.values if errors else {}
    used = filter(model.uses, (Parameter(name, owner) for name in names))
    return {p.name: {"value": model.value(p), "error": known.get(p)} for p in used}


def _elements(model: Model, number: int, fit: Fit) -> dict[str, float | None]:
    """An orbit's elements and K2. With no data on its second member, q and K2 are only a first guess."""
    orbit, q = model.orbits[number], Parameter("q", number)
    known = model.uses(q) or q in fit.parameters or model.is_earths(number)
    return {**vars(orbit), "K2": orbit.K2} | ({} if known else {"q": None, "K2": None})


def _orbit(fit: Fit, errors: Errors | None, number: int) -> dict[str, Any]:
    known = errors.values if errors else {}
    entries = {
        name: {"value": value, "error": known.get(Parameter(name, number))}
        for name, value in _elements(fit.model, number, fit).items()
    }
    if not fit.model.is_earths(number):
        for row in derived_rows(fit.model, number, fit.parameters, errors):
            entries[row.name] = {"value": row.value, "error": row.error}
    return entries


def _instruments(solution: Solution) -> list[dict[str, Any]]:
    """Empty for the plain solution, which learns nothing of them. The numbers are in km/s."""
    return [
        {
            "name": one.name,
            "exposures": list(one.exposures),
            "zero_point": {"value": _number(one.zero_point), "error": _number(one.zero_point_error)},
            "blur": _number(one.blur),
            "jitter": _number(one.jitter),
        }
        for one in (solution.learnt.instruments if solution.learnt else ())
    ]


def _regions(solution: Solution, errors: Errors | None) -> list[dict[str, Any]]:
    entries = []
    for part, amplitudes in zip(solution.regions, amplitudes_by_region(solution, errors), strict=True):
        grid = part.region.grid
        entry: dict[str, Any] = {"start": grid.start, "end": grid.end, "bins": grid.bins, "step": grid.step}
        for name in ("K1", "K2"):
            value, error = amplitudes.get(name, (None, None))
            entry[name] = {"value": _number(value), "error": _number(error)}
        entries.append(entry)
    return entries


def _number(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def _listed(values: Floats) -> list[float | None]:
    return [_number(value) for value in values.tolist()]
