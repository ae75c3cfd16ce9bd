"""The part of the robust solution that falls apart into Fourier modes, and the iteration that does the rest.

If every bin of a row had the same weight, each mode would be a small problem of its own. Edges, masks and
outliers break that. But the true solution is still the mode-by-mode solution of some complete data: those
in which each bin holds ``u * observed + (1 - u) * fitted``, where u is the bin's relative weight.
Conjugate gradients find these filled data.
"""

import copy
from functools import cached_property

import numpy as np

from unbraid.arrays import Complexes, Floats
from unbraid.disentangle.elimination import Elimination

_MOST_STEPS = 400


def to_modes(flux: Floats) -> Complexes:
    """The transform along the last axis, scaled so that white noise has its variance as its power."""
    return np.fft.rfft(flux, norm="ortho")


def to_bins(modes: Complexes, length: int) -> Floats:
    """The inverse of `to_modes`. Modes past the end of the array count as 0."""
    return np.fft.irfft(modes, length, norm="ortho")


def power_of(modes: Complexes) -> Floats:
    power: Floats = modes.real**2 + modes.imag**2
    return power


def shift_factors(velocities: Floats, spacing: float, count: int) -> Complexes:
    """exp(-i y v) at y = 0, ``spacing``, ... radians per km/s: shape (*velocities.shape, count).

    It is the product of two small tables, since exponentials cost far more than products.
    """
    tile = max(int(np.sqrt(count)), 1)
    angle = -1j * spacing * velocities[..., None]
    fine, coarse = np.exp(angle * np.arange(tile)), np.exp(angle * np.arange(0, count, tile))
    factors: Complexes = (coarse[..., None] * fine[..., None, :]).reshape(*velocities.shape, -1)
    return factors[..., :count]


class Diagonal:
    """Solves (EᴴWE + 1/P) X = EᴴWD in each mode.

    The ``kernel`` E has the shape (spectra, rows, modes), the ``weights`` W are the inverse noise
    powers (rows, modes), and ``power`` P (spectra, modes) is the expected power of the spectra X.
    ``likeness`` (modes,) is the expected correlation of the first two spectra, which puts P off its diagonal.
    """

    def __init__(
        self, kernel: Complexes, weights: Floats, power: Floats, likeness: Floats | None = None
    ) -> None:
        self.kernel, self.weights, self.power = kernel, weights, power
        self.count = weights.shape[1]
        self.weighted = kernel.conj() * weights
        size = len(kernel)
        self._matrix = np.zeros((size, size, self.count), dtype=complex)
        for j in range(size):
            for m in range(j + 1):
                self._matrix[j, m] = (self.weighted[j] * kernel[m]).sum(axis=0)
        self._factorise(likeness)

    def _factorise(self, likeness: Floats | None) -> None:
        self.likeness, matrix = likeness, self._matrix.copy()
        precision = 1 / self.power
        if likeness is not None:
            precision[:2] /= 1 - likeness**2
            matrix[1, 0] -= likeness * np.sqrt(precision[0] * precision[1])
        for j, own in enumerate(precision):
            matrix[j, j] += own
        self.elimination = Elimination(matrix)

    def with_likeness(self, likeness: Floats | None) -> "Diagonal":
        """The same problem under another ``likeness``, which costs little."""
        other = copy.copy(self)
        for name in ("covariance", "spread"):
            vars(other).pop(name, None)
        other._factorise(likeness)
        return other

    @cached_property
    def covariance(self) -> Complexes:
        """The covariance of the solved spectra in each mode: shape (spectra, spectra, modes)."""
        if not len(self.kernel):
            return np.zeros((0, 0, self.count), dtype=complex)
        return self.elimination.inverse()

    @cached_property
    def spread(self) -> Complexes:
        """The kernel times the covariance: shape (spectra, rows, modes)."""
        spread = np.zeros_like(self.kernel)
        for kernel, row in zip(self.kernel, self.covariance, strict=True):
            spread += kernel * row[:, None]
        return spread

    def project(self, data: Complexes) -> Complexes:
        return np.asarray((self.weighted * data[:, : self.count]).sum(axis=1))

    def solve(self, data: Complexes) -> Complexes:
        return self.elimination.solve(self.project(data))

    def residual(self, data: Complexes, spectra: Complexes) -> Complexes:
        """``data`` less the composite of ``spectra``. The data may have more modes than the kernel."""
        residual = data.copy()
        for kernel, spectrum in zip(self.kernel, spectra, strict=True):
            residual[:, : self.count] -= kernel * spectrum
        return residual

    def chi_square(self, data: Complexes) -> Floats:
        """The least sum of weighted squared residuals and the prior's cost, in each mode."""
        total: Floats = (self.weights * power_of(data[:, : self.count])).sum(axis=0)
        return total - self.elimination.explained(self.project(data))

    @property
    def log_volume(self) -> Floats:
        """ln det(1 + P EᴴWE) in each mode: the price that the evidence puts on the spectra's freedom."""
        volume = np.log(self.power / np.maximum(self.elimination.inverse_pivots, 1e-300)).sum(axis=0)
        return np.asarray(volume if self.likeness is None else volume + np.log1p(-(self.likeness**2)))


def fitted_data(
    diagonal: Diagonal,
    whiteness: Floats,
    row_weights: Floats,
    observed: Floats,
    bin_weights: Floats,
    start: Floats,
    tolerance: float,
) -> tuple[Floats, bool]:
    """The exact fit of spectra and coloured noise to ``observed``, and whether the iteration settled.

    All data have the shape (rows, bins), and ``start`` is a guess at the filled data. ``whiteness``
    (rows, modes) is the white part of the noise power over all of it, and ``row_weights`` (rows,) is
    the inverse of that white part. The iteration ends when χ² could fall by about ``tolerance`` at most.

    These are conjugate gradients over the spectra and the coloured noise, with the diagonal form as
    the preconditioner. Each of their vectors is held as the data whose diagonal solution it is.
    """
    length, missing = observed.shape[1], 1 - bin_weights

    def fit(data: Floats) -> Floats:
        modes = to_modes(data)
        return to_bins(modes - whiteness * diagonal.residual(modes, diagonal.solve(modes)), length)

    def product(first: Floats, second: Floats) -> float:
        return float(row_weights @ np.einsum("lx,lx->l", first, second))

    fitted = fit(start)
    rest = bin_weights * observed + missing * fitted - start
    fitted_rest = fit(rest)
    direction, fitted_direction, size = rest, fitted_rest, product(rest, fitted_rest)
    for _ in range(_MOST_STEPS):
        if size <= tolerance:
            return fitted, True
        response = direction - missing * fitted_direction
        step = size / product(fitted_direction, response)
        fitted += step * fitted_direction
        rest = rest - step * response
        fitted_rest = fit(rest)
        size, before = product(rest, fitted_rest), size
        direction = rest + size / before * direction
        fitted_direction = fitted_rest + size / before * fitted_direction
    return fitted, False
