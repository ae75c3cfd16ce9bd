"""Figures of the exposures and their fits: the trailed spectrum, and a close look at each region."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from unbraid.arrays import Floats
from unbraid.disentangle.trail import Track, Trail
from unbraid.figures.style import PAGE, STAR_COLOURS, WAVELENGTH, blank_figure, styled
from unbraid.figures.thinning import averaged

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

MOST_STACKED = 10
_FAINT = 0.25  # of the deepest line of any star
_GAINS = (1, 2, 5, 10, 20)
_UNSEEN = "#EFE8D0"  # in neither of the colour scales


def _show(axes: Axes, trail: Trail, image: Floats, colours: str, limits: tuple[float, float]) -> AxesImage:
    from matplotlib import colormaps

    start, end = trail.wavelength[[0, -1]]
    # The bins widen to the red, so they are picked anew on the even scale of the axis.
    even = np.linspace(start, end, image.shape[1])
    columns = np.rint(np.log(even / start) / np.log(end / start) * (image.shape[1] - 1)).astype(int)
    axes.set_facecolor(_UNSEEN)
    return axes.imshow(
        image[:, columns],
        colormaps[colours].with_extremes(bad=_UNSEEN),
        aspect="auto",
        origin="lower",
        interpolation="none",
        extent=(start, end, *trail.extent),
        vmin=limits[0],
        vmax=limits[1],
    )


def _scatter(residuals: Floats) -> float:
    """The standard deviation of their bulk."""
    known = np.abs(residuals[np.isfinite(residuals)])
    return 1.48 * float(np.median(known)) + 1e-9 if known.size else 1.0


def _phase_label(trail: Trail) -> str:
    return "Orbital phase" if trail.phased else "Time (d)"


def _faint_track(trail: Trail) -> Track | None:
    """A star whose lines the other stars hide, though the noise of single exposures does not."""
    depths = np.array([np.abs(np.nan_to_num(track.lines)).max() for track in trail.tracks])
    hidden = (depths < _FAINT * depths.max(initial=0)) & (depths > 2 * np.median(trail.noise))
    return trail.tracks[int(hidden.argmax())] if hidden.any() else None


@styled
def trail_figure(trail: Trail) -> Figure:
    """The data, the model with each star's track, and the residuals, side by side.

    A faint star gets a fourth panel, with the data less the model of all other components.
    """
    faint = _faint_track(trail)
    figure = blank_figure(PAGE, 3.5)
    panels = figure.subplots(1, 4 if faint else 3, sharey=True)
    data, model = trail.image(trail.data), trail.image(trail.model)
    residuals = trail.image(trail.residuals)
    noise = _scatter(residuals)
    low, high = np.nanpercentile(model, [0.3, 99.7])
    for axes, image in zip(panels, (data, model), strict=False):
        flux = _show(axes, trail, image, "gray", (low - 0.5 * noise, high + 1.5 * noise))
    misses = _show(panels[-1], trail, 100 * residuals, "RdBu_r", (-500 * noise, 500 * noise))
    bar: dict[str, Any] = {"location": "bottom", "pad": 0.02, "aspect": 72 / len(panels)}
    long_bar: dict[str, Any] = {**bar, "aspect": 150 / len(panels)}
    figure.colorbar(flux, ax=panels[:2], label="Rectified flux", **long_bar)
    figure.colorbar(misses, ax=panels[-1], label="Per cent", **bar)
    titles = ["Observed", "Model", "Residuals"]
    if faint:
        titles.insert(2, f"Star {faint.star} and residuals")
        alone = 100 * trail.image(faint.lines + trail.residuals)
        deepest = 100 * float(np.nan_to_num(faint.lines).min())
        shown = _show(panels[2], trail, alone, "gray", (deepest - 150 * noise, 200 * noise))
        figure.colorbar(shown, ax=panels[2], label="Per cent", **bar)
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, size=9)
        axes.set_xlabel(WAVELENGTH)
        axes.locator_params(axis="x", nbins=7 - len(panels))
    panels[0].set_ylabel(_phase_label(trail))
    _draw_tracks(panels[1], trail)
    return figure


def _draw_tracks(axes: Axes, trail: Trail) -> None:
    for track in trail.tracks:
        style, colour = "-" if track.star % 2 else "--", STAR_COLOURS[track.star]
        axes.plot(track.wavelength, track.phases, style, color=colour, lw=1.1, label=f"Star {track.star}")
    axes.set(xlim=trail.wavelength[[0, -1]], ylim=trail.extent)
    if len(trail.tracks) > 1:
        to_the_red = np.mean([track.wavelength[0] for track in trail.tracks]) > trail.wavelength.mean()
        place: Any = "lower left" if to_the_red else "lower right"
        axes.legend(loc=place, frameon=True, framealpha=1, edgecolor="none", fontsize=7, handlelength=1.6)


def _residual_image(trail: Trail) -> Floats:
    """In per cent, and no finer than print shows."""
    return 100 * trail.image(averaged(trail.residuals, 700), 100)


@styled
def residuals_figure(trails: Sequence[Trail]) -> Figure:
    """A strip for each region, with the residuals of all exposures by phase."""
    trails = sorted(trails, key=lambda trail: trail.wavelength[0])
    figure = blank_figure(PAGE, 0.4 + 0.85 * len(trails))
    panels = figure.subplots(len(trails), squeeze=False)[:, 0]
    images = [_residual_image(trail) for trail in trails]
    limit = 5 * float(np.median([_scatter(image) for image in images]))
    for axes, trail, image in zip(panels, trails, images, strict=True):
        misses = _show(axes, trail, image, "RdBu_r", (-limit, limit))
        axes.minorticks_off()
        axes.locator_params(axis="x", nbins=6)
        axes.locator_params(axis="y", nbins=2)
        axes.tick_params(labelsize=8, top=False, right=False, direction="out", length=2)
    panels[-1].set_xlabel(WAVELENGTH)
    figure.supylabel(_phase_label(trails[0]), fontsize=9)
    figure.colorbar(misses, ax=panels, aspect=12 * len(trails), pad=0.01, label="Residual (%)")
    return figure


@styled
def fit_figure(whole: Trail, close: Trail) -> Figure:
    """A region's fit, for checking by eye.

    Above is the best exposure of each range of phase, over the stretch ``close``. Below are the
    residuals of all exposures over the ``whole`` region.
    """
    groups = np.array_split(np.arange(len(close.phases)), min(MOST_STACKED, len(close.phases)))
    rows = [group[close.noise[group].argmin()] for group in groups]
    height = 0.9 + 0.27 * len(rows)
    figure = blank_figure(PAGE, height + 1.6)
    panels = figure.subplot_mosaic("fr;aa", width_ratios=(3, 2), height_ratios=(height, 1.3))
    fits, beside, below = (panels[name] for name in "fra")
    low, high = np.nanpercentile(close.model, [0.5, 99.5])
    noise = _scatter(close.residuals)
    spacing = 0.65 * (high - low) + 4 * noise
    best = float(np.median(close.noise[rows]))
    gain = max(factor for factor in _GAINS if factor == 1 or 7 * factor * best < spacing)
    for level, row in enumerate(rows):
        offset = level * spacing
        fits.plot(close.wavelength, close.data[row] + offset, color="0.62", lw=0.8)
        fits.plot(close.wavelength, close.model[row] + offset, color="black", lw=0.45)
        beside.plot(close.wavelength, 1 + gain * close.residuals[row] + offset, color="0.35", lw=0.4)
        place = beside.get_yaxis_transform()
        beside.text(1.015, 1 + offset, f"{close.phases[row]:.2f}", transform=place, va="center", size=7)
    top = max(high, 1) + (len(rows) - 1) * spacing + 0.45 * spacing
    magnified = f"Residuals × {gain}" if gain > 1 else "Residuals"
    for axes, title in ((fits, "Observed (grey) and model (black)"), (beside, magnified)):
        axes.set(xlim=close.wavelength[[0, -1]], ylim=(min(low, 1) - 0.3 * spacing - 2 * noise, top))
        axes.set_title(title, size=9)
        axes.locator_params(axis="x", nbins=6 if axes is fits else 4)
    beside.tick_params(labelleft=False)
    beside.text(1.015, 1.01, "Phase" if close.phased else "Time", transform=beside.transAxes, size=7)
    fits.set_ylabel("Rectified flux + offset")

    image = _residual_image(whole)
    limit = 5 * _scatter(image)
    misses = _show(below, whole, image, "RdBu_r", (-limit, limit))
    if len(close.wavelength) < len(whole.wavelength) - 2:
        ends, place = close.wavelength[[0, -1]], below.get_xaxis_transform()
        below.plot(ends, [1.04, 1.04], color="black", lw=1.5, transform=place, clip_on=False, scalex=False)
    below.set(xlabel=WAVELENGTH, ylabel=_phase_label(whole))
    figure.colorbar(misses, cax=below.inset_axes((1.008, 0, 0.012, 1)), label="Residual (%)")
    figure.align_ylabels([fits, below])
    return figure
