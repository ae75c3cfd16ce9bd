"""A simulated pair of O stars on a long, eccentric orbit, seen by two echelle spectrographs.

The lines are few, and broader than their shifts. Winds change some of them from night to night, and
interstellar lines and a nebula lie on top. ``write_hot_set(folder)`` writes raw, heliocentric FITS files.
"""

import numpy as np
from astropy.io import fits
from scipy.ndimage import gaussian_filter1d

from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit

C = 299792.458
ORBIT = Orbit(period=3261.0, epoch=56547.0, eccentricity=0.65, omega=211.0, K1=36.0, q=0.73)
SYSTEMIC, LIGHT, SPINS = 10.0, (0.62, 0.38), (65.0, 45.0)  # the last is the σ of each star's lines, in km/s

# Wavelength in Å, the depth in each star, and the σ in km/s that pressure adds.
LINES = (
    *((wave, 0.3, 0.33, 170) for wave in (3970.07, 4101.73, 4340.46, 4861.33)),
    (6562.80, 0.18, 0.25, 170),
    *((wave, 0.17, 0.18, 70) for wave in (4199.83, 4541.59, 4685.70, 5411.52)),
    (4026.19, 0.12, 0.16, 50),
    (4471.48, 0.03, 0.12, 10),
    (5875.62, 0.05, 0.18, 10),
    (4057.76, -0.05, 0.0, 0),
    (4603.74, 0.05, 0.0, 0),
    (4619.97, 0.04, 0.0, 0),
    (4634.13, -0.04, -0.03, 0),
    (4640.64, -0.05, -0.04, 0),
    (5592.25, 0.03, 0.09, 0),
    (5801.33, 0.08, 0.1, 0),
    (5811.98, 0.06, 0.08, 0),
)
WINDY = {4685.70: 0.03, 6562.80: 0.05, 4861.33: 0.015}  # Å, and the rms change of the flux
# Interstellar lines and bands: Å, depth, σ in km/s.
AT_REST = (
    (3933.66, 0.6, 9),
    (3968.47, 0.4, 9),
    (4232.55, 0.08, 4),
    (4300.31, 0.08, 4),
    (4428.8, 0.04, 500),
    (5780.5, 0.09, 45),
    (5797.1, 0.06, 18),
    (5889.95, 0.95, 9),
    (5895.92, 0.9, 9),
    (6196.0, 0.05, 9),
    (6613.6, 0.07, 20),
)
NEBULA = ((4861.33, 0.05), (4958.91, 0.03), (5006.84, 0.09), (6562.80, 0.3), (6583.45, 0.05))


def gaussian(wave, centre, velocity, width):
    return np.exp(-0.5 * ((C * np.log(wave / centre) - velocity) / width) ** 2)


def write_hot_set(folder, exposures=40, span=(3900.0, 6700.0), seed=0):
    rng = np.random.default_rng(seed)
    near = rng.uniform(size=exposures) < 0.4  # observers flock to periastron
    times = ORBIT.epoch + np.where(near, rng.normal(0, 120, exposures), rng.uniform(-2500, 1500, exposures))
    moving = radial_velocities({0: ORBIT}, times)
    folder.mkdir(parents=True, exist_ok=True)
    for index, time in enumerate(times):
        second = index % 3 == 0
        wave = np.arange(span[0] + 30 * second, span[1], 0.05 if second else 0.04)
        zero = SYSTEMIC + 0.8 * second + rng.normal(0, 0.1)
        flux = np.ones(wave.size)
        for centre, *depths, pressure in LINES:
            for star in (0, 1):
                shape = gaussian(
                    wave, centre, zero + moving[star + 1][index], np.hypot(SPINS[star], pressure)
                )
                flux -= LIGHT[star] * depths[star] * shape
        for centre, change in WINDY.items():
            for _ in range(3):
                flux += rng.normal(0, change) * gaussian(
                    wave, centre, rng.normal(0, 200), rng.uniform(50, 150)
                )
        for centre, depth, width in AT_REST:
            flux *= 1 - depth * gaussian(wave, centre, zero - SYSTEMIC - 6, width)
        glow = rng.uniform(0.4, 1.6)
        for centre, height in NEBULA:
            flux += glow * height * gaussian(wave, centre, zero - SYSTEMIC - 3, 12)
        flux *= 1 + 0.004 * gaussian_filter1d(rng.normal(size=wave.size), 200) * np.sqrt(700)
        flux *= 1 + rng.normal(0, 0.003) * np.sin(C * np.log(wave) / (500 + 150 * second) + rng.uniform(0, 7))
        counts = rng.uniform(150, 300) ** 2 * np.exp(-(((wave - 5300) / 1300) ** 2)) * flux
        counts += np.sqrt(np.abs(counts)) * rng.normal(size=wave.size)
        counts[rng.integers(0, wave.size, wave.size // 3000)] *= 1.5
        cards = {"CRVAL1": wave[0], "CDELT1": wave[1] - wave[0], "CRPIX1": 1, "HJD": 2400000 + time}
        cards |= {"INSTRUME": "SECOND" if second else "FIRST", "SPECSYS": "HELIOCEN"}
        fits.writeto(
            folder / f"hot-{index + 1:02}.fits", counts.astype("f4"), fits.Header(cards), overwrite=True
        )
