"""Masked and down-weighted bins, solved exactly.

A bin of relative weight u adds u r² to S, and u r² is the least of (r + m)² + m² u/(1 - u) over a
correction m to that bin. So the weighted problem is the plain one with such corrections as further
unknowns. The Fourier solution eliminates the spectra, and conjugate gradients find the corrections.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Bools, Floats, Ints, bridged
from unbraid.disentangle.series import Region

_BLIND_WEIGHT = 1e-3
_MOST_STEPS = 1000


@dataclass(eq=False)
class Mask:
    """The ``rows`` that have such bins, the bins' flat ``places`` in those rows, and u/(1 - u) for each."""

    rows: Ints
    places: Ints
    stiffness: Floats
    blind: Bools
    """The bins that too few exposures see: shape (bins,)."""
    corrections: Floats
    """The last solution, from which the next one starts."""

    @classmethod
    def of(cls, region: Region, unknowns: int) -> "Mask | None":
        seen = np.isfinite(region.flux)
        if region.bin_weights is None and seen.all():
            return None
        weight = seen * (1.0 if region.bin_weights is None else region.bin_weights)
        used = region.usable_weights > 0
        # Where too few exposures see a bin, nothing fixes the spectra; ``filled`` then gets a small say.
        blind = (weight[used] > 0).sum(axis=0) < max(unknowns, 1)
        weight[:, blind] = np.maximum(weight[:, blind], _BLIND_WEIGHT)
        rows = np.flatnonzero(used & (weight < 1).any(axis=1))
        places = np.flatnonzero(weight[rows] < 1)
        low = weight[rows].ravel()[places]
        return cls(rows, places, low / (1 - low), blind, np.zeros(len(places))) if len(places) else None

    def filled(self, region: Region) -> Floats:
        """The flux with gaps bridged. Blind bins get one bridge for all exposures, which favours no orbit."""
        flux = bridged(region.flux)
        if self.blind.any():
            common = bridged(np.where(self.blind, np.nan, np.median(flux[region.usable_weights > 0], axis=0)))
            flux = np.where(self.blind & np.isnan(region.flux), common, flux)
        return flux

    def spread(self, values: Floats, bins: int) -> Floats:
        """Values at ``places`` as an array (rows, bins) that is 0 elsewhere."""
        full = np.zeros(len(self.rows) * bins)
        full[self.places] = values
        return full.reshape(-1, bins)

    def solve(self, response: Callable[[Floats], Floats], residual: Floats, tolerance: float) -> bool:
        """Finds the corrections that cancel ``residual``, and says whether it got within ``tolerance``.

        ``response`` gives the change of the residuals at ``places`` that corrections there cause.
        """
        # Written out, since loading SciPy's solver would take longer than a small project's whole fit.
        found = self.corrections.copy()
        left = -residual - response(found) - self.stiffness * found if found.any() else -residual
        direction, earlier = np.zeros(len(found)), 1.0
        for _ in range(_MOST_STEPS):
            scaled = left / (1 + self.stiffness)
            size = float(left @ scaled)
            if size <= tolerance**2:
                break
            direction, earlier = scaled + size / earlier * direction, size
            change = response(direction) + self.stiffness * direction
            length = size / (direction @ change)
            found += length * direction
            left -= length * change
        self.corrections = found
        return size <= tolerance**2
