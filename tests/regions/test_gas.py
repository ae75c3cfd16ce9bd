"""Lines of gas are told from those of the stars."""

import numpy as np
import pytest

from unbraid.regions.gas import find_gas
from unbraid.regions.grid import Grid

GRID = Grid(5700.0, 2.0, 22000)


def found(lines, motion):
    """``lines`` are a wavelength, a height, a σ in km/s, and whether the line moves with the star."""
    rng, flux = np.random.default_rng(0), np.ones((12, GRID.bins))
    for centre, height, width, moves in lines:
        offset = (
            299792.458 * np.log(GRID.wavelength / centre) - moves * np.linspace(-motion, motion, 12)[:, None]
        )
        flux += height * np.exp(-0.5 * (offset / width) ** 2)
    flux += rng.normal(0, 0.005, flux.shape)
    return find_gas(flux, GRID, np.full(GRID.bins, 0.005), np.ones(GRID.bins, dtype=bool))


def test_a_faint_line_at_rest_is_found_with_its_width():
    ((start, end),) = found([(5890.3, -0.1, 6, False), (5875.6, -0.2, 80, True)], 50).absorption
    assert 5889.5 < start < 5890.0 and 5890.6 < end < 5891.1


@pytest.mark.parametrize("motion", [0, 50])
def test_a_cool_star_has_no_gas_even_if_it_hardly_moves(motion):
    places = (5889.95, 5895.92, *np.linspace(5710, 6590, 150))
    assert found([(place, -0.5, 5, True) for place in places], motion) == type(found([], 0))()


def test_a_moving_core_leaves_no_emission():
    assert not found([(6562.8, -0.4, 30, True), (6562.8, -0.3, 400, True)], 50).emission
