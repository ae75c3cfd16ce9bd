"""How the parameters' errors hang together, and what leaving out each exposure does."""

import numpy as np

from unbraid.model.parameters import label
from unbraid.model.system import Model
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.estimate import FEWEST_REFITS
from unbraid_app.widgets.controls import Number, whole
from unbraid_app.widgets.layout import row
from unbraid_app.widgets.page import Page, split
from unbraid_app.widgets.plot import Plot
from unbraid_app.workbench import Workbench

NO_ERRORS = "There are no errors yet. Press Estimate errors."
_MOST = 7
_HALF_CELL = 4.0
"""Sigmas from a cell's middle to its side."""
_COLOURS: tuple[str | int, ...] = (1, 2, 3, 4, 5, "ink", "muted")


class ErrorsView(Page):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.refits = Number("Bootstrap refits. 100 give the errors to about 10%", value=100)
        self._seed = Number("The same seed gives the same errors", value=0)
        self.corner = Plot("", "", along_x=False)
        self.left_out = Plot("Exposure left out", "Change (σ)", along_x=False)
        self.left_out.on_click = lambda x, y, right: self.document.select_exposure(round(x))
        self._settings = row("Refits", self.refits, " Seed", self._seed, None, None, None, margin=2)
        self.lay_out(self._settings, split(self.corner, self.left_out, (5, 2), upright=True), spacing=0)

    def settings(self) -> tuple[int, int]:
        return whole(self.refits.value, FEWEST_REFITS, 100_000, "the number of refits"), whole(
            self._seed.value, 0, 2**32, "the seed"
        )

    def refresh(self) -> None:
        errors, solved = self.bench.errors(), self.bench.solved()
        self._settings.setVisible(not self.bench.project.model.solved_robustly)
        places = (
            [i for i, p in enumerate(errors.parameters) if p.exposure is None and errors.values[p] > 0][
                :_MOST
            ]
            if errors
            else []
        )
        if errors is None or solved is None or not places:
            self.corner.blank("The errors are in the other views and the exports." if errors else NO_ERRORS)
            self.left_out.blank()
            return
        self._draw_corner(errors, solved.solution.model, places)
        with self.left_out.drawing(errors.seed) as plot:
            plot.rules([-1.0, 0.0, 1.0])
            for place, role in zip(places, _COLOURS, strict=False):
                changes = errors.left_out[:, place] / errors.values[errors.parameters[place]]
                plot.points(np.array(errors.exposures, dtype=float), changes, role, size=5)
            plot.caption(*zip((label(errors.parameters[place]) for place in places), _COLOURS, strict=False))

    def _draw_corner(self, errors: Errors, model: Model, places: list[int]) -> None:
        """All cells share one pair of axes: cell (i, j) is centred on x = j, y = -i."""
        parameters = [errors.parameters[place] for place in places]
        scores = (errors.samples[:, places] - [model.value(p) for p in parameters]) / [
            errors.values[p] for p in parameters
        ]
        offsets = np.clip(scores / (2 * _HALF_CELL), -0.47, 0.47)
        for side, sign in (("bottom", 1), ("left", -1)):
            self.corner.getAxis(side).setTicks(
                [[(sign * index, label(p)) for index, p in enumerate(parameters)]]
            )
        rows, columns = np.tril_indices(len(places))
        square = 0.48 * np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
        with self.corner.drawing(tuple(parameters)) as plot:
            plot.lines(columns[:, None] + square[0], square[1] - rows[:, None], "faint")
            below = rows > columns
            plot.points(
                (offsets[:, columns] + columns)[:, below].ravel(),
                (offsets[:, rows] - rows)[:, below].ravel(),
                "accent",
                size=2.5,
            )
            for index, own in enumerate(offsets.T):
                counts, edges = np.histogram(own, 14, (-0.48, 0.48))
                heights = np.pad(np.repeat(0.85 * counts / counts.max(), 2), 1) - 0.48 - index
                plot.lines(np.repeat(edges, 2) + index, heights, "accent", 0.5, filled=True)
            what = "draws from the errors" if model.solved_robustly else "refits"
            plot.caption(
                (f"{len(scores)} {what}. Each cell spans ±{_HALF_CELL:g}σ around the solution.", "muted")
            )
