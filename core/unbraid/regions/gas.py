"""Narrow lines of interstellar gas and of nebulae. In a hot star they are far steeper than its own, but do not move."""

from dataclasses import dataclass

import numpy as np

from unbraid.arrays import Bools, Floats, bridged
from unbraid.constants import SPEED_OF_LIGHT
from unbraid.regions.grid import Grid
from unbraid.regions.lines import gas_lines
from unbraid.regions.stacking import smoothed

# All in km/s.
_SOUGHT = (-150.0, 330.0)  # around a line's place, as far as the Magellanic Clouds
_NARROW, _SMOOTH = 130.0, 6.0
_MARGIN = 15.0

_FAINTEST, _DUSTY = 0.02, 0.3  # depths
_SHARE = 0.85  # of the exposures must have a line in one place


@dataclass(frozen=True)
class Gas:
    """The heliocentric stretches in Å that ``absorption`` and ``emission`` take up.

    Only a forbidden line proves a ``nebula``, since a star's disc or wind emits the others too.
    """

    absorption: tuple[tuple[float, float], ...] = ()
    emission: tuple[tuple[float, float], ...] = ()
    nebula: bool = False

    def covers(self, wavelength: Floats) -> Bools:
        """Whether each of these rising wavelengths lies in one of the lines."""
        covered = np.zeros(wavelength.size, dtype=bool)
        for stretch in (*self.absorption, *self.emission):
            covered[slice(*np.searchsorted(wavelength, stretch))] = True
        return covered


def find_gas(flux: Floats, grid: Grid, noise: Floats, clear: Bools) -> Gas:
    """The known lines of gas that stand far above all else that is narrow and at rest.

    ``flux`` (exposures, bins) is heliocentric, and ``noise`` (bins,) is that of one exposure. The bins that
    are ``clear`` of telluric bands show what else there is. So nothing is found among a cool star's lines.
    """
    wavelength, spare = grid.wavelength, int((1 - _SHARE) * len(flux))
    ordered = np.sort(
        [_narrow(row, grid.step) for row in smoothed(bridged(flux), _SMOOTH / grid.step)], axis=0
    )
    dips, peaks = -ordered[-1 - spare], ordered[spare]
    lines, sought = gas_lines(), 1 + np.array(_SOUGHT) / SPEED_OF_LIGHT
    windows = [slice(*np.searchsorted(wavelength, line.wavelength * sought)) for line in lines]
    elsewhere = clear & (noise < 2 * np.median(noise))
    for window in windows:
        elsewhere[window] = False
    if elsewhere.sum() < _NARROW / grid.step:
        return Gas()
    limit = np.maximum(max(_FAINTEST, 3 * np.quantile(dips[elsewhere], 0.995)), 4 * noise)

    found: dict[str, list[tuple[float, float]]] = {line.kind: [] for line in lines}
    for line, window in zip(lines, windows, strict=True):
        height = (dips if line.kind == "interstellar" else peaks)[window]
        if line.kind != "band" and (height > limit[window]).any():
            runs = np.flatnonzero(np.diff(height > limit[window] / 3, prepend=False, append=False)).reshape(
                -1, 2
            )
            sure = [(a, b) for a, b in runs.tolist() if (height > limit[window])[a:b].any()]
            found[line.kind] += [
                _around(wavelength[window][a], wavelength[window][b - 1], _MARGIN) for a, b in sure
            ]
    if found["forbidden"]:  # then the nebula has the other lines too, however faint, at the same velocities
        start, end = found["forbidden"][0]
        rest = min((line.wavelength for line in lines), key=lambda wavelength: abs(wavelength - start))
        others = (line.wavelength for line in lines if line.kind in ("recombination", "forbidden"))
        found["recombination"] += [
            _around(one * start / rest, one * end / rest, 0) for one in others if grid.start < one < grid.end
        ]
    # The bands are too like a hot star's lines to be told by their shape, but deep atomic lines betray them.
    if any(dips[slice(*np.searchsorted(wavelength, own))].max() > _DUSTY for own in found["interstellar"]):
        bands = (line for line in lines if line.kind == "band" and grid.start < line.wavelength < grid.end)
        found["band"] = [_around(line.wavelength, line.wavelength, line.reach + _MARGIN) for line in bands]
    return Gas(
        _merged(found["interstellar"] + found["band"]),
        _merged(found["recombination"] + found["forbidden"]),
        bool(found["forbidden"]),
    )


def _narrow(flux: Floats, step: float) -> Floats:
    """``flux`` less its running median, which is taken on fewer bins for speed."""
    from scipy.ndimage import median_filter

    stride = max(round(_SMOOTH / step), 1)
    level = median_filter(flux[::stride], 2 * round(_NARROW / step / stride / 2) + 1)
    return np.asarray(flux - np.interp(np.arange(flux.size), stride * np.arange(level.size), level))


def _around(start: float, end: float, velocity: float) -> tuple[float, float]:
    factor = 1 + velocity / SPEED_OF_LIGHT
    return round(float(start) / factor, 2), round(float(end) * factor, 2)


def _merged(stretches: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(stretches):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)
