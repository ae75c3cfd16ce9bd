"""What all figures share: the stars' colours, a journal's sizes, and turning a figure into a file's bytes."""

import io
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from unbraid.model.kinds import Kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from PIL import Image

STAR_COLOURS = {1: "#0072B2", 2: "#D55E00", 3: "#009E73", 4: "#CC79A7", 5: "#B08A00", 6: "#56B4E9"}
"""After Okabe and Ito, safe for colour-blind eyes."""

STAR_MARKERS = {1: "o", 2: "s", 3: "^", 4: "D", 5: "v", 6: "P"}
COLUMN = 3.46
"""Inches: 88 mm, one column of a journal."""
PAGE = 7.09
WAVELENGTH = "Wavelength (Å)"
KM_S = "km s$^{-1}$"

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.7,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.minor.visible": True,
    "ytick.minor.visible": True,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "unbraid",
}
_PNG_EFFORT = 3
"""Of 9. The usual 6 takes twice as long, for little gain."""
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def axis_label(kind: Kind, suffix: str = "") -> str:
    """The symbol of ``kind``, a ``suffix`` such as the orbit's number, and the unit."""
    unit = kind.unit.replace("km/s", KM_S).replace("°", "deg")
    return f"${kind.latex}${suffix} ({unit})" if unit else f"${kind.latex}${suffix}"


def tint(star: int, strength: float) -> tuple[float, float, float]:
    """A star's colour mixed with white, from 0 for white to 1 for the colour. PostScript has no transparency."""
    red, green, blue = (1 - strength * (1 - part / 255) for part in bytes.fromhex(STAR_COLOURS[star][1:]))
    return red, green, blue


def blank_figure(width: float, height: float) -> "Figure":
    """A figure of so many inches. Matplotlib is slow to load, so only a process that draws does it."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height))


def styled(draw: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Runs ``draw`` in the journal style, and leaves the caller's own matplotlib settings alone."""

    @wraps(draw)
    def in_style(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        import matplotlib

        with matplotlib.rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return in_style


@styled
def rendered(figure: "Figure", ending: str, dpi: int = 300) -> bytes:
    """The figure as ``pdf``, ``svg``, ``png`` or ``ps``."""
    from unbraid.figures.settling import settle, without_layout

    if ending == "png":
        return as_png(pixels(figure, dpi), dpi)
    settle(figure, dpi)
    stream = io.BytesIO()
    with without_layout():
        figure.savefig(stream, format=ending, dpi=dpi)
    return stream.getvalue()


@styled
def pixels(figure: "Figure", dpi: int) -> "Image.Image":
    """The figure as an image of ``dpi`` dots an inch."""
    from PIL import Image

    from unbraid.figures.settling import canvas_of, settle

    settle(figure, dpi)
    figure.set_dpi(dpi)
    content, size = canvas_of(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGB", size, content, "raw", "RGBX")


def as_png(image: "Image.Image", dpi: float) -> bytes:
    stream = io.BytesIO()
    image.save(stream, "png", dpi=(dpi, dpi), compress_level=_PNG_EFFORT)
    return stream.getvalue()
