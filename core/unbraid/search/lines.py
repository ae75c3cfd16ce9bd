"""What the lines of a robust fit's components are like."""

from dataclasses import replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.fitting.robust import RobustDescent
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.robust.diagonal import to_bins

_FEWEST_LINES = 4.0  # of a star; fewer are those of gas
_FAR_BETTER = 100.0  # in ln of the evidence
_FAR_SLOWER = 0.7


def line_strength(descent: RobustDescent, star: int) -> float:
    """How many standard deviations a component's power stands above the noise, over all regions."""
    place = sorted(descent.trial.model.stars).index(star)
    own = [piece.strength_of_lines[piece.owners[piece.unknown] == place] for piece in descent.learner.pieces]
    return float(np.linalg.norm(np.concatenate(own)))


def _lines(descent: RobustDescent, star: int) -> list[Floats]:
    """A component's spectrum in each region, without the waves that are longer than about 1,000 km/s."""
    place, spectra = sorted(descent.trial.model.stars).index(star), []
    for form in descent.trial.forms:
        piece = form.piece
        short = -np.expm1(-((150 * piece.y[: form.diagonal.count]) ** 2))
        spectra.append(
            to_bins(form.spectra[piece.owners == place].sum(axis=0) * short, piece.length)[: piece.bins]
        )
    return spectra


def line_width(descent: RobustDescent, star: int) -> float:
    """The σ in km/s of Gaussian lines that would be as steep, for their depth, as a component's."""
    spectra = zip(_lines(descent, star), descent.learner.pieces, strict=True)
    sums = np.sum([[lines.var(), (np.diff(lines) / piece.step).var()] for lines, piece in spectra], axis=0)
    return float(np.sqrt(sums[0] / (2 * sums[1] + 1e-300)))


def is_starlike(descent: RobustDescent, star: int) -> bool:
    """Whether a component has many lines, in absorption. For n like lines, (Σd²)² / Σd⁴ is 2.5 n σ in bins."""
    depths = np.concatenate(_lines(descent, star))
    width = line_width(descent, star) / np.mean([piece.step for piece in descent.learner.pieces])
    return bool(
        (depths**3).sum() < 0 and (depths**2).sum() ** 2 / (depths**4).sum() > _FEWEST_LINES * 2.5 * width
    )


def second_is_stronger(descent: RobustDescent) -> bool:
    """Whether star 2 has both the deeper and the steeper lines."""
    first, second = (np.concatenate(_lines(descent, star)) for star in (1, 2))
    return bool(second.std() > first.std() and np.diff(second).std() > np.diff(first).std())


def _motion(descent: RobustDescent, star: int) -> float:
    """The rms velocity of a star of orbit 0, in km/s."""
    orbit = descent.trial.model.orbits[0]
    first = float(radial_velocities({0: replace(orbit, q=1.0)}, descent.learner.series.time)[1].std())
    return first if star == 1 else first / (orbit.q + 1e-300)


def is_blended(descent: RobustDescent) -> bool:
    """Whether star 1 moves by less, in rms, than the σ of its lines."""
    return _motion(descent, 1) < line_width(descent, 1)


def evidence(descent: RobustDescent) -> float:
    return descent.learner.evidence(descent.trial)


def single_misleads(single: RobustDescent, pair: RobustDescent) -> bool:
    """Whether two stars fit far better than one, and the stronger of them moves quite differently.

    The blend of two stars that move against each other hardly moves at all, and passes for one slow star.
    Or a component at rest takes most of it, and what is left passes for one fast star.
    """
    stronger = _motion(pair, 2 if second_is_stronger(pair) else 1)
    slower, faster = sorted((stronger, _motion(single, 1)))
    return evidence(pair) - evidence(single) > _FAR_BETTER and slower < _FAR_SLOWER * faster
