"""Simulated sets taken on a few nights of two seasons, always near midnight, so that periods have aliases."""

import numpy as np

import realistic
from realistic import WINDOW, C
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit

# Star 2's light, q, and whether both stars have the same lines.
KINDS = {
    "pair": (0.35, 0.75, False),
    "single": (0.0, 0.4, False),
    "faint": (0.05, 0.5, False),
    "twins": (0.47, 0.97, True),
}


def random_orbit(seed, kind):
    rng = np.random.default_rng([seed, 1])
    period, q = float(np.exp(rng.uniform(0, np.log(200)))), KINDS[kind][1]
    eccentricity = rng.uniform(0, 0.6) * (period > 5) * (rng.uniform() < 0.75)
    amplitude = rng.uniform(220, 330) / np.cbrt(period) * q / (1 + q) / np.sqrt(1 - eccentricity**2)
    return Orbit(period, 60000 + rng.uniform(0, period), eccentricity, rng.uniform(0, 360), amplitude, q)


def write_nights(folder, orbit, kind, nights, seed):
    """Writes a rectified spectrum for each night, with errors of continuum and wavelength. Returns the times."""
    rng, (light, _, alike) = np.random.default_rng([seed, 2]), KINDS[kind]
    days = rng.choice(np.r_[0:150, 365:515], nights, replace=False)
    times = np.sort(60000.5 + days + rng.uniform(-0.12, 0.12, nights))
    moving = radial_velocities({0: orbit}, times)
    first = realistic.line_depths(np.random.default_rng([seed, 3]), 10.0, True)
    second = first if alike else realistic.line_depths(np.random.default_rng([seed, 4]), 16.0, True)
    folder.mkdir(parents=True, exist_ok=True)
    for index, time in enumerate(times):
        wave = np.arange(4290, 4391, 0.05) + rng.uniform(0, 0.05)
        x = C * np.log(wave / WINDOW[0]) - rng.normal(0, 0.3)
        flux = 1 - (1 - light) * first(x - moving[1][index], 2.5) - light * second(x - moving[2][index], 2.5)
        flux = flux * (1 + 0.007 * realistic.ripple(rng, wave)) + rng.normal(0, 0.008, len(wave))
        flux[rng.integers(0, len(wave), 2)] += rng.uniform(0.2, 1.5, 2)
        header = f"HJD = {2400000 + time:.5f}\nSPECSYS = HELIOCEN"
        np.savetxt(folder / f"{index + 1:02}.txt", np.c_[wave, flux], fmt="%.4f %.5f", header=header)
    return times
