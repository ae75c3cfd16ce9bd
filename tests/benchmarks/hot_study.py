"""Solve on simulated pairs of O stars, from raw spectra and the period: misses, and whether the errors hold.

    python tests/benchmarks/hot_study.py FIRST LAST

Each seed has 16, 24 or 32 exposures, over one of three ranges of wavelength.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1]))

import numpy as np

import unbraid as ub
from hot_set import ORBIT, write_hot_set

EXPOSURES = (16, 24, 32)
SPANS = ((3900.0, 6700.0), (3900.0, 5100.0), (4400.0, 5950.0))


def solved(seed):
    """The misses of K1 and K2 and their errors, in km/s; None if Solve gives no pair."""
    with tempfile.TemporaryDirectory() as scratch:
        write_hot_set(Path(scratch), EXPOSURES[seed % 3], SPANS[seed // 3 % 3], seed)
        project = ub.finish(ub.open_spectra([Path(scratch)])).project
    try:
        project = ub.finish(ub.solve_star(project, ub.Wishes(ORBIT.period)))
    except ub.UnbraidError as error:
        print(seed, "refused:", error, flush=True)
        return None
    orbit, errors = project.model.orbits[0], project.runs[-1].errors
    found = np.array(
        [[orbit.K1, orbit.K2], [errors.values[ub.Parameter("K1")], errors.derived[0].get("K2", 0)]]
    )
    if np.cos(np.radians(orbit.omega - ORBIT.omega)) < 0:  # the stars are numbered the other way round
        found = found[:, ::-1]
    print(seed, sorted(project.model.stars), *(f"{k:.1f} ± {error:.1f}" for k, error in found.T), flush=True)
    return found - [[ORBIT.K1, ORBIT.K2], [0, 0]] if 2 in project.model.stars else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    words = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(solved, range(words.first, words.last + 1)))
    misses, errors = np.moveaxis([one for one in results if one is not None], 1, 0)
    print(f"{len(misses)} of {len(results)} sets gave a pair")
    print(
        "median miss of K1 and K2:",
        np.median(misses, axis=0).round(2),
        "error:",
        np.median(errors, axis=0).round(2),
    )
    print(
        f"within 1σ: {np.mean(np.abs(misses) < errors):.0%}; within 3σ: {np.mean(np.abs(misses) < 3 * errors):.0%}"
    )
    print("misses over errors, rms:", np.sqrt(np.mean((misses / errors) ** 2, axis=0)).round(2))
