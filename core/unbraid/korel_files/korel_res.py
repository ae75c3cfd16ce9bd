"""``korel.res`` in KOREL08's layout, and ``korel.spe``, ``korel.rv`` and ``korermap.dat``, which are tables of it."""

from collections.abc import Sequence

import numpy as np

from unbraid import __version__
from unbraid.arrays import Floats
from unbraid.disentangle.series import Series
from unbraid.disentangle.solution import Solution, mean_error
from unbraid.disentangle.solver import Solver
from unbraid.fitting.coordinates import ClassicCoordinates
from unbraid.fitting.fit import Fit
from unbraid.fitting.objective import FitState
from unbraid.korel_files.fortran import exponential, fixed
from unbraid.korel_files.korel_folder import KorelJob
from unbraid.model.system import Parameter
from unbraid.orbits.orbit import ELEMENTS
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.misfit_map import MisfitMap

_REMARKS = (
    "PERIOD({})",
    "PERIASTRON EPOCH",
    "ECCENTRICITY",
    "PERIASTRON LONG.",
    "K1",
    "q = M2/M1",
    "d omega/dt",
    "d P/dt",
    "d e/dt",
    "d K1/dt",
    "d q/dt",
)


class Protocol:
    """Collects a fit's states as lines: one for each large step, and with ``detailed`` for each small one."""

    def __init__(self, series: Series, detailed: bool) -> None:
        self._series, self._detailed = series, detailed
        self._large_steps = 0
        self.lines: list[str] = []

    def add(self, state: FitState) -> None:
        if state.replaced is None:
            return
        vertex, values, misfit = state.replaced
        if self._detailed:
            coordinates = ClassicCoordinates(state.parameters)
            if state.next_steps is None:
                self._line(state.step, state.operation, vertex, misfit, coordinates.point(values))
            else:
                best = np.array([state.model.value(parameter) for parameter in state.parameters])
                self._line(state.step, " ", vertex, misfit, state.next_steps * coordinates.rates(best))
                self._line(state.step, " ", state.best_vertex, state.misfit, coordinates.point(best))
        if state.next_steps is not None:
            self._large_steps += 1
            self.lines.append(
                f" achil{self._large_steps:12d}" + _sums(state.misfit, state.misfit, self._series)
            )

    def _line(self, step: int, operation: str, vertex: int, misfit: float, point: Floats) -> None:
        self.lines.append(f"{step:4d} {operation}{vertex:2d}" + "".join(map(exponential, [misfit, *point])))


def format_korel_res(
    job: KorelJob, fit: Fit, protocol: Sequence[str], scan: MisfitMap | None, errors: Errors | None
) -> str:
    solution = fit.solution
    lines = [*_preamble(job, fit), *protocol, f"  if er={scan is not None:12d}"]
    if scan:
        lines += _map_summary(scan)
    lines += _parameters(fit, errors)
    lines.append(_sums(_before_last_round(job, fit), solution.misfit, solution.series))
    for number, part in enumerate(solution.regions, 1):
        grid = part.region.grid
        lines.append(
            f"{len(part.region.exposures):3d}. spectra in{number:2d}th region ({grid.start:9.3f},{grid.end:9.3f})"
            f" with total continuum shift{fixed(1 - part.mean_intensity, 7, 4)}"
        )
        lines.append(format_spectra(part.wavelength, part.spectra).rstrip("\n"))
    lines += [*_velocity_table(solution), ""]
    lines.append(" rms of 1 obs.:" + "".join(fixed(rms, 18, 3) for rms in solution.velocity_rms))
    return "\n".join([*lines, ""])


def _preamble(job: KorelJob, fit: Fit) -> list[str]:
    control, series, model = job.source.control, job.series, fit.model
    templates = [(region.grid, star) for region in series.regions for star in region.templates]
    means = [region.mean_intensity for region in fit.solution.regions]
    means += [0.0] * (5 - len(means))
    outcome = (
        "nothing to converge" if not fit.parameters else "converged" if fit.converged else "NOT converged"
    )
    numerics = "classic numerics" if model.classic else "robust solution" if model.robust else "exact shifts"
    if model.regularise:
        numerics += ", regularised"
    return [
        f" Unbraid {__version__} - Fourier disentangling by the method of P. Hadrava",
        f" {numerics}, {fit.plan.method}, {outcome}",
        "".join(f"{key:12d}" for key in control.numbers),
        f"  Number of templates = {len(templates):12d}",
        *(
            f"{n:12d}{grid.start:21.13f}{grid.step:26.16f}{star:17d}"
            for n, (grid, star) in enumerate(templates, 1)
        ),
        *(
            f" {e.letter}{e.owner:4d}{e.index:4d}{e.large_steps:4d}{e.sets_value:4d}{e.sets_step:4d}"
            + exponential(e.value)
            + exponential(e.step)
            for e in job.source.entries
        ),
        " x   0   0   0   0   0 0.00000E+00 0.00000E+00",
        f" End of input:{len(series.exposures):3d} spectra of{len(model.stars):2d} stars"
        f" in{len(series.regions):2d} regions."
        f"{len(fit.parameters):3d} elements to be converged.",
        f" filtered{control.filtered:5d} harmonics, plot mode={control.plot:2d}, print mode={control.printing % 10:2d}",
        "  mean int.:" + "".join(f"{mean:21.17f}     " for mean in means),
        "  cont. shifts:" + "".join(f"{1 - mean:21.17f}     " for mean in means),
    ]


