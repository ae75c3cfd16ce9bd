"""From a first orbit to the components that the spectra show: one star or two, and any lines at rest."""

from dataclasses import dataclass, replace

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.solution import exposure_list
from unbraid.fitting.plan import Plan
from unbraid.fitting.robust import RobustDescent, descended
from unbraid.model.components import NEBULA, TELLURICS
from unbraid.model.swap import swap_stars
from unbraid.model.system import Model, Parameter, Star
from unbraid.progress import Progress, Task
from unbraid.robust.scan import Scanner
from unbraid.search.detection import FALSE_ALARM, Companion, DecoyScan, scan_with_decoys, visits
from unbraid.search.lines import is_starlike, line_strength, line_width, second_is_stronger, single_misleads
from unbraid.search.strays import in_eclipse
from unbraid.uncertainty.robust import robust_errors

THIRD = 3
_SURE = 4.0  # times its error that q must be
_SUSPECT = 0.05  # the chance below which a companion is tried, though the scan has no peak
_SHARP, _STRONG = 12.0, 30.0  # then q over its error, and the lines' power over the noise's, must reach these
_FAST_SPIN = 90.0  # km/s: the σ of lines with a v sin i of about 200 km/s
_AT_REST = 6.0  # standard deviations by which lines at rest must beat moving ones
_BROADEST_AT_REST = 45.0  # km/s: broader patterns are more likely errors of the continuum
_BROADEST_SKY = 25.0  # km/s
_POOR_RATIO = "Two stars show, but their lines are so blended that they hardly fix the mass ratio."
_PLAIN_STAR = 100.0  # the lines' power over the noise's, below which they cannot be told from those of gas


@dataclass(frozen=True, eq=False)
class Census:
    """The ``descent`` of the model that won, the verdict on star 2, and sentences that give the reasons."""

    descent: RobustDescent
    companion: Companion
    decided: tuple[str, ...]
    look: tuple[str, ...]

    @property
    def needs_more_light(self) -> bool:
        """Whether star 2 does not show, or so faintly that more of the spectrum would tell much more."""
        return 2 not in self.descent.trial.model.stars or line_strength(self.descent, 2) < _STRONG


def without(model: Model, star: int) -> Model:
    return replace(model, stars={number: own for number, own in model.stars.items() if number != star})


def take_census(
    first: RobustDescent, plan: Plan, stars: int | None = None, atmosphere: Model | None = None
) -> Task[Census]:
    """Adds to the ``first`` fit what the spectra show, or what makes up the number of ``stars``.

    ``atmosphere`` is a model whose telluric component and orbit may be added.
    """
    descent, companion, remark = yield from _with_companion(first, plan, stars)
    decided = []
    for turn in range(2):
        series, model = descent.learner.series, descent.trial.model
        untested = turn == 0 and THIRD in model.stars  # the search needed something at rest
        frame = None if untested else _frame_of_still_lines(descent)
        resting = any(one.motion == "rest" for one in model.components)
        wanted = stars == 3 or (stars is None and frame == "sun" and not resting)
        if untested or (wanted and THIRD not in model.stars):
            if not untested:
                start = _with(model, THIRD, Star(at_rest=True))
                descent = yield from descended(series, start, plan, "Adding a star")
            if stars is None and line_strength(descent, THIRD) > _PLAIN_STAR and is_starlike(descent, THIRD):
                decided.append(
                    "A further set of lines stays at rest while the pair moves, so star 3 is at rest."
                )
            elif stars != 3:
                start = _with(without(model, THIRD), NEBULA, Star(solve_strengths=True))
                descent = yield from descended(series, start, plan, "Adding a nebula")
                decided.append(
                    "A few lines, or weak ones, rest in the Sun's frame, as those of a nebula or of "
                    "interstellar gas do. They have a nebular component, with no share of the continuum."
                )
        elif frame == "observatory" and atmosphere and TELLURICS not in model.stars:
            start = _with(model, TELLURICS, atmosphere.stars[TELLURICS])
            start = replace(start, orbits={**model.orbits, 3: atmosphere.orbits[3]})
            descent = yield from descended(series, start, plan, "Adding tellurics")
            decided.append("A pattern stays put in the observatory's frame, so it has a telluric component.")
        else:
            break
        descent, companion, remark = yield from _with_companion(descent, plan, stars)
    if eclipsed := np.array(descent.learner.series.exposures)[in_eclipse(descent)].tolist():
        start = descent.trial.model.with_star(1, solve_strengths=True).with_star(2, solve_strengths=True)
        descent = yield from descended(descent.learner.series, start, plan, "Solving the line strengths")
        decided.append(
            f"The stars seem to eclipse in {exposure_list(eclipsed)}, so the strengths of their lines are solved."
        )
    if 2 in descent.trial.model.stars and second_is_stronger(descent):
        swapped = swap_stars(descent.trial.model, 0)
        descent = yield from descended(descent.learner.series, swapped, plan, "Renumbering the stars")
    return Census(descent, companion, (_verdict(companion, stars), *decided), (remark,) if remark else ())


