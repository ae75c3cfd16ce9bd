"""Drawing the figures of an export, which takes longer than all the rest, in several processes."""

import atexit
import gc
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple, Self

from unbraid.figures.style import as_png, blank_figure, pixels, rendered, styled
from unbraid.pipeline.results import Results
from unbraid.progress import Progress, Task
from unbraid.publish.page import Preview
from unbraid.publish.pictures import Picture, pictures
from unbraid.workers import helper_count, helper_pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENDINGS = ("pdf", "svg", "png")
_DPI = 300
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Drawn(NamedTuple):
    """A figure's files by their endings, and its smaller PNG for the report."""

    files: dict[str, bytes]
    preview: bytes


def _draw(draw: Callable[[], "Figure"], endings: Sequence[str]) -> _Drawn:
    figure = draw()
    image = pixels(figure, _DPI)
    files = {
        ending: as_png(image, _DPI) if ending == "png" else rendered(figure, ending, _DPI)
        for ending in endings
    }
    # Halving the image is much quicker than drawing it again.
    return _Drawn(files, as_png(image.reduce(2), _DPI / 2))


class Drawings:
    """The figures of one export, as files with the given ``endings`` and as previews for the report.

    They wait in a queue, in which the slow ones come first. The helpers of ``executor``, if there is
    one, take one at a time. This process joins in once it has nothing else to do.
    """

    def __init__(self, endings: Sequence[str], executor: Executor | None) -> None:
        self._endings, self._executor = endings, executor
        self._pictures: dict[str, Picture] = {}
        self._waiting: deque[Picture] = deque()
        self._futures: dict[str, Future[_Drawn]] = {}
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._waiting.clear()

    def begin(self, results: Results) -> None:
        """Queues those figures of ``results`` that are new since the last call."""
        earlier, self._pictures = self._pictures, {picture.stem: picture for picture in pictures(results)}
        self._waiting.extend(picture for stem, picture in self._pictures.items() if stem not in earlier)
        self._feed_helpers()

    def _feed_helpers(self, *_: object) -> None:
        """Also called on the executor's own thread, whenever a figure is done."""
        with self._lock, suppress(RuntimeError):  # a pool that is broken or shut down takes no more
            while self._executor and self._waiting:
                if sum(not future.done() for future in self._futures.values()) >= max(helper_count(), 1):
                    return
                picture = self._waiting.popleft()
                self._futures[picture.stem] = self._executor.submit(_draw, picture.draw, self._endings)
                self._futures[picture.stem].add_done_callback(self._feed_helpers)

    def _take(self) -> Picture | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def finish(self) -> Task[tuple[dict[str, bytes], dict[str, Preview]]]:
        """The files by name, and each figure's preview by its stem."""
        drawn: dict[str, _Drawn] = {}
        while picture := self._take():
            yield Progress(f"Drawing {picture.stem}", 1 - len(self._waiting) / len(self._pictures))
            drawn[picture.stem] = _draw(picture.draw, self._endings)
        while wait(self._futures.values(), timeout=0.1).not_done:
            yield Progress("Drawing the last figures")
        for stem, future in self._futures.items():
            with suppress(BrokenExecutor):
                drawn[stem] = future.result()
        for stem in self._pictures.keys() - drawn.keys():  # its helper died
            drawn[stem] = _draw(self._pictures[stem].draw, self._endings)
        files = {
            f"{stem}.{ending}": content
            for stem in self._pictures
            for ending, content in drawn[stem].files.items()
        }
        previews = {stem: Preview(one.caption, drawn[stem].preview) for stem, one in self._pictures.items()}
        return files, previews


@contextmanager
def drawing_pool() -> Iterator[Executor | None]:
    """Helpers for `Drawings` on the other cores; None if there are no others.

    Open it before the work that comes first, so that the helpers can load their fonts meanwhile.
    """
    with helper_pool(_prepare_helper) as pool:
        yield pool


def _prepare_helper() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _draw(_sample_figure, ENDINGS)


@styled
def _sample_figure() -> "Figure":
    """Drawing it loads the fonts, the parser of formulae and the code for each format."""
    from unbraid.figures.settling import without_layout

    with without_layout():
        figure = blank_figure(0.5, 0.5)
    figure.text(0, 0, "km s$^{-1}$ $K_1$")
    return figure


@contextmanager
def rare_collections() -> Iterator[None]:
    """Imports and figures make so many objects that Python's frequent search for garbage slows them."""
    atexit.register(gc.freeze)  # nor need it search them all once more as the process ends
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
