"""One region in the robust solution: its data on a longer span, and all that is learnt of their noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unbraid.arrays import Complexes, Floats, bridged
from unbraid.disentangle.broadening import Broadening, profile_transforms, spectrum_count
from unbraid.disentangle.series import Region, Series
from unbraid.model.system import Model
from unbraid.robust.bands import bands_of
from unbraid.robust.calibration import Calibration
from unbraid.robust.diagonal import Diagonal, fitted_data, power_of, shift_factors, to_bins, to_modes
from unbraid.robust.likeness import learn_likeness
from unbraid.robust.noise import learn_noise, noise_samples, visits_of
from unbraid.robust.outliers import learn_bin_weights, wild_bins
from unbraid.robust.power import confirmed_part, learn_amplitudes, line_power, line_widths

UNUSED = 1e-10
"""The trace of weight that an unused exposure keeps, so that it still gets velocities and strengths."""

_WIDEST = {"telluric": 15.0, "nebular": 30.0}  # km/s: the σ of their lines at most
_LOOSE_END = 600.0  # km/s of span that no exposure sees, over which the two ends part company
_MOST_WEIGHT = 4.0  # of a bin, relative to its row


@dataclass(frozen=True, eq=False)
class Form:
    """The diagonal problem at one ``state`` of the region's rows.

    The state's velocities include the ``offsets`` of the rows' wavelengths, in km/s. ``blur`` is in (km/s)².

    ``kernel`` (spectra, rows, modes) includes the spectra that templates give. ``known`` is the composite
    of those, and ``data`` the filled data less that; both have the shape (rows, all modes).
    """

    piece: "Piece"
    state: Broadening
    offsets: Floats
    blur: Floats
    kernel: Complexes
    diagonal: Diagonal
    known: Complexes | float
    data: Complexes

    @cached_property
    def solved(self) -> Complexes:
        """The spectra that have no template."""
        return self.diagonal.solve(self.data)

    @cached_property
    def spectra(self) -> Complexes:
        spectra = np.zeros((len(self.kernel), self.diagonal.count), dtype=complex)
        spectra[self.piece.unknown] = self.solved
        for index, template in self.piece.templates.items():
            spectra[index] = template
        return spectra

    @cached_property
    def residual(self) -> Complexes:
        """The filled data less the components. It holds the coloured noise too."""
        return self.diagonal.residual(self.data, self.solved)

    @property
    def value(self) -> float:
        """-2 ln of the data's probability, up to what depends on the noise alone."""
        piece, diagonal = self.piece, self.diagonal
        by_mode = diagonal.chi_square(self.data) + piece.seen_part * diagonal.log_volume
        return float(piece.multiplicity[: diagonal.count] @ by_mode)