def _with(model: Model, number: int, star: Star) -> Model:
    return replace(model, stars=dict(sorted({**model.stars, number: star}.items())))


def _with_companion(
    descent: RobustDescent, plan: Plan, stars: int | None
) -> Task[tuple[RobustDescent, Companion, str]]:
    """The fit with star 2 if that shows or is asked for, and else without it; and anything to look at."""
    series, model = descent.learner.series, descent.trial.model
    forced = stars is not None and stars > 1
    yield Progress("Scanning for a companion")
    scan = scan_with_decoys(descent)
    if scan is None:
        remark = "The spectra come from too few nights to test for a companion."
        if forced and 2 not in model.stars:
            descent = yield from _pair(descent, plan, model.orbits[0].K2)
        return descent, Companion(False), remark
    amplitude, chance = scan.peak()
    peaked = chance < FALSE_ALARM and not _is_sky(descent, scan, amplitude)
    likeliest, anywhere = scan.peak(prominence=0)
    if not peaked:
        amplitude = max(likeliest, float(scan.semi_amplitudes[1]))
    pair, sharpness = None, 0.0
    if forced or (stars is None and (peaked or anywhere < _SUSPECT)):
        near = 2 in model.stars and (not peaked or abs(amplitude / model.orbits[0].K2 - 1) < 0.15)
        pair = descent if near else (yield from _pair(descent, plan, amplitude))
        sharpness = pair.trial.model.orbits[0].q / robust_errors(pair, pair.solution()).values[Parameter("q")]
        # A component at rest takes what the scan would gain near K2 = 0, and so makes a peak of any broad gain.
        resolved = pair.trial.model.orbits[0].K2 * scan.curve.std() > line_width(pair, 2)
        if peaked and sharpness > (_SURE if resolved else _SHARP):
            return pair, Companion(True, chance), ""
        # Lines that are far broader than their shifts make no peak in the scan, but a sharp one in the fit.
        if sharpness > _SHARP and line_strength(pair, 2) > _STRONG and not _is_sky(descent, scan, amplitude):
            return pair, Companion(True, anywhere), ""
        if forced:
            remark = (
                "Star 2 was asked for, but does not show clearly. Its K2 and the masses may mean nothing."
            )
            return pair, Companion(False, chance), remark
    if 2 in model.stars:
        descent = yield from descended(series, without(model, 2), plan, "Fitting one star")
    if (
        pair
        and anywhere < FALSE_ALARM
        and line_strength(pair, 2) > _STRONG
        and single_misleads(descent, pair)
    ):
        return pair, Companion(True, anywhere), "" if sharpness > _SURE else _POOR_RATIO
    if peaked and stars == 1:
        remark = f"One star was asked for, but a second shows near K2 = {amplitude:.0f} km/s."
        return descent, Companion(True, chance), remark
    remark, limit, broad = "", scan.light_limit(), scan.light_limit(_FAST_SPIN)
    if anywhere < FALSE_ALARM:
        limit = broad
        remark = (
            "Something besides star 1 changes with the orbit, but it has no clear K2. It may be a companion "
            "with very broad lines, or errors of the continuum that follow the primary's lines."
        )
    return descent, Companion(False, chance, limit, broad), remark


