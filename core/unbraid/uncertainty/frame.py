"""How far a separated spectrum may lie from the system's own frame.

Disentangling finds how the exposures are shifted against each other. Where a spectrum lies as a whole
follows from the orbit, so if the model's velocities are too high on average, the lines lie too far blue.
"""

import numpy as np

from unbraid.disentangle.broadening import broadening
from unbraid.disentangle.solution import Solution
from unbraid.robust.calibration import nights_of
from unbraid.uncertainty.errors import Errors


def frame_error(solution: Solution, errors: Errors, place: int) -> float:
    """The error in km/s of the frame of the component at ``place`` in ``solution.stars``.

    It adds in squares the error of the model's mean velocity and the mean error of the wavelength scales.
    """
    series = solution.series
    weights = np.where(series.weights > 0, 1 / errors.velocities[place] ** 2, 0.0)
    weights = np.nan_to_num(weights, nan=0.0, posinf=0.0)
    if not weights.any():
        weights = series.weights
    models = (
        solution.model.with_values(dict(zip(errors.parameters, own, strict=True))) for own in errors.samples
    )
    with np.errstate(invalid="ignore"):  # a sample may have an e above 1
        means = [np.average(broadening(model, series).velocities[place], weights=weights) for model in models]
    return float(np.hypot(np.nanstd(means), _scale_error(solution, place)))


def _scale_error(solution: Solution, place: int) -> float:
    """The mean jitter of the spectrograph whose zero point is 0. The exposures of a night count as one."""
    series, used = solution.series, solution.series.weights > 0
    jitter = float(solution.velocity_rms[place])  # the plain solution cannot tell jitter from noise
    for one in solution.learnt.instruments if solution.learnt else ():
        if one.zero_point_error is None:
            jitter, used = one.jitter, used & np.isin(series.exposures, one.exposures)
    return jitter / float(np.sqrt(max(len(np.unique(nights_of(series)[used])), 1)))
