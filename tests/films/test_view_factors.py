"""View factors against closed forms."""

import numpy as np
import pytest
import pyvista as pv
import trimesh
from shapely import LineString

import geosample as gs
from tests.films.oracles import disk, square
from tests.harness import SIGMAS


def assert_factors(found, expected, atol=1e-6):
    assert (np.abs(found.values - expected) <= SIGMAS * found.stderr + atol).all()
    assert found.stderr.max() < 0.005


def flipped(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces[:, ::-1])


@pytest.mark.parametrize("is_turned", [False, True])
def test_the_inside_of_a_cube(is_turned):
    room = flipped(trimesh.creation.box())
    walls = [room.submesh([facet])[0] for facet in room.facets]
    are_opposite = room.facets_normal @ room.facets_normal.T < -0.5
    if is_turned:  # and rounded to float32, as one model
        walls = pv.MultiBlock([pv.wrap(wall).rotate_vector([1, 2, 3], 40) for wall in walls])
        for wall in walls:
            wall.points = wall.points.astype(np.float32)
    found = gs.view_factors(walls, 5e4, rng=0)
    assert_factors(found, np.where(are_opposite, 0.199825, 0.200044) * (1 - np.eye(6)))
    assert found.values.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert found.areas == pytest.approx(1)


def test_two_edges_at_a_right_angle():
    parts = [LineString([(1, 0), (0, 0)]), LineString([(0, 0), (0, 1)])]
    assert_factors(gs.view_factors(parts, 1e5, rng=0), 0.292893 * (1 - np.eye(2)))


def test_a_ball_over_a_disk():
    found = gs.view_factors([gs.Ball([0, 0, 1], 0.5), disk(0)], 5e4, rng=0)
    assert_factors(found, 0.146447 * (1 - np.eye(2)), atol=1e-4)  # they have the same area


def test_a_plate_whose_sides_are_two_parts():
    parts = [square(0), flipped(square(1)), square(1), flipped(square(2))]
    pairs = np.kron(np.eye(2), 1 - np.eye(2))
    assert_factors(gs.view_factors(parts, 2e4, rng=0), 0.199825 * pairs)


@pytest.mark.parametrize("floor", [LineString([(2, 0), (-2, 0)]), gs.Box([-2, -1], [2, 0])])
def test_a_solid_sees_what_it_stands_on(floor):
    """Its underside sees only the floor, and each wall sees it by Hottel's crossed strings."""
    wall = (1 + 1.5 - 3.25**0.5) / 2
    found = gs.view_factors([floor, gs.Box([-0.5, 0], [0.5, 1])], 5e4, rng=0)
    exchange = (1 + 2 * wall) * (1 - np.eye(2))
    assert_factors(found, exchange / found.areas[:, None])


def test_a_closed_room_loses_nothing_under_its_furniture():
    room = flipped(trimesh.creation.box([3, 3, 3]))
    found = gs.view_factors([room, gs.Box([0, 0, -1.5], [1, 1, -0.5])], 5e4, rng=0)
    assert_factors(found, [[8 / 9, 1 / 9], [1, 0]])


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_a_heater_covers_the_wall_that_it_lies_on(order):
    parts = [square(0, 1.5), square(0), flipped(square(1))]
    found = gs.view_factors([parts[k] for k in order], 5e4, rng=0)
    assert found.values[2, order[1]] == pytest.approx(0.199825, abs=SIGMAS * found.stderr.max())


def test_the_parts_of_a_region():
    found = gs.view_factors(gs.Ball([0, 0], 1) | gs.Ball([4, 0], 1), 5e4, rng=0)
    assert_factors(found, (3**0.5 + np.pi / 6 - 2) / np.pi * (1 - np.eye(2)), atol=1e-4)


def test_bad_parts():
    with pytest.raises(gs.ArgumentError, match="empty"):
        gs.view_factors([])
    with pytest.raises(gs.RegionError, match="Part 1 is in 2 dimensions"):
        gs.view_factors([square(0), gs.Ball([0, 0], 1)])
