import io
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from saved_projects import SAVED
from unbraid.figures.style import rendered, styled
from unbraid.pipeline.results import results
from unbraid.progress import finish
from unbraid.project.file import load_project
from unbraid.publish.drawing import Drawings, drawing_pool
from unbraid.publish.pictures import pictures


@pytest.fixture(scope="module")
def found():
    project = load_project(SAVED / "format-1-classic.unbraid")
    return replace(finish(results(project, with_map=False)), errors=None)


@pytest.mark.parametrize("stem", ["velocity_curve", "map", "trail", "region1_fit"])
def test_a_settled_figure_looks_as_matplotlib_alone_would_draw_it(found, stem):
    (picture,) = (one for one in pictures(found) if one.stem == stem)
    plain = io.BytesIO()
    styled(picture.draw().savefig)(plain, format="png", dpi=100)
    ours = io.BytesIO(rendered(picture.draw(), "png", 100))
    expected, image = (np.asarray(Image.open(stream).convert("RGB"), dtype=int) for stream in (plain, ours))
    assert np.abs(image - expected).max() <= 2  # of 255, from the order in which ticks are blended


class Dying(Executor):
    def submit(self, *_):
        future = Future()
        future.set_exception(BrokenExecutor())
        return future


def test_the_figures_are_the_same_with_helpers_and_when_helpers_die(found):
    def drawn(executor):
        with Drawings(["png"], executor) as drawings:
            drawings.begin(found)
            return finish(drawings.finish())

    with drawing_pool() as pool:
        helped = drawn(pool)
    assert list(helped[0]) == [f"{picture.stem}.png" for picture in pictures(found)]
    assert helped == drawn(Dying())