def _pair(descent: RobustDescent, plan: Plan, amplitude: float) -> Task[RobustDescent]:
    """The fit with star 2, from a K2 of ``amplitude`` km/s."""
    model = descent.trial.model
    pair = _with(model, 2, Star()).with_values({Parameter("q"): model.orbits[0].K1 / amplitude})
    return descended(descent.learner.series, pair, plan, "Fitting both stars", 25)


def _verdict(companion: Companion, stars: int | None) -> str:
    if stars is not None:
        return f"The number of stars, {stars}, was given."
    if companion.detected:
        return (
            "Two stars follow the orbit: star 2 makes a clear peak in K2. Decoys, with its velocities shuffled "
            f"between nights, gain as much with a chance of {max(companion.false_alarm or 0.0, 1e-4):.1g} or less."
        )
    text = (
        "One star follows the orbit: no peak in K2 stands out from the decoys, so there is no K2 and no mass."
    )
    limits = []
    if companion.light_limit not in (None, companion.broad_light_limit):
        limits.append(f"{100 * (companion.light_limit or 0):.2g}% of the light if it had the primary's lines")
    if companion.broad_light_limit is not None:
        limits.append(f"{100 * companion.broad_light_limit:.2g}% of the light if it spun at 200 km/s")
    return f"{text} A companion would have shown with {', and with '.join(limits)}." if limits else text


def _sky_velocities(descent: RobustDescent) -> Floats:
    """Where the observatory's frame lies in each visit, in km/s."""
    series, labels = descent.learner.series, visits(descent)[0]
    corrections = [series.corrections.get(number, 0.0) for number in series.exposures]
    return np.bincount(labels, corrections) / np.bincount(labels)


def _is_sky(descent: RobustDescent, scan: DecoyScan, amplitude: float) -> bool:
    """Whether a peak is that of narrow lines in the observatory's frame, which happens to follow the orbit."""
    sky, place = _sky_velocities(descent), int(np.argmin(np.abs(scan.semi_amplitudes - amplitude)))
    index = int(scan.scores[place].argmax())
    width = scan.scanner.widths[index]
    if width > _BROADEST_SKY or not sky.any() or (amplitude * scan.curve - sky).std() > 2 * width:
        return False
    return bool(
        scan.scanner.scores(sky[None], np.arange(len(sky))[None])[0, 0, index] > scan.scores[place, index]
    )


def _frame_of_still_lines(descent: RobustDescent) -> str | None:
    """``sun`` or ``observatory`` if the residuals hold lines that stay put in that frame."""
    labels, curve = visits(descent)
    if len(curve) < len(descent.trial.model.stars) + 4:
        return None
    scanner, sky = Scanner(descent.trial.forms, labels), _sky_velocities(descent)
    order, rng = np.arange(len(curve)), np.random.default_rng(0)
    orders = np.array([order, *(rng.permutation(order) for _ in range(5))])
    moving = np.outer(np.append(2 * scanner.widths, -2 * scanner.widths), curve / curve.std())
    scores = scanner.scores(np.vstack([0 * sky, sky, moving]), orders)
    frame, best = None, _AT_REST
    for index in np.flatnonzero(scanner.widths <= _BROADEST_AT_REST):
        rest, in_sky = scores[0, :2, index]
        others = scores[:, [2 + index, 2 + index + len(scanner.widths)], index]
        lead = max(rest, in_sky) - max(others[0].max(), others.mean(), 0)
        if lead > best:
            frame, best = "sun" if rest >= in_sky else "observatory", lead
    return frame
