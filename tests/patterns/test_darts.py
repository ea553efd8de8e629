import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

import geosample as gs
from geosample.patterns.darts.balls import PlacedBalls
from geosample.patterns.darts.collisions import landing_darts
from geosample.spatial.cell_list import LARGER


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
