"""Solve without a period, on simulated sets of few nights: how often the period is found, or listed as an alias.

    python tests/benchmarks/period_study.py FIRST LAST

Each seed draws a period from 1 to 200 days, an orbit, a kind of pair, and 7 to 20 nights in two seasons.
The spectra have errors of the continuum and of the wavelength scale, and spikes.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1]))

import numpy as np

import unbraid as ub
from few_nights import KINDS, random_orbit, write_nights
from realistic import WINDOW

NIGHTS = (7, 8, 10, 14, 20)
OUTCOMES = ("found", "found among aliases", "listed as an alias", "missed among aliases", "refused", "wrong")


def outcome(seed):
    nights, kind = NIGHTS[seed % len(NIGHTS)], list(KINDS)[seed // len(NIGHTS) % len(KINDS)]
    orbit, start = random_orbit(seed, kind), time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        span = np.ptp(write_nights(Path(scratch), orbit, kind, nights, seed))
        project = ub.finish(ub.open_spectra([Path(scratch)], marks=False)).project
    try:
        project = ub.finish(ub.solve_star(project, ub.Wishes(ranges=(WINDOW,))))
        periods = np.array([project.model.orbits[0].period, *project.decisions.aliases])
        right = np.abs(span / periods - span / orbit.period) < 1 / 3
        if len(periods) == 1:
            said = "found" if right[0] else "wrong"
        else:
            said = OUTCOMES[1 if right[0] else 2 if right.any() else 3]
        told = f"{periods[0]:.5g} d and {len(periods) - 1} aliases"
    except ub.UnbraidError:
        said, told = "refused", ""
    seconds = time.process_time() - start
    truth = f"P {orbit.period:.5g} d, e {orbit.eccentricity:.2f}, K1 {orbit.K1:.0f}"
    print(f"{seed} {kind}, {nights} nights, {truth}: {said} {told} ({seconds:.0f} s)", flush=True)
    return nights, said


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    words = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        counts = Counter(pool.map(outcome, range(words.first, words.last + 1)))
    print("nights", *OUTCOMES, sep=" | ")
    for nights in NIGHTS:
        print(nights, *(counts[nights, one] for one in OUTCOMES), sep=" | ")
