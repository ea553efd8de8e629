"""Many points in a formula, which are drawn in equal cells."""

import numpy as np
import pytest

import geosample as gs
from geosample.sampling.cover.grids.covers import GridCover
from tests.harness import assert_estimate, assert_fills_formula

COUNT = 200_000


def turn(x, y):
    return np.arctan2(y, x) / (2 * np.pi) % 1


def in_ball(x, y, z):
    radius = np.sqrt(x**2 + y**2 + z**2)
    return radius**3, turn(x, y), z / radius / 2 + 0.5


# The formula, its volume, and a map that takes uniform points in it to the unit cube.
FILLED = {
    "expanded disk": (
        "x^2 - 6x + y^2 + 8 < 0",
        np.pi,
        lambda x, y: ((x - 3) ** 2 + y**2, turn(x - 3, y)),
    ),
    "far, flat ellipsoid": (
        "(x - 1e4)^2 + (y/100)^2 + (1000z)^2 <= 1",
        0.4 / 3 * np.pi,
        lambda x, y, z: in_ball(x - 1e4, y / 100, 1000 * z),
    ),
    "sheared ball": (
        "x^2 + 2x*y + 2y^2 + z^2 < 1",
        4 / 3 * np.pi,
        lambda x, y, z: in_ball(x + y, y, z),
    ),
    "flush with its box": (
        "0 <= x <= 1 and 0 <= y <= 3 and 0 <= z <= x",
        1.5,
        lambda x, y, z: (x**2, y / 3, z / x),
    ),
    "undefined in part": (
        "x^2 + sqrt(y)^4 < 1",
        np.pi / 2,
        lambda x, y: (x**2 + y**2, 2 * turn(x, y)),
    ),
}


@pytest.mark.parametrize("name", FILLED)
@pytest.mark.parametrize("expected", [10**5, 10**9])
def test_points_are_uniform_and_give_the_volume(name, expected):
    formula, volume, to_cube = FILLED[name]
    sampler = gs.Sampler(formula, expected=expected)
    assert isinstance(sampler._runner.plan.cover, GridCover)
    assert_fills_formula(sampler.sample(COUNT, rng=0), formula, volume, to_cube)


def test_a_speck_that_no_pilot_hits_is_in_just_one_cell():
    formula = "min(x^2 + y^2 - 1, (x - 0.9)^2 + (y - 0.9)^2 - 1e-18)"
    cover = gs.Sampler(formula, expected=COUNT)._runner.plan.cover
    assert isinstance(cover, GridCover)
    assert ((cover.cells.lower <= 0.9) & (cover.cells.upper > 0.9)).all(axis=0).sum() == 1


def test_far_islands_keep_cells_of_many_sizes():
    samples = gs.sample("(abs(x) - 1e4)^2 + (y - x)^2 < 1", COUNT, rng=0)
    assert samples.report.acceptance > 0.5
    assert_estimate(samples.report.volume, 2 * np.pi)


def test_threads_do_not_change_the_points():
    formula = FILLED["sheared ball"][0]
    one, two = (gs.sample(formula, 10**6, workers=n, rng=0).points for n in (1, 2))
    assert np.array_equal(one, two)
