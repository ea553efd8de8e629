"""Rebuilding a mesh on the grid."""

import numpy as np
import pytest
import shapely
import trimesh

import geosample as gs
from geosample.films.growth.front import FrontGrid, GridSolid
from geosample.films.growth.solids import mesh_region, mesh_volume
from geosample.regions.boundary import closed_mesh
from geosample.spatial.marching_cubes import march


def on_grid(region, spacing, periodic=False):
    wraps = np.arange(region.dim) < (region.dim - 1) * periodic
    grid = FrontGrid.over(region.bounds, wraps, spacing)
    points, faces = closed_mesh(region)
    return GridSolid.of(grid, grid.to_cells(points), faces)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_contour_of_noise_is_closed_and_holds_just_the_inner_nodes(dim):
    is_inside = np.pad(np.random.default_rng(0).random([14] * dim) < 0.5, 1)
    inner, outer, faces = march(is_inside)
    points = (inner + outer) / 2
    if dim == 3:
        mesh = trimesh.Trimesh(points, faces, process=False)
        assert mesh.is_watertight
        assert mesh.is_winding_consistent
    assert mesh_volume(points, faces) > 0
    nodes = np.indices(is_inside.shape).reshape(dim, -1).T
    assert np.array_equal(mesh_region(points, faces).contains(nodes), is_inside.ravel())


@pytest.mark.parametrize("periodic", [False, True])
def test_vertices_lie_on_the_solid_even_where_its_faces_run_through_nodes(periodic):
    diamond = gs.Polygon(shapely.Polygon([(0, -0.6), (0.6, 0), (0, 0.6), (-0.6, 0)]))
    solid = gs.Box([-1, -1, -1], [1, 1, 0]) | diamond.extrude(0.65) | gs.Ball([0.6, 0.6, 0], 0.3)
    front = on_grid(solid, 0.1, periodic).front()
    assert np.abs(solid.signed_distance(front.points)).max() < 5e-4


def test_a_front_that_runs_through_itself_merges():
    pair = gs.Ball([-1.1, 0], 1) | gs.Ball([1.1, 0], 1)
    front = on_grid(pair, 0.02).front()
    outward = front.points - np.sign(front.points) * [1.1, 0]
    merged = mesh_region(*front.moved(0.3 * outward).solid().closed_mesh())
    exact = shapely.MultiPoint([(-1.1, 0), (1.1, 0)]).buffer(1.3, 256)
    assert gs.volume(merged).value == pytest.approx(exact.area, rel=1e-3)


def test_a_front_that_crosses_a_seam_comes_back_on_the_other_side():
    solid = gs.Box([0, 0, 0], [2, 2, 0.2]) | gs.Ball([1.5, 1.5, 1], 0.4)
    front = on_grid(solid, 0.05, periodic=True).front()
    shifts = np.zeros((front.sites.max() + 1, 3))
    shifts[front.sites[front.points[:, 2] > 0.3]] = 0.6, 0.6, 0
    moved = mesh_region(*front.moved(shifts).solid().closed_mesh())
    assert moved.contains([[0.1, 0.1, 1], [1.9, 0.1, 1], [0.1, 1.9, 1]]).all()
    assert gs.volume(moved).value == pytest.approx(0.8 + 2 * 4 / 3 * np.pi * 0.4**3, rel=0.01)
