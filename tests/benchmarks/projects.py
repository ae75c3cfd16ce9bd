"""Times large projects and `unbraid run`, as ratios to an earlier release in the same run.

    python tests/benchmarks/projects.py PATH_OF_A_CHECKOUT_OF_THE_RELEASE [--exposures 60] [--only run|project]

Each measurement is made in a fresh process with one checkout's code, and the best of the repeats is kept.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

HERE = Path(__file__).resolve().parents[2]
ORDERS, POINTS, MARKS = 50, 4000, 28


def echelle_project(exposures):
    """200,000 points an exposure. Each has wavelengths of its own, and fluxes and errors as from a FITS file."""
    import numpy as np

    from unbraid.project.state import Exposure, Project
    from unbraid.rectify.marks import Mark
    from unbraid.spectra.spectrum import Order, Spectrum

    rng, made = np.random.default_rng(0), []
    for number in range(1, exposures + 1):
        orders, marks = [], []
        for start in 4000 + 55 * np.arange(ORDERS) + rng.random():
            wavelength = np.linspace(start, start + 60, POINTS)
            flux = rng.normal(1e4, 100, POINTS).astype(np.float32)
            orders.append(Order(wavelength, flux.astype(float), np.sqrt(flux).astype(float)))
            places = np.linspace(start, start + 60, MARKS).tolist()
            marks.append(tuple(Mark(place, rng.normal(1e4, 3), 0.5, 0.02, points=30) for place in places))
        header = {f"CARD{card}": rng.random() for card in range(200)} | {"FRAME": "heliocentric"}
        spectrum = Spectrum(f"{number}.fits", tuple(orders), header)
        made.append(Exposure(number, spectrum.name, spectrum, marks=tuple(marks), time=60000.0 + number))
    return Project(exposures=tuple(made))


def measure_project(folder, exposures):
    """In the window, by name. The window's longest pause is measured while each job runs."""
    from PySide6.QtCore import QSettings
    from PySide6.QtWidgets import QApplication

    from unbraid.project.file import save_project
    from unbraid_app import recovery
    from unbraid_app.window import Window

    path, copies, found = folder / "large.unbraid", folder / "recovery", {}
    project = echelle_project(exposures)
    start = time.process_time()
    save_project(project, path)
    found["save, CPU s"], found["file, MB"] = time.process_time() - start, path.stat().st_size / 1e6
    del project
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(folder))
    recovery.folder, recovery.INTERVAL = lambda: copies, 10**9
    application, window = QApplication([]), Window()
    sys.setswitchinterval(0.001)

    def timed(name, action):
        start, pause = time.process_time(), 0.0
        others = window.bench.jobs.running
        action()
        (job,) = set(window.bench.jobs.running) - set(others)
        while job._end is None:
            before = time.perf_counter()
            time.sleep(0.01)
            pause = max(pause, time.perf_counter() - before - 0.01)
        found[f"{name}, CPU s"], found[f"{name}, longest pause, s"] = time.process_time() - start, pause
        while window.bench.jobs.running:
            application.processEvents()
            time.sleep(0.01)

    timed("open", lambda: window.files.open_project(path))
    for name in ("first autosave", "later autosave"):
        first = window.bench.project.exposures[0]
        moved = (first.marks[0][1:], *first.marks[1:])
        window.bench.edit(name, replace(window.bench.project.with_exposure(1, marks=moved), title=name))
        since = time.time()
        timed(name, window.recovery.keep)
        files = [item.stat() for item in copies.rglob("*") if item.is_file()]
        found[f"{name}, MB"] = sum(one.st_size for one in files if one.st_mtime >= since) / 1e6
    window.leave()
    return found


def in_checkout(checkout, *words):
    roots = os.pathsep.join(str(checkout / name) for name in ("core", "app", "resources"))
    settings = {"PYTHONPATH": roots, "QT_QPA_PLATFORM": "offscreen", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, env=os.environ | settings, check=True, capture_output=True).stdout


def compiled(checkout):
    """An installed copy has its bytecode, which a checkout may lack."""
    in_checkout(checkout, "-m", "compileall", "-q", *(checkout / name for name in ("core", "app")))
    return checkout


def project_times(checkout, folder, arguments):
    return json.loads(in_checkout(checkout, __file__, "--measure", folder, arguments.exposures))


def run_times(checkout, folder, _):
    command = ("-c", "import sys; from unbraid.cli.main import main; sys.exit(main())")
    in_checkout(checkout, *command, "example", folder)
    start = time.perf_counter()
    in_checkout(checkout, *command, "run", folder / "example.unbraid")
    return {"unbraid run, s": time.perf_counter() - start}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path)
    parser.add_argument("--exposures", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("run", "project"))
    arguments = parser.parse_args()
    release, now = compiled(arguments.release.resolve()), compiled(HERE)
    print(f"{'':36}{'release':>10}{'now':>10}{'ratio':>10}")
    for name, measure in {"run": run_times, "project": project_times}.items():
        if arguments.only in (None, name):
            old, new = [], []
            for _ in range(arguments.repeats):
                for checkout, found in ((release, old), (now, new)):
                    with tempfile.TemporaryDirectory() as folder:
                        found.append(measure(checkout, Path(folder), arguments))
            for what in old[0]:
                before, after = (min(one[what] for one in found) for found in (old, new))
                print(f"{what:36}{before:10.2f}{after:10.2f}{before / after:10.1f}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        import gc

        gc.disable()  # as in the window
        print(json.dumps(measure_project(Path(sys.argv[2]), int(sys.argv[3]))))
    else:
        main()
