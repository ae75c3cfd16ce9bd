"""S over a plane through the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.checks import ModelError, check_model
from unbraid.disentangle.series import Series
from unbraid.disentangle.solver import Solver
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import noise_learnt
from unbraid.model.system import Model, Parameter
from unbraid.progress import Progress, Task

_SETTLED = 3e-5
"""Of S: finer than any contour."""
_OF_THE_RISE = 1e-3
"""Far from the centre the contours lie far apart, and this part of S's rise is fine enough."""


@dataclass(frozen=True, eq=False)
class MisfitMap:
    """``misfit[row, column]`` is S at ``centre + x[column] * along + y[row] * down``, with x and y from -1 to 1.

    It is NaN where the parameters have no meaning, such as an eccentricity above 1. For a regularised
    model it is S plus the prior's terms, which is the sum that a fit makes least.
    """

    centre: Mapping[Parameter, float]
    along: Mapping[Parameter, float]
    down: Mapping[Parameter, float]
    misfit: Floats

    def values(self, x: float, y: float) -> dict[Parameter, float]:
        return {p: v + x * self.along.get(p, 0.0) + y * self.down.get(p, 0.0) for p, v in self.centre.items()}

    def axis(self, half_widths: Mapping[Parameter, float]) -> tuple[Parameter, Floats]:
        """The first parameter that changes with ``along`` or ``down``, and its values at the grid's points."""
        parameter = next((p for p, width in half_widths.items() if width), next(iter(self.centre)))
        offsets = half_widths.get(parameter, 0.0) * np.linspace(-1, 1, len(self.misfit))
        return parameter, self.centre[parameter] + offsets


def map_misfit(
    series: Series,
    model: Model,
    along: Mapping[Parameter, float],
    down: Mapping[Parameter, float],
    size: int = 21,
) -> Task[MisfitMap]:
    """Computes S on a plane through the model's parameters, with all others held.

    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    series : Series
        The composite spectra.
    model : Model
        The centre of the map.
    along, down : mapping of Parameter to float
        The half-widths of the parameters that change along a row, and down the rows.
    size : int
        The number of points on each side.

    Returns
    -------
    MisfitMap
        Its ``misfit`` has the shape (size, size). For a regularised model that is S plus the prior's terms.
    """
    solver, descent = Solver(series, model), None
    if model.solved_robustly:
        descent = yield from noise_learnt(series, model, Plan())
    elif model.regularise:
        solver.regularise_at(model)
    centre = {parameter: model.value(parameter) for parameter in (*along, *down)}
    result = MisfitMap(centre, along, down, np.full((size, size), np.nan))
    offsets = np.linspace(-1, 1, size).tolist()
    central = last = 1.0 if descent else solver.evaluate(model, settled=_SETTLED).objective + 1e-300
    for row, place in np.ndindex(size, size):
        column = size - 1 - place if row % 2 else place  # to and fro, so that each point follows a neighbour
        trial = model.with_values(result.values(offsets[column], offsets[row]))
        try:
            check_model(trial)
        except ModelError:
            continue
        if descent:
            result.misfit[row, column] = descent.effective_misfit(trial)
        else:
            evaluation = solver.evaluate(trial, settled=max(_SETTLED, _OF_THE_RISE * (1 - central / last)))
            result.misfit[row, column] = evaluation.objective
            last = max(evaluation.objective, central)
            model = (
                model if model.classic else evaluation.model
            )  # solved strengths start from the neighbour's
        yield Progress("Mapping S", (row * size + place + 1) / size**2)
    return result
