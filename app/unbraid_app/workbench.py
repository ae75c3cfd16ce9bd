"""What every part of the window shares: the document, the jobs, and the results that follow from the document."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from unbraid.disentangle.solution import Solution
from unbraid.edits.exposures import continuum_matches
from unbraid.edits.regions import Survey, survey
from unbraid.errors import UnbraidError
from unbraid.pipeline.solving import current_errors, current_run, solve, working_model
from unbraid.progress import Result, Task
from unbraid.project.fingerprint import fingerprint
from unbraid.project.state import Project
from unbraid.rectify.matching import Match
from unbraid.spectra.reading import read_spectrum
from unbraid.spectra.spectrum import Spectrum
from unbraid.uncertainty.advice import Advice, advise
from unbraid.uncertainty.errors import Errors
from unbraid_app.document import Document
from unbraid_app.jobs import Job, Jobs, Latest, as_task


@dataclass(frozen=True, eq=False)
class Solved:
    """A ``solution``, and the state of the ``project`` that gave it."""

    project: Project
    solution: Solution


def _solved(project: Project) -> Task[Solved]:
    return Solved(project, (yield from solve(project)))


class Workbench(QObject):
    """``changed`` follows the document and each result. Results are worked out only once they are asked for.

    ``told`` carries a message for the user, and its tone (``bad``, ``heed`` or ``good``), and any file that it
    offers to open.
    """

    changed = Signal()
    told = Signal(str, str, object)
    pointed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.document, self.jobs = Document(self), Jobs(self)
        self._survey: Latest[Survey] = Latest(self.jobs, self.changed.emit)
        self._matches: Latest[dict[int, Match]] = Latest(self.jobs, self.changed.emit)
        self._solved: Latest[Solved] = Latest(self.jobs, self.changed.emit)
        self._advice: Latest[list[Advice]] = Latest(self.jobs, self.changed.emit)
        self.document.replaced.connect(self._forget)
        self.document.changed.connect(self.changed)
        self.jobs.changed.connect(self.changed)

    def _forget(self) -> None:
        if self.jobs.current:
            self.jobs.abandon(self.jobs.current)
        for latest in (self._survey, self._matches, self._solved, self._advice):
            latest.clear()

    @property
    def project(self) -> Project:
        return self.document.project

    @property
    def busy(self) -> bool:
        return self.jobs.current is not None

    def edit(self, text: str, project: Project, gesture: object = None) -> None:
        self.document.edit(text, project, gesture)

    def run(self, label: str, task: Task[Result], done: Callable[[Result], None]) -> None:
        self.jobs.start(Job(task, done, label))

    def read_spectrum(self, path: Path, done: Callable[[Spectrum], None]) -> None:
        self.run("Reading", as_task(f"Reading {path.name}", lambda: read_spectrum(path)), done)

    def tell(self, text: str, tone: str = "good", file: Path | None = None) -> None:
        self.told.emit(text, tone, file)

    def survey(self) -> Survey | None:
        project = self.project
        self._survey.want(
            (project.exposures, project.answers, project.weigh_by_noise), lambda: survey(project)
        )
        return self._survey.value

    def matches(self, *, update: bool = True) -> dict[int, Match]:
        project = self.project
        if update:
            key = [(one.spectrum, one.marks) for one in project.exposures if one.used]
            self._matches.want(key, lambda: continuum_matches(project))
        return self._matches.value or {}

    def solved(self) -> Solved | None:
        """The latest solution, which may be a moment behind the document. If there is none, `failure` says why."""
        project = self.project
        numbers = [region.number for region in project.used_regions]
        self._solved.want((fingerprint(project), working_model(project), numbers), lambda: _solved(project))
        return self._solved.value

    @property
    def failure(self) -> str:
        return self._solved.failure

    @property
    def solving(self) -> bool:
        return self._solved.pending

    def solution(self) -> Solution:
        """The solution of the document as it is now, for an action that needs one."""
        solved = self.solved()
        if solved is None or self.solving:
            raise UnbraidError("the solution is still being computed" if self.solving else self.failure)
        return solved.solution

    def region_index(self, solved: Solved) -> int:
        """The place of the selected region in the solution; 0 if it is not in it."""
        numbers, selected = [region.number for region in solved.project.used_regions], self.document.region
        return numbers.index(selected.number) if selected and selected.number in numbers else 0

    def errors(self) -> Errors | None:
        return None if self.solved() is None or self.solving else current_errors(self.project)

    def advice(self) -> list[Advice]:
        """On the latest run, while it is current."""
        solved, run = self.solved(), current_run(self.project)
        if solved is None or run is None or self.solving:
            return []
        key = (solved, run)
        self._advice.want(
            key, lambda: as_task("Advice", lambda: advise(solved.solution, run.plan, run.errors))
        )
        return [] if self._advice.pending else self._advice.value or []

    @property
    def out_of_date(self) -> str:
        """Why the latest run no longer holds; empty if it does, or if there is none."""
        project = self.project
        if not project.runs or current_run(project):
            return ""
        what = "spectra" if project.runs[-1].data != fingerprint(project) else "parameters"
        return f"Out of date: the {what} have changed since the last run."
