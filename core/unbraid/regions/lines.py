"""Lines of stars and of gas, and telluric bands: for labels, for velocities and for choosing regions."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib import resources


@dataclass(frozen=True)
class Line:
    """``wavelength`` is in Å, in air. Where labels crowd, those of ``rank`` 1 matter most, then 2 and 3."""

    name: str
    wavelength: float
    rank: int


@dataclass(frozen=True)
class Band:
    """From ``start`` to ``end`` in Å, in air. A ``strong`` band has lines too deep to disentangle well."""

    name: str
    start: float
    end: float
    strong: bool


@dataclass(frozen=True)
class GasLine:
    """Its ``kind`` is interstellar, band, recombination or forbidden. A band has a ``reach`` in km/s to each side."""

    wavelength: float
    kind: str
    reach: float


def _rows(name: str) -> list[dict[str, str]]:
    table = resources.files("unbraid_resources").joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in table.splitlines() if not line.startswith("#")))


@cache
def stellar_lines() -> tuple[Line, ...]:
    """The common stellar lines, from blue to red."""
    return tuple(Line(row["name"], float(row["wavelength"]), int(row["rank"])) for row in _rows("lines.csv"))


@cache
def telluric_bands() -> tuple[Band, ...]:
    """The known telluric bands, from blue to red."""
    return tuple(
        Band(row["name"], float(row["start"]), float(row["end"]), row["strength"] == "strong")
        for row in _rows("telluric_bands.csv")
    )


@cache
def gas_lines() -> tuple[GasLine, ...]:
    """The strongest lines of interstellar gas and of nebulae, in Å and in air."""
    return tuple(
        GasLine(float(row["wavelength"]), row["kind"], float(row["reach"] or 0))
        for row in _rows("gas_lines.csv")
    )


@cache
def hydrogen_lines() -> tuple[float, ...]:
    """Air wavelengths in Å of the Balmer, Paschen and Brackett lines, by Rydberg's formula, to 10 km/s."""
    series = ((2, range(3, 17)), (3, range(5, 21)), (4, range(7, 21)))
    return tuple(911.7634 / (low**-2 - high**-2) / 1.00028 for low, highs in series for high in highs)


@cache
def line_lists() -> dict[str, tuple[float, ...]]:
    """For each kind of star, the air wavelengths in Å of lines that give its velocity, strongest first."""
    lists: dict[str, list[float]] = {}
    for row in sorted(_rows("velocity_lines.csv"), key=lambda row: -float(row["depth"])):
        lists.setdefault(row["stars"], []).append(float(row["wavelength"]))
    return {name: tuple(wavelengths) for name, wavelengths in lists.items()}
