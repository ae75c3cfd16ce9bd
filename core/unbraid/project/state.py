"""Everything that a project holds. States never change: an edit makes a new one.

These classes and their fields are the saved format, so renaming a field needs a migration in ``file.py``.
Times are HJD - 2400000, or those of a ``korel.dat`` as it stood.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from unbraid.errors import UnbraidError
from unbraid.fitting.plan import Plan
from unbraid.limits import MAX_BINS, MAX_EXPOSURES
from unbraid.model.system import Model, Parameter
from unbraid.normalise.composite import THRESHOLD
from unbraid.orbits.orbit import Orbit
from unbraid.project.decisions import Decisions
from unbraid.rectify.marks import Marks
from unbraid.regions.grid import Grid
from unbraid.regions.taper import Taper
from unbraid.search.orbit import SEARCHED
from unbraid.spectra.circumstances import DATE_KINDS, Answers
from unbraid.spectra.frames import FRAMES
from unbraid.spectra.spectrum import Order, Spectrum
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.misfit_map import MisfitMap

Interval = tuple[float, float]
"""From one wavelength to another, in Å."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """A raw ``spectrum`` and what was done to it. Its ``number`` stays the same for good.

    ``marks`` has a tuple for each order, in air; an order without marks is taken as rectified.
    ``time`` (of the kind ``time_kind``), ``frame``, ``correction`` and ``weight`` are typed values, and
    None where the file's own count. ``shift`` km/s are subtracted from the wavelengths. ``home`` is
    the region that a block of ``korel.dat`` came with. ``medium`` (air or vacuum) and ``instrument``
    (the name of its spectrograph's group) are typed values too.
    """

    number: int
    name: str
    spectrum: Spectrum
    used: bool = True
    marks: tuple[Marks, ...] = ()
    remove_spikes: bool = False
    time: float | None = None
    time_kind: str = "hjd"
    frame: str | None = None
    correction: float | None = None
    shift: float = 0.0
    weight: float | None = None
    home: int | None = None
    medium: str | None = None
    instrument: str | None = None

    def __post_init__(self) -> None:
        if self.marks and len(self.marks) != len(self.spectrum.orders):
            raise UnbraidError(f"{self.name} needs marks for each of its {len(self.spectrum.orders)} orders")
        if self.frame not in (None, *FRAMES) or self.time_kind not in DATE_KINDS:
            raise UnbraidError(f"the frame or the kind of date of {self.name} is unknown")
        if self.weight is not None and not 0 <= self.weight < 1e15:
            raise UnbraidError(f"a weight cannot be {self.weight:g}; 0 leaves a spectrum out")
        if not all(abs(velocity) < 1e4 for velocity in (self.correction or 0.0, self.shift)):
            raise UnbraidError("a correction or a shift is in km/s, and less than 10,000")

    def marks_of(self, order: int) -> Marks:
        return self.marks[order] if self.marks else ()


@dataclass(frozen=True)
class Mask:
    """Bins from ``start`` to ``end`` (heliocentric Å) keep the part ``weight`` of their weight.

    It holds for one ``exposure``, or for all if that is None.
    """

    start: float
    end: float
    exposure: int | None = None
    weight: float = 0.0

    def __post_init__(self) -> None:
        if not (self.start < self.end and 0 <= self.weight <= 1):
            raise UnbraidError("a mask ends after it starts, and has a weight from 0 to 1")


@dataclass(frozen=True, eq=False)
class Template:
    """A star's known spectrum. Its lines are scaled by ``light`` and moved by ``velocity`` km/s."""

    name: str
    order: Order
    light: float = 1.0
    velocity: float = 0.0


@dataclass(frozen=True)
class Normalisation:
    """KORNOR's settings for one region. ``fractions`` and the undulation's ``marks`` go by star.

    ``widths`` are the intervals of equivalent widths. All wavelengths are heliocentric.
    """

    fractions: Mapping[int, float] = field(default_factory=dict)
    threshold: float = THRESHOLD
    added: tuple[Interval, ...] = ()
    excluded: tuple[Interval, ...] = ()
    marks: Mapping[int, Marks] = field(default_factory=dict)
    widths: tuple[Interval, ...] = ()


@dataclass(frozen=True, eq=False)
class RegionSettings:
    """A ``grid`` and how exposures are put on it. ``padding`` masked bins join its red end to its blue one.

    ``weights`` replace the exposures' own, by their numbers. ``templates`` go by star.
    """

    number: int
    grid: Grid
    used: bool = True
    taper: Taper | None = None
    straighten: bool = False
    padding: int = 0
    weights: Mapping[int, float] = field(default_factory=dict)
    masks: tuple[Mask, ...] = ()
    templates: Mapping[int, Template] = field(default_factory=dict)
    normalisation: Normalisation = field(default_factory=Normalisation)

    def __post_init__(self) -> None:
        if not 0 <= self.padding <= MAX_BINS - self.grid.bins:
            raise UnbraidError(f"a region and its padding have {MAX_BINS:,} bins at most")
        if not all(0 <= weight < 1e15 for weight in self.weights.values()):
            raise UnbraidError("a weight cannot be negative; 0 leaves a spectrum out")

    def __str__(self) -> str:
        return f"{self.grid.start:.1f}–{self.grid.end:.1f} Å"


@dataclass(frozen=True, eq=False)
class Run:
    """A ``model`` that a fit reached, on the spectra whose fingerprint is ``data``."""

    label: str
    model: Model
    plan: Plan
    parameters: tuple[Parameter, ...]
    misfit: float
    converged: bool
    data: str
    notes: tuple[str, ...] = ()
    errors: Errors | None = None


@dataclass(frozen=True, eq=False)
class SavedMap:
    """A map of S around ``model``, on the spectra whose fingerprint is ``data``."""

    scan: MisfitMap
    model: Model
    data: str


_Item = TypeVar("_Item", Exposure, RegionSettings)


def _numbered(items: tuple[_Item, ...], number: int, what: str) -> _Item:
    for item in items:
        if item.number == number:
            return item
    raise UnbraidError(f"{what} {number} is not in the project")


def _first_model() -> Model:
    """A pair whose period is still to be typed."""
    return Model({0: Orbit(0.0, K1=50.0, q=0.8)}, robust=True)


def _first_plan() -> Plan:
    return Plan(tuple(map(Parameter, SEARCHED)), method="least-squares")


@dataclass(frozen=True, eq=False)
class Project:
    """With ``precise_tellurics``, star 5 moves with each exposure's own heliocentric correction.

    ``systemic_velocity`` (km/s) takes the normalised spectra to rest, and ``comparison`` is laid over them.
    ``korel_par`` is the text of the korel.par that was opened, kept for its further runs and e lines.
    With ``whole_spectrum``, exports hold each star's spectrum at all wavelengths, beyond the regions too.
    ``decisions`` are those of the last Solve.
    """

    title: str = ""
    notes: str = ""
    exposures: tuple[Exposure, ...] = ()
    answers: Answers = field(default_factory=Answers)
    weigh_by_noise: bool = True
    regions: tuple[RegionSettings, ...] = ()
    model: Model = field(default_factory=_first_model)
    plan: Plan = field(default_factory=_first_plan)
    precise_tellurics: bool = False
    runs: tuple[Run, ...] = ()
    map: SavedMap | None = None
    systemic_velocity: float = 0.0
    comparison: Spectrum | None = None
    korel_par: str = ""
    whole_spectrum: bool = False
    decisions: Decisions | None = None

    def __post_init__(self) -> None:
        if len(self.exposures) > MAX_EXPOSURES:
            raise UnbraidError(f"a project holds {MAX_EXPOSURES:,} exposures at most")
        for items in (self.exposures, self.regions):
            if len({item.number for item in items}) < len(items):
                raise UnbraidError("two exposures or two regions have one number")
        if not abs(self.systemic_velocity) < 1e5:
            raise UnbraidError(f"a systemic velocity of {self.systemic_velocity:g} km/s is impossible")

    def exposure(self, number: int) -> Exposure:
        return _numbered(self.exposures, number, "exposure")

    def region(self, number: int) -> RegionSettings:
        return _numbered(self.regions, number, "region")

    @property
    def used_regions(self) -> tuple[RegionSettings, ...]:
        """In the order of a solution's regions."""
        return tuple(region for region in self.regions if region.used)

    def with_exposures(self, changes: Mapping[int, Mapping[str, Any]]) -> "Project":
        """``changes`` maps an exposure's number to its new fields."""
        changed = (replace(e, **changes[e.number]) if e.number in changes else e for e in self.exposures)
        return replace(self, exposures=tuple(changed))

    def with_exposure(self, number: int, **changes: Any) -> "Project":
        return self.with_exposures({number: changes})

    def with_region(self, number: int, **changes: Any) -> "Project":
        changed = (replace(r, **changes) if r.number == number else r for r in self.regions)
        return replace(self, regions=tuple(changed))

    def with_normalisation(self, number: int, **changes: Any) -> "Project":
        return self.with_region(number, normalisation=replace(self.region(number).normalisation, **changes))

    def with_model(self, **changes: Any) -> "Project":
        return replace(self, model=replace(self.model, **changes))

    def with_plan(self, **changes: Any) -> "Project":
        return replace(self, plan=replace(self.plan, **changes))
