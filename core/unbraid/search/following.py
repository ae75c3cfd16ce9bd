"""Whether the exposures follow a fitted orbit more closely than they could follow a wrong one by chance."""

from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Floats, Ints
from unbraid.disentangle.channels import VELOCITY, Channel
from unbraid.disentangle.series import Series
from unbraid.fitting.robust import RobustDescent
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.search.alignment import Aligner
from unbraid.search.lines import is_blended, line_strength
from unbraid.search.orbit import for_searching
from unbraid.search.strays import matches

MOST_STRAYS = 0.34
"""If a greater part of the exposures does not fit, the fault lies with the orbit."""

_MOST_UNEVEN = 10.0  # of a blend's amplitudes, beyond which one star is rather something at rest
_REAL = 15.0  # standard deviations of the lines' power, well above what a search can find in noise
_LEAST_SHARE = 0.005  # of the power of a star at rest
_FASTEST = 1500.0  # km/s
_CLOSE = 0.03  # of the scatter
_CHANCE = 1e-4  # low, since the search has tried many shapes of orbit


@dataclass(frozen=True)
class Following:
    """Whether the exposures ``confirm`` the orbit, and their ``scatter``: the rms miss over the rms velocity."""

    confirm: bool
    scatter: float


def following(descent: RobustDescent, rough: Series) -> Following:
    """Up to ``MOST_STRAYS`` of the exposures may be set aside, at the price of the ways to choose them."""
    from scipy.special import betainc, comb

    series, model = descent.learner.series, descent.trial.model
    if not (0 < model.orbits[0].K1 < _FASTEST and model.orbits[0].q > 0 and _is_real(descent)):
        return Following(False, np.inf)
    curve, found = radial_velocities({0: model.orbits[0]}, series.time)[1], matches(descent)
    misses, weights = found.miss, np.ones(len(curve))
    # A shift of the whole spectrum does not show whether two stars lie too far apart.
    if 2 in model.stars and is_blended(descent):
        if not 1 / _MOST_UNEVEN < model.orbits[0].q < _MOST_UNEVEN:
            return Following(False, np.inf)
        apart, weights = _small_misses(descent)
        misses = np.copysign(np.hypot(apart, misses), apart)
    elif 2 in model.stars:
        own, misses = np.searchsorted(series.exposures, rough.exposures), np.full(len(curve), np.nan)
        misses[own] = Aligner(rough, for_searching(model)).misses(curve[own], 1 / model.orbits[0].q)
    known = np.flatnonzero((series.weights > 0) & found.has_lines & np.isfinite(misses))
    if len(known) < (1 - MOST_STRAYS) * np.count_nonzero(series.weights):
        return Following(False, np.inf)

    def unexplained(rows: Ints) -> float:
        measured = (curve + misses)[rows]
        spread = (measured - np.average(measured, weights=weights[rows])) ** 2 @ weights[rows]
        return min(float(misses[rows] ** 2 @ weights[rows] / (spread + 1e-300)), 1.0)

    order, scatter = known[np.argsort((misses**2 * weights)[known])], unexplained(known) ** 0.5
    for kept in range(len(known), int((1 - MOST_STRAYS) * len(known)), -1):
        freedom, ways = kept - descent.count - 1, comb(len(known), kept)
        if (
            freedom > 0
            and ways * betainc(freedom / 2, descent.count / 2, unexplained(order[:kept])) < _CHANCE
        ):
            return Following(True, scatter)
    # With hardly more exposures than elements there is no such test, and a close fit must do.
    return Following(scatter < _CLOSE, scatter)


def _is_real(descent: RobustDescent) -> bool:
    """Whether star 1 has lines of its own. Beside a star at rest, one of mere noise could take any orbit."""
    resting = [one.number for one in descent.trial.model.components if one.shines and one.motion == "rest"]
    return line_strength(descent, 1) > max(
        [_REAL, *(_LEAST_SHARE * line_strength(descent, one) for one in resting)]
    )


def _small_misses(descent: RobustDescent) -> tuple[Floats, Floats]:
    """How far each exposure alone would move star 1 if star 2 moved against it, in km/s, and the weight of that.

    It is linear in the shifts, so it suits lines that are broader than those.
    """
    quadratic, model = descent.quadratic, descent.trial.model
    along = np.zeros(len(quadratic.channels))
    for star, part in ((1, 1.0), (2, -1 / model.orbits[0].q)):
        along[quadratic.channels.index(Channel(sorted(model.stars).index(star), VELOCITY))] = part
    curvature = quadratic.total.alone @ along @ along + 1e-12
    misses = along @ quadratic.total.pull.reshape(len(along), -1) / curvature
    return misses, 1 / (1 / curvature + np.median(1 / curvature))