def _before_last_round(job: KorelJob, fit: Fit) -> float:
    """S at the given strengths, if the original's single round is all that solved them; else the final S."""
    model = job.model
    solved = any(star.solve_strengths for star in model.stars.values())
    if model.classic and solved and not (fit.parameters or model.regularise):
        return Solver(job.series, model).decompose(model).objective
    return fit.solution.misfit


def _sums(before: float, after: float, series: Series) -> str:
    return "".join(f"   {value:<#23.17G}" for value in (before, after, mean_error(before, series)))


def _map_summary(scan: MisfitMap) -> list[str]:
    row, column = np.unravel_index(np.argmin(np.nan_to_num(scan.misfit, nan=np.inf)), scan.misfit.shape)
    lines = [f" Minimum error p({column + 1:2d},{row + 1:2d})={exponential(scan.misfit[row, column], 12, 6)}"]
    for parameter, centre in scan.centre.items():
        corners = (scan.values(x, y)[parameter] for x, y in ((-1, -1), (-1, 1), (1, -1)))
        value, first, down, along = (exponential(v, 12, 6) for v in (centre, *corners))
        place = f"{parameter.owner + 1:2d},{ELEMENTS.index(parameter.name) + 1:2d}"
        lines.append(f" el({place})={value} er(1.1):{first} er(1.21):{down} er(21,1):{along}")
    return lines


def _parameters(fit: Fit, errors: Errors | None) -> list[str]:
    """Lines that paste back into ``korel.par``."""
    model, lines = fit.model, []

    def step(parameter: Parameter) -> float:
        return fit.steps.get(parameter, fit.plan.step(parameter, model))

    def error(parameter: Parameter) -> str:
        return f"  +/- {errors.values[parameter]:.3g}" if errors and parameter in errors.values else ""

    for number, orbit in sorted(model.orbits.items()):
        lines.append("")
        for index, (name, remark) in enumerate(zip(ELEMENTS, _REMARKS, strict=True), 1):
            parameter = Parameter(name, number)
            text = remark.format(number) + error(parameter)
            if name == "q":
                text += f",  K2 ={fixed(orbit.K2, 16, 9)}"
                text += (
                    f"  +/- {errors.derived[number]['K2']:.3g}"
                    if errors and "K2" in errors.derived[number]
                    else ""
                )
            values = _kept(model.value(parameter), 16, 9, 1e-6) + _kept(step(parameter), 10, 3, 0.5)
            lines.append(f"o {number}{index:3d} 0 1 1{values} = {text}")
    for name, width, decimals in (("strength", 9, 5), ("velocity", 10, 3)):
        for number, star in sorted(model.stars.items()):
            for exposure in fit.solution.series.exposures:
                parameter = Parameter(name, number, exposure)
                if model.value(parameter) if name == "strength" else star.free_velocities:
                    values = fixed(model.value(parameter), width, decimals) + fixed(
                        step(parameter), width - 1, decimals
                    )
                    lines.append(f"{name[0]} {number} {exposure:3d} 0 1 1{values}{error(parameter)}")
    return lines


def _kept(value: float, width: int, decimals: int, loss: float) -> str:
    """Formats a number in fixed point like the original, unless a small one would lose more than ``loss``."""
    if abs(round(value, decimals) - value) <= loss * abs(value):
        return fixed(value, width, decimals)
    return f" {value:{width - 1}.{width - 8}E}"


def format_spectra(wavelength: Floats, spectra: Floats) -> str:
    """A line for each bin: the wavelength, and a column for each star."""
    line = " %9.4f" + " %7.5f" * len(spectra) + "\n"
    return (line * len(wavelength)) % tuple(np.vstack([wavelength, spectra]).T.ravel().tolist())


def format_korel_spe(solution: Solution) -> str:
    return "".join(format_spectra(part.wavelength, part.spectra) for part in solution.regions)


def _velocity_table(solution: Solution) -> list[str]:
    """Where a star has no lines, the orbit's velocity stands in, with an O-C of 0; the solution's notes say so."""
    series = solution.series
    measured = np.where(np.isnan(solution.measured), solution.velocities, solution.measured)
    lines = ["  N       t   " + "".join(f"     VR({star})     O-C" for star in solution.stars)]
    for number, time, own, model in zip(
        series.exposures, series.time, measured.T, solution.velocities.T, strict=True
    ):
        pairs = "".join(fixed(v, 9, 3) + fixed(v - c, 9, 3) for v, c in zip(own, model, strict=True))
        lines.append(f"{number:4d}{fixed(time, 11, 4)}{pairs}")
    return lines


def format_korel_rv(solution: Solution) -> str:
    """The header starts with ``#``, so that ``numpy.loadtxt`` reads the file with or without ``skiprows=1``."""
    return "#" + "\n".join(_velocity_table(solution))[1:] + "\n"


def format_korermap(scan: MisfitMap) -> str:
    """A point whose parameters have no meaning gets the map's largest S."""
    misfit = np.nan_to_num(scan.misfit, nan=np.nanmax(scan.misfit))
    return "".join("".join(exponential(value, 11, 4) for value in row) + "\n" for row in misfit)
