"""How alike the spectra of a blended pair are.

Two hot stars share most of their lines. If their shifts are smaller than those lines, a prior that takes the
spectra as unrelated expects a difference between them that the data lack, and explains that by too small a K.
"""

import numpy as np

from unbraid.arrays import Complexes, Floats
from unbraid.robust.diagonal import Diagonal

_LIKENESSES = (0.0, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98)
_SURE = 9.0  # in χ²
_BLENDED = 1.5  # the rms separation over the lines' σ, beyond which the data alone tell the stars apart
_OFFSET = 10.0  # km/s: winds shift one star's lines against the other's by about so much


def learn_likeness(
    diagonal: Diagonal, data: Complexes, y: Floats, separation: float, multiplicity: Floats, seen_part: float
) -> Floats | None:
    """The correlation of the first two spectra at each ``y`` under which the data are most probable.

    ``separation`` is the rms of the two stars' difference in velocity, in km/s. The result is None if they
    are not blended, or not clearly alike.
    """
    count = diagonal.count
    slopes = diagonal.power[0] * y[:count] ** 2
    if separation > _BLENDED * np.sqrt(1.5 * slopes.sum() / (slopes @ y[:count] ** 2)):
        return None
    fading, right = np.exp(-0.5 * (_OFFSET * y) ** 2), diagonal.project(data)

    def value(likeness: float) -> float:
        own = diagonal.with_likeness(likeness * fading[:count])
        return float(multiplicity[:count] @ (seen_part * own.log_volume - own.elimination.explained(right)))

    values = [value(one) for one in _LIKENESSES]
    best = int(np.argmin(values))
    return _LIKENESSES[best] * fading if values[best] < values[0] - _SURE else None
