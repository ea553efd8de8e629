import numba
import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

import geosample as gs
from geosample.engine.streams import new_key
from geosample.patterns.darts.active_cells import ActiveCells
from geosample.patterns.darts.balls import PlacedBalls
from geosample.patterns.darts.collisions import landing_darts
from geosample.patterns.darts.numbers import series_log
from geosample.spatial.cell_list import LARGER
from tests.harness import assert_counts


def landing_by_the_book(darts, radius):
    is_blocked, landed = np.zeros(len(darts), bool), []
    for dart, near in enumerate(KDTree(darts).query_ball_point(darts, radius)):
        if not is_blocked[dart]:
            landed.append(dart)
            is_blocked[near] = True
    return landed


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("order", ["random", "one long chain"])
def test_darts_land_as_if_tried_in_turn(order, workers):
    rng, box = np.random.default_rng(0), np.array([[0.0, 0, 0], [400, 20, 0]])
    darts = rng.uniform(*box, (20_000, 3))
    # From left to right, each dart's fate hangs on all before it, so no margin is wide enough.
    order = rng.permutation(len(darts)) if order == "random" else darts[:, 0].argsort()
    balls = PlacedBalls(box, (), 1.0, 1.0, 0, rule=LARGER)
    landed = landing_darts(balls, darts, np.ones(len(darts)), order, np.inf, workers)
    assert landed.tolist() == landing_by_the_book(darts[order], 1.0)


def test_unequal_triangles_are_filled_to_the_known_limit_on_any_number_of_threads():
    vertices = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.3, 0.02, 0]]
    sheet = trimesh.Trimesh(vertices, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
    one, two = (gs.poisson_disk(sheet, 0.004, surface=True, workers=n, rng=0) for n in (1, 2))
    assert np.array_equal(one.points, two.points)
    inner = (np.abs(one.points[:, :2] - 0.5) < 0.45).all(axis=1).sum()
    # Disks jam at 0.547069 (Zhang and Torquato, 2013). The count varies by about 0.14%.
    assert inner * np.pi * 0.002**2 / 0.9**2 == pytest.approx(0.547069, rel=0.007)


@pytest.mark.parametrize(
    ("corners", "half_sides"),
    [
        ([[1, 2, 3]], [1, 0.9, 1.1]),
        ([[1, 2, 3]], [1, 0.3, 1.1]),  # too thin to be cut along y
        ([[1, 2, 0]], [1, 0.9, 0]),
        ([[1, 0, 0]], [1, 0, 0]),
        ([[0, 0, 0], [2, 0.3, 1], [0.5, 2, -1]], [0, 0, 0]),
        ([[0, 0, 0], [2, 1, 0]], [0, 0, 0]),
    ],
)
@pytest.mark.parametrize("shrink", [1, 0.5])
@pytest.mark.parametrize("are_exact", [True, False])
def test_a_sweep_throws_evenly_on_all_that_is_free(corners, half_sides, shrink, are_exact):
    rng, corners, half = np.random.default_rng(0), np.array(corners, float), np.array(half_sides)

    def uniform(count):
        weights = rng.dirichlet(np.ones(len(corners)), count)
        return weights @ corners + rng.uniform(-half, half, (count, 3))

    sides, dim = corners[1:] - corners[0], len(corners) - 1 or np.count_nonzero(half)
    size = np.linalg.norm([2 * half, *(corners - np.roll(corners, 1, axis=0))], axis=1).max()
    centres, radius = uniform(2 * dim), size * (0.1 + 0.03 * dim)
    balls = PlacedBalls(np.array([[-1.0] * 3, [5] * 3]), (), radius, 1.0, 10, rule=LARGER)
    balls.throw(centres, np.full(len(centres), radius), forced=True)
    cell = ActiveCells(corners[None], np.zeros(1, int), np.full(1, radius), size, 1.0 * half)
    parts = cell.sweep(shrink * size, balls.empty_copy(0), 0.0, new_key(rng), 0, are_exact).cells
    weight = np.sqrt(np.linalg.det(sides @ sides.T)) / dim if len(sides) else len(parts)
    swept = cell.sweep(shrink * size, balls, 10_000 / weight, new_key(rng), 0, are_exact)

    free = uniform(150_000)
    free = free[KDTree(centres).query(free)[0] >= radius]
    assert KDTree(centres).query(swept.darts)[0].min() >= radius
    # Among the free points of both kinds, a dart is equally likely everywhere.
    sites = KDTree(free[:20])
    darts, others = (np.bincount(sites.query(p)[1], minlength=20) for p in (swept.darts, free))
    assert_counts([darts.sum(), others.sum()], np.array([1, 15]))
    assert_counts(darts, darts + others)


def test_the_series_gives_logarithms_to_rounding():
    powers = 2.0 ** -np.arange(0, 54, 0.5)
    x = np.r_[powers, 1 - 2.0**-53, np.random.default_rng(0).random(500)]
    compiled = numba.njit(lambda value: series_log(value))  # only kernels can call a helper
    assert [compiled(value) for value in x] == pytest.approx(np.log(x), rel=1e-15, abs=0)
