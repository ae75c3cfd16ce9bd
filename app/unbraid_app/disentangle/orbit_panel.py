"""The table of parameters, with what there is to say about them beneath it."""

from dataclasses import replace

from unbraid.edits.model import with_ticks, with_values
from unbraid.errors import UnbraidError
from unbraid.model.parameters import label
from unbraid.model.system import Model, Parameter
from unbraid.pipeline.decided import known_systemic_velocity
from unbraid.pipeline.solving import current_errors, current_run, working_model
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.summary import Row, derived_rows, model_parameters, rounded
from unbraid_app.disentangle.notes import NotesPanel
from unbraid_app.widgets.controls import Tick
from unbraid_app.widgets.layout import growing
from unbraid_app.widgets.page import Page
from unbraid_app.widgets.table import Cell, Table, number_cell
from unbraid_app.workbench import Workbench

_MOST_ROWS = 13
_HEADS = {
    "Fit": "Tick the parameters that Converge may change",
    "Value": "Double-click to change it",
    "Error": "1 sigma",
    "Unit": "Epochs are HJD − 2400000, like the exposures' times",
    "Step": "The size of the first simplex along this parameter",
}


def tick_cell(bench: Workbench, parameter: Parameter, text: str, hint: str = "") -> Cell:
    def tick(on: bool) -> None:
        bench.edit(
            f"{'Tick' if on else 'Untick'} {label(parameter)}", with_ticks(bench.project, [parameter], on)
        )

    return Cell(text, ticked=parameter in bench.project.plan.free, tick=tick, hint=hint)


def value_cell(
    bench: Workbench, parameter: Parameter, value: float, form: str, role: str | None = None
) -> Cell:
    def edit(new: float) -> None:
        bench.edit(f"Set {label(parameter)}", with_values(bench.project, {parameter: new}))

    return number_cell(value, form, edit, role=role)


def step_cell(bench: Workbench, parameter: Parameter) -> Cell:
    def edit(step: float) -> None:
        if not step > 0:
            raise UnbraidError("a step must be positive")
        bench.edit("Set a step", bench.project.with_plan(steps={**bench.project.plan.steps, parameter: step}))

    step = bench.project.plan.step(parameter, bench.project.model)
    return number_cell(step or None, ".2g", edit, role="muted")


class OrbitPanel(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.table = Table(_HEADS, (7.8, 0, 10.4, 3.9, 5), most_rows=_MOST_ROWS)
        self.everything = Tick(
            "Show steps, rates and the Earth's orbit",
            "The steps size the first simplex. With rates, elements drift linearly with time",
            self.ask_refresh,
        )
        self.notes = NotesPanel(bench)
        self.lay_out(self.table, self.everything, growing(self.notes), margin=4)

    def refresh(self) -> None:
        project = self.bench.project
        model, errors = working_model(project), current_errors(project)
        run = current_run(project)
        rows, everything = [], self.everything.isChecked()
        self.table.setColumnHidden(list(_HEADS).index("Step"), not everything)
        for title, parameters in model_parameters(model).items():
            orbit = parameters[0].owner if parameters[0].name == "period" else None
            telluric = orbit is not None and model.is_earths(orbit)
            shown = [p for p in parameters if everything or self._matters(p, model, telluric)]
            if shown:
                rows += [[Cell(title, bold=True)]] + [self._row(p, model, errors) for p in shown]
            if orbit is not None and not telluric and model.orbits[orbit].period > 0:
                rows += map(_derived_cells, derived_rows(model, orbit, run.parameters if run else (), errors))
        if systemic := known_systemic_velocity(project):
            rows.append(_systemic_cells(*systemic))
        self.table.show_rows(rows)

    def _idle(self, parameter: Parameter, model: Model) -> bool:
        """Whether neither the spectra nor any constraint depend on it."""
        known = self.bench.project.plan.constraints
        return not (model.uses(parameter) or known.velocity_tables or known.ties(parameter, model))

    def _matters(self, parameter: Parameter, model: Model, telluric: bool) -> bool:
        """Whether it is shown by default. A single-lined star's q is not, lest it be taken for a result."""
        if parameter.name == "q" and self._idle(parameter, model):
            return False
        unused_rate = parameter.name.endswith("_rate") and not model.value(parameter)
        return parameter in self.bench.project.plan.free or not (telluric or unused_rate)

    def _row(self, parameter: Parameter, model: Model, errors: Errors | None) -> list[Cell]:
        name, value = parameter.name, model.value(parameter)
        idle = self._idle(parameter, model)
        kind, hint = parameter.kind, parameter.kind.meaning
        if idle:
            hint += ". The chosen stars' spectra do not depend on it"
        shown, error = Row(name, value, errors.values.get(parameter) if errors else None, "fitted").rounded
        cell = value_cell(
            self.bench,
            parameter,
            value,
            ".10g" if name.endswith(("period", "epoch")) else ".6g",
            "faint" if idle else None,
        )
        if name == "period" and not value:
            cell = replace(cell, text="type it", exact="", role="bad")
        return [
            Cell(kind.symbol, ticked=False, hint=hint, role="faint")
            if idle
            else tick_cell(self.bench, parameter, kind.symbol, hint),
            replace(cell, text=shown if error else cell.text, hint=hint),
            _error_cell(error),
            Cell(kind.unit, role="muted"),
            step_cell(self.bench, parameter),
        ]


def _error_cell(error: str) -> Cell:
    return Cell(f"± {error}" if error else "", exact=error, hint=error)


def _systemic_cells(velocity: float, error: float | None) -> list[Cell]:
    hint = "The systemic velocity. Change it in the Normalise tab"
    value, its_error = rounded(velocity, error)
    return [
        Cell(" γ", hint=hint),
        Cell(value, right=True, hint=hint),
        _error_cell(its_error),
        Cell("km/s", role="muted"),
    ]


def _derived_cells(line: Row) -> list[Cell]:
    value, error = line.rounded
    hint = "Follows from the elements"
    return [
        Cell(f" {line.kind.symbol}", hint=hint),
        Cell(value, right=True, hint=hint),
        _error_cell(error),
        Cell(line.kind.unit, role="muted"),
    ]