class Piece:
    """The region's rows, less their means, followed by bins that no exposure sees.

    The components are periodic over that longer ``length``, so what leaves by one end of the region does
    not come back at the other. ``state`` is the first guess for all exposures, which sets that length.
    """

    def __init__(
        self, region: Region, series: Series, model: Model, state: Broadening, calibration: Calibration
    ) -> None:
        from scipy.fft import next_fast_len

        self.region, self.columns = region, series.columns(region)
        self.bins, self.step = region.grid.bins, region.grid.step
        self.components = model.components
        self.owners = np.repeat(
            np.arange(len(self.components)), [spectrum_count(one.star) for one in self.components]
        )
        self.groups = calibration.groups[self.columns]
        self.used = region.usable_weights > 0
        self.trust = np.where(self.used, 1.0, UNUSED)
        state = state.of(self.columns)
        nights = np.where(self.used, calibration.nights[self.columns], -1 - np.arange(len(self.used)))
        self._visits = visits_of(nights, state.velocities / self.step)
        profiles = sum(2 * np.abs(shape[0]).max() for shape in state.shapes.values())
        self.sweep = int((1.2 * np.ptp(state.velocities, axis=1).max() + profiles) / self.step) + 4
        loose = int(min(_LOOSE_END / self.step, 0.12 * self.bins))
        self.length: int = 2 * next_fast_len(
            (self.bins + min(self.sweep, 2 * self.bins) + loose) // 2 + 4, True
        )
        modes = np.arange(self.length // 2 + 1)
        self.y = 2 * np.pi * modes / (self.length * self.step)
        """Radians per km/s."""
        self.multiplicity = np.where(modes * self.bins / self.length > model.filtered_modes, 2.0, 0.0)
        corrections = np.array([series.corrections.get(number, 0.0) for number in region.exposures])
        self._sky = np.rint((corrections - corrections.min()) / self.step).astype(np.intp)

        numbers = [self.components[place].number for place in self.owners]
        given = {
            j: region.templates[number] for j, number in enumerate(numbers) if number in region.templates
        }
        self._whole_templates = {j: to_modes(self._closed(flux - flux.mean())) for j, flux in given.items()}
        self.templates = dict(self._whole_templates)
        self.unknown = [j for j in range(len(numbers)) if j not in given]
        self._widths = [self._line_widths(self.components[self.owners[j]].role) for j in self.unknown]
        self._take_data(self._given_weights(state))
        self._guess_powers()

    def _line_widths(self, role: str) -> Floats:
        widest = (
            max(_WIDEST[role], 2 * self.step) if role in _WIDEST else min(self.bins * self.step / 8, 1500)
        )
        return line_widths(0.4 * self.step, widest)

    def _closed(self, flux: Floats) -> Floats:
        """(..., bins) to (..., length), with straight lines across gaps and from the red end to the blue."""
        flux = bridged(flux)
        part = np.linspace(0, 1, self.length - self.bins + 2)[1:-1]
        return np.concatenate([flux, flux[..., -1:] * (1 - part) + flux[..., :1] * part], axis=-1)

    def _given_weights(self, state: Broadening) -> Floats:
        """From the masks and the files' errors. A template says nothing of what lies beyond its ends."""
        region = self.region
        weights = np.isfinite(region.flux) * (1.0 if region.bin_weights is None else region.bin_weights)
        for row, errors in enumerate(() if region.errors is None else region.errors):
            known = errors > 0
            if known.mean() > 0.5:
                weights[row, known] *= np.minimum(
                    (np.median(errors[known]) / errors[known]) ** 2, _MOST_WEIGHT
                )
        for place in self.owners[list(self.templates)]:
            source = np.arange(self.bins) - state.velocities[place, :, None] / self.step
            weights *= (source > 1) & (source < self.bins - 2)
        return np.asarray(weights, dtype=float)

    def _take_data(self, given: Floats) -> None:
        self.given, self.seen = given, given > 0
        flux = np.where(self.seen, self.region.flux, np.nan)
        self.levels = np.median(bridged(flux), axis=1)
        depths = flux - self.levels[:, None]
        self.observed = np.zeros((len(flux), self.length))
        self.observed[:, : self.bins] = np.where(self.seen, depths, 0)
        self._covered = max(int(self.seen[self.used].any(axis=0).sum()), 1)
        self.seen_part = self._covered / self.length
        """The part of the length that the data cover."""
        tame = ~wild_bins(self.observed[:, : self.bins], self.seen, self.sweep)
        self._set_weights(given * tame)
        self.filled = self._closed(np.where(tame & (given > 0.05), depths, np.nan) + 1) - 1
        self.settled = True

    def _set_weights(self, weights: Floats) -> None:
        """Each row's weights get a mean of 1, so that the diagonal form has the row's true total weight."""
        self.bin_weights = np.zeros_like(self.observed)
        mean = weights.sum(axis=1, keepdims=True) / self._covered
        self.bin_weights[:, : self.bins] = np.minimum(weights / (mean + 1e-300), _MOST_WEIGHT)

    def _guess_powers(self) -> None:
        """At first all that differs between the rows is noise, and each component may have all the power."""
        data = to_modes(self.filled)
        squares = power_of(data - data[self.used].mean(axis=0) if self.used.sum() > 2 else data)
        self.noise = learn_noise(squares, np.full(squares.shape, self.seen_part), self.groups, self.used)
        bands = bands_of(len(self.y), 1.5)
        total = bands.spread(bands.sums(power_of(data[self.used]).mean(axis=0)) / bands.sizes)
        self._lessons = 0
        self.likeness: Floats | None = None
        self.power = np.tile(total + 1e-14, (len(self.unknown), 1))

    def kernel(self, state: Broadening, blur: Floats) -> Complexes:
        """For the region's own rows: shape (spectra, rows, modes with any power)."""
        y = self.y[: self.power.shape[1]]
        scale = state.strengths[self.owners, :, None]
        if blur.any():
            values, which = np.unique(blur, return_inverse=True)
            scale = scale * np.exp(-0.5 * np.outer(np.maximum(values, -0.5 * self.step**2), y**2))[which]
        kernel = shift_factors(state.velocities[self.owners], self.y[1], len(y)) * scale
        for place, shape in state.shapes.items():
            kernel[self.owners == place, :, 1:] *= profile_transforms(
                self.components[place].star, shape, y[1:]
            )
        kernel[:, :, self.length // 2 :] = 0  # the Nyquist mode cannot be shifted
        return kernel

    def form(self, state: Broadening, offsets: Floats, blur: Floats) -> Form:
        """At the ``state``, ``offsets`` and ``blur`` of all exposures of the series, on the data as last filled."""
        state, blur = state.of(self.columns), blur[self.columns]
        kernel = self.kernel(state, blur)
        weights = self.trust[:, None] / self.noise.power[:, : kernel.shape[2]]
        likeness = None if self.likeness is None else self.likeness[: kernel.shape[2]]
        diagonal = Diagonal(kernel[self.unknown] if self.templates else kernel, weights, self.power, likeness)
        known = sum((kernel[j] * template for j, template in self.templates.items()), start=0.0)
        data = to_modes(self.filled) - known
        return Form(self, state, offsets[self.columns], blur, kernel, diagonal, known, data)

    def exact(self, form: Form, tolerance: float) -> Form:
        """``form`` with the data filled so that its solution is the exact one, to ``tolerance`` in χ²."""
        known = 0.0 if isinstance(form.known, float) else to_bins(form.known, self.length)
        white = self.noise.white
        fitted, self.settled = fitted_data(
            form.diagonal,
            white[:, None] / self.noise.power,
            self.trust / white,
            self.observed - known,
            self.bin_weights,
            self.filled - known,
            tolerance * self.length / 1000,
        )
        self._fill(fitted + known)
        return replace(form, data=to_modes(self.filled) - form.known)

    def _fill(self, fitted: Floats) -> None:
        self.filled = fitted + self.bin_weights * (self.observed - fitted)

    def learn_weights(self, form: Form) -> None:
        """Lowers the weights of the bins that ``form`` cannot explain."""
        fitted = self.filled - to_bins(
            form.residual * (self.noise.white[:, None] / self.noise.power), self.length
        )
        residuals = (self.observed - fitted)[:, : self.bins] * np.sqrt(self.given)
        groups = np.where(self.used, self.groups, -1)
        self._set_weights(
            self.given * learn_bin_weights(residuals, fitted[:, : self.bins], self.seen, self._sky, groups)
        )
        self._fill(fitted)

    def learn_powers(self, form: Form) -> None:
        """The power spectra of the noise and of the components, from ``form``."""
        diagonal = form.diagonal
        squares, freedom = noise_samples(diagonal, form.residual, self._visits)
        self.noise = learn_noise(squares, self.seen_part * freedom, self.groups, self.used)
        for j, whole in self._whole_templates.items():
            weighted = (form.kernel[j] * whole).conj() * diagonal.weights
            agreement = weighted * (form.residual + form.kernel[j] * self.templates[j])
            information = (weighted * form.kernel[j] * whole).real.sum(axis=0)
            self.templates[j] = whole * confirmed_part(agreement.real.sum(axis=0), information)
        if not self.unknown:
            return
        if self._lessons:
            self.likeness = self._learnt_likeness(form)
        if diagonal.likeness is not None:
            form = replace(form, diagonal=diagonal.with_likeness(None))
            diagonal = form.diagonal
        # What the data alone say of each component, with its own prior divided out.
        variance = np.einsum("jjk->jk", diagonal.covariance).real
        decided = np.clip(1 - variance / self.power, 1e-12, 1)
        squares, noise = power_of(form.solved) / decided**2 / self.seen_part, variance / decided
        y = self.y[: diagonal.count]
        power = np.array(
            [
                line_power(widths, self.y) @ learn_amplitudes(squares[j], noise[j], self.power[j], y, widths)
                for j, widths in enumerate(self._widths)
            ]
        )
        self.strength_of_lines = np.linalg.norm(power[:, 1 : len(y)] / noise[:, 1:], axis=1)
        """How many standard deviations each unknown spectrum's power stands above the noise."""
        for j in np.flatnonzero(self.strength_of_lines < 1).tolist():
            # With no power at all a star could not be found again, so it keeps what might hide in the noise.
            shape = power[self.strength_of_lines.argmax()] + 1e-30 * np.exp(-((5 * self.step * self.y) ** 2))
            power[j] += shape / np.linalg.norm(shape[1 : len(y)] / noise[j, 1:])
        least = 1 / (self.trust / self.noise.white).sum()
        reach = int(np.flatnonzero(power.max(axis=0) > 1e-2 * least).max(initial=0))
        count = len(self.y) if self.templates else int(1.4 * reach) + 12
        self._lessons += 1
        if self._lessons > 2:  # left alone, a faint star's power overshoots, and swings from round to round
            power[:, : len(y)] += 0.4 * (self.power - power[:, : len(y)])
        self.power = np.maximum(power[:, :count], 1e-5 * least)

    def _learnt_likeness(self, form: Form) -> Floats | None:
        pair = [self.components[self.owners[j]] for j in self.unknown[:2]]
        if [one.number for one in pair] != [1, 2] or any(one.motion == "rest" for one in pair):
            return None
        first, second = form.state.velocities[self.owners[self.unknown[:2]]][:, self.used]
        separation = float(np.std(first - second))
        return learn_likeness(form.diagonal, form.data, self.y, separation, self.multiplicity, self.seen_part)

    def evidence(self, form: Form) -> float:
        """About the natural logarithm of the data's probability. An outlier counts as a miss of 5σ."""
        count, used = form.diagonal.count, self.used
        beyond = 2 * (power_of(form.data[used, count:]) / self.noise.power[used, count:]).sum()
        volume = 2 * self.seen_part * np.log(self.noise.power[used, 1:]).sum()
        weights = self.bin_weights[used, : self.bins][self.seen[used]]
        return -0.5 * float(form.value + beyond + volume - np.log(np.maximum(weights, np.exp(-25))).sum())
