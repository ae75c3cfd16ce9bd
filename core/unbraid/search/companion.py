"""Whether the lines of a faint companion are there, once the primary's orbit is known."""

from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.prior import signal_modes
from unbraid.disentangle.series import Series
from unbraid.disentangle.solver import Solver
from unbraid.errors import UnbraidError
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import descended
from unbraid.model.system import Model, Parameter, Star
from unbraid.progress import Progress, Task
from unbraid.search.detection import FALSE_ALARM, DecoyScan, scan_with_decoys
from unbraid.uncertainty.bootstrap import Resampler


@dataclass(frozen=True, eq=False)
class CompanionScan:
    """``gain`` is the relative fall of S when star 2 joins with each of the ``semi_amplitudes`` (km/s).

    ``without`` (simulations, amplitudes) is the same for simulated spectra that have no star 2.
    """

    semi_amplitudes: Floats
    gain: Floats
    without: Floats

    def _scores(self) -> Floats:
        """All scans, the observed first, less the simulations' mean and over their scatter."""
        excess: Floats = np.vstack([self.gain, self.without]) - self.without.mean(axis=0)
        return excess / float(np.sqrt(self.without.var(axis=0).mean() + 1e-300))

    @property
    def significance(self) -> Floats:
        """The observed gain in standard deviations of the simulations."""
        return np.array(self._scores()[0])

    @property
    def best(self) -> float:
        return float(self.semi_amplitudes[np.argmax(self.significance)])

    @property
    def false_alarm(self) -> float:
        """The chance of so high a peak anywhere with no companion; never below 1/(simulations + 1)."""
        peaks = self._scores().max(axis=1)
        return float(np.mean(peaks >= peaks[0]))

    @property
    def verdict(self) -> str:
        peak, count = self.significance.max(), len(self.without)
        if self.false_alarm > 0.05 or peak < 3:
            return (
                f"No companion shows: {self.false_alarm:.0%} of {count} simulations without one peak as high."
            )
        matches = round(self.false_alarm * (count + 1)) - 1
        text = f"S falls most at K2 = {self.best:.1f} km/s, by {peak:.1f} σ; "
        text += f"{matches} of {count} simulations without a companion match that."
        if self.best in self.semi_amplitudes[[0, -1]]:
            return text + " The peak is at the end of the range, so widen it, or suspect the continuum."
        return text


@dataclass(frozen=True, eq=False)
class RobustScan(CompanionScan):
    """The scan of a robust model. Its ``gain`` is in standard deviations, and ``without`` holds the decoys."""

    scan: DecoyScan

    @property
    def significance(self) -> Floats:
        """The gain in standard deviations of the decoys, at the line width where that is greatest."""
        return np.asarray(self.scan.excess(self.scan.scores).max(axis=1))

    @property
    def best(self) -> float:
        amplitude, chance = self.scan.peak()
        return amplitude if chance < 1 else super().best

    @property
    def false_alarm(self) -> float:
        """The chance that decoys give so high a peak; 1 if the scan has no peak."""
        return self.scan.peak()[1]

    @property
    def verdict(self) -> str:
        if self.false_alarm < FALSE_ALARM:
            return (
                f"A companion shows at K2 = {self.best:.1f} km/s. Decoys, with the velocities shuffled between "
                f"nights, peak as high with a chance of {max(self.false_alarm, 1e-4):.1g} or less."
            )
        if self.scan.peak(prominence=0)[1] < FALSE_ALARM:
            text = "Something changes with the orbit, but it makes no peak in K2."
            return f"{text} Widen the range, or suspect the continuum."
        limit = self.scan.light_limit()
        text = f"No companion stands out from {len(self.without)} decoys."
        return (
            f"{text} One with the primary's lines would show with {100 * limit:.2g}% of the light."
            if limit
            else text
        )


def scan_companion(
    series: Series, model: Model, semi_amplitudes: Floats, simulations: int = 50, *, seed: int = 0
) -> Task[CompanionScan]:
    """Looks for the lines of a faint star 2 at each K2, with all else fixed.

    For a plain model the scan is compared with those of simulated spectra that have no companion. For a
    robust one it is compared with decoys: the same spectra, with the velocities shuffled between nights.
    It is a task: run it with `finish`, or step through it to watch its progress.

    Parameters
    ----------
    series : Series
        The composite spectra.
    model : Model
        It holds star 1 on its converged orbit 0.
    semi_amplitudes : ndarray
        The values of K2 to try, in km/s.
    simulations : int
        How many simulated series, or decoys, are scanned for comparison.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    CompanionScan
        Its ``best`` K2, the ``false_alarm`` probability, and a ``verdict`` in words.
    """
    if 0 not in model.orbits or 1 not in model.stars or model.orbits[0].K1 <= 0:
        raise UnbraidError("the scan needs star 1 on orbit 0, with its K1")
    if len(semi_amplitudes) < 3 or np.min(semi_amplitudes) <= 0 or simulations < 10:
        raise UnbraidError("the scan needs three positive values of K2 or more, and ten simulations or more")
    others = {number: star for number, star in model.stars.items() if number != 2}
    if model.solved_robustly:
        descent = yield from descended(series, replace(model, stars=others), Plan(), "Learning the noise")
        scan = scan_with_decoys(descent, np.array(semi_amplitudes, dtype=float), simulations, seed)
        if scan is None:
            raise UnbraidError(
                "the scan shuffles the velocities between nights, and needs five nights or more"
            )
        return RobustScan(scan.semi_amplitudes, scan.scores.max(axis=1), scan.decoys.max(axis=2), scan)
    single = replace(model, stars=others, classic=False, robust=False, regularise=False)
    pair = replace(single, stars={**others, 2: Star()})
    resampler = Resampler(series, single)
    counts = [signal_modes(part) for part in resampler.evaluation.parts]
    trials = [pair.with_values({Parameter("q"): model.orbits[0].K1 / k2}) for k2 in semi_amplitudes]
    rng, gains = np.random.default_rng(seed), []
    for index in range(simulations + 1):
        spectra = resampler.draw(rng)[0] if index else series
        alone = Solver(spectra, single).lowest(counts).decompose(single).objective
        solver = Solver(spectra, trials[0]).lowest(counts)
        # As a part of S alone, so that the size of the noise does not count.
        gains.append([1 - solver.decompose(trial).objective / (alone + 1e-300) for trial in trials])
        yield Progress("Scanning K2", index / simulations)
    return CompanionScan(np.array(semi_amplitudes, dtype=float), np.array(gains[0]), np.array(gains[1:]))
