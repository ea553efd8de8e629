"""Thin formulas, whose points are proposed in slabs."""

import numpy as np
import pytest

import geosample as gs
from geosample.sampling.cover.slab_cover import SlabCover
from tests.harness import assert_estimate, assert_fills_formula

COUNT = 40_000


def turn(x, y):
    return np.arctan2(y, x) / (2 * np.pi) + 0.5


def in_shell(x, y, z):
    r = np.sqrt(x**2 + y**2 + z**2)
    return (r**3 - 1) / (1.002**3 - 1), turn(x, y), z / r / 2 + 0.5


def in_ring(x, y):
    return ((x - 1e4) ** 2 + y**2 - 1) / 2e-5 + 0.5, turn(x - 1e4, y)


def in_half_ring(x, y):
    return (x**2 + y**2 - 1) / 2e-5 + 0.5, 2 * turn(x, y) - 1


# The formula, its volume, and a map that takes uniform points in it to the unit cube.
THIN = {
    "shell": ("1 <= sqrt(x^2 + y^2 + z^2) <= 1.002", 4 / 3 * np.pi * (1.002**3 - 1), in_shell),
    "far ring": ("abs((x - 1e4)^2 + y^2 - 1) - 1e-5", 2e-5 * np.pi, in_ring),
    "undefined in part": ("abs(x^2 + sqrt(y)^4 - 1) < 1e-5", 1e-5 * np.pi, in_half_ring),
    "slanted plate": (
        "max(abs(x + 2y - z) - 1e-4, abs(x) - 1, abs(y) - 1)",
        8e-4,
        lambda x, y, z: (x / 2 + 0.5, y / 2 + 0.5, (x + 2 * y - z) / 2e-4 + 0.5),
    ),
    "wave with jumps and a kink": (
        "0 < y - sin(5x) - floor(3x)/7 - abs(x - 0.4) < 1e-5 and 0 < x < 2",
        2e-5,
        lambda x, y: (x / 2, (y - np.sin(5 * x) - np.floor(3 * x) / 7 - abs(x - 0.4)) / 1e-5),
    ),
    "wedge": (
        "0 < y - x^2 < 1e-5*x and 0 < x < 1",
        5e-6,
        lambda x, y: (x**2, (y - x**2) / (1e-5 * x)),
    ),
}


@pytest.mark.parametrize("name", THIN)
def test_points_in_slabs_are_uniform_and_give_the_volume(name):
    formula, volume, to_cube = THIN[name]
    sampler = gs.Sampler(formula, expected=COUNT)
    assert isinstance(sampler._runner.plan.cover, SlabCover)
    assert_fills_formula(sampler.sample(COUNT, rng=0), formula, volume, to_cube)


def test_a_thin_formula_with_no_common_inequality_keeps_its_cells():
    rings = "abs(x^2 + y^2 - 1) < 1e-4 or abs(x^2 + y^2 - 4) < 1e-4"
    assert_estimate(gs.sample(rings, COUNT, rng=0).report.volume, 4e-4 * np.pi)


def test_threads_do_not_change_the_points():
    one, two = (gs.sample(THIN["shell"][0], COUNT, workers=n, rng=0).points for n in (1, 2))
    assert np.array_equal(one, two)
