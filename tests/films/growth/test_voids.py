"""What counts as a void."""

import numpy as np
import pytest

import geosample as gs
from geosample.films.growth.front import FrontGrid, GridSolid
from geosample.films.growth.solids import mesh_region
from geosample.films.growth.voids import find_voids
from geosample.regions.boundary import closed_mesh
from tests.films.growth.solids import HOLE, SKY, TRENCH, ground


def sealed(solid, thickness=1, spacing=0.04, **options):
    options = {"source": SKY, "sticking": 0.1, "periodic": True, "rays": 40, "rng": 0} | options
    return gs.grow(solid, thickness, spacing=spacing, **options)


@pytest.fixture(scope="module")
def closed():
    return sealed(TRENCH, spacing=0.025)


def test_a_trench_closes_over_one_void(closed):
    """These are ViennaPS's figures with cells of 0.01. Coarser ones give areas of 0.61 to 0.68."""
    (void,) = closed.voids
    assert np.ptp(void.bounds[:, 0]) == pytest.approx(0.475, abs=0.025)
    assert gs.volume(void).value == pytest.approx(0.708, abs=0.03)
    assert closed.report.void_volumes == pytest.approx([gs.volume(void).value], rel=1e-3)
    assert not closed.region.contains(gs.sample(void, 2000, rng=0).points).any()


def test_a_void_stops_growing_once_it_is_sealed():
    film = sealed(TRENCH, 1.5, 0.06)
    near = gs.sample(film.voids[0].offset(0.1), 5000, rng=0).points
    earlier = film.stages[np.searchsorted(film.thicknesses, 1.15)]
    assert np.array_equal(earlier.contains(near), film.region.contains(near))


def test_a_void_across_a_seam_is_one_void(closed):
    (void,) = sealed(gs.Box([0, -2.5], [3, -2]) | gs.Box([0.5, -2], [2.5, 0]), spacing=0.025).voids
    assert void.contains([[0.05, -1], [2.95, -1]]).all()
    assert gs.volume(void).value == pytest.approx(closed.report.void_volumes[0], rel=0.05)


@pytest.mark.slow
def test_a_void_at_the_corner_of_the_period_is_one_void_in_four_pieces():
    corners = np.array([[x, y, -2] for x in (0, 2) for y in (0, 2)])
    holes = gs.union(gs.Cylinder(0.5, 3).translate(corner) for corner in corners)
    film = sealed(gs.Box([0, 0, -2.5], [2, 2, 0]) - holes, 1.3, 0.08, rays=10)
    (void,) = film.voids
    assert void.contains(0.98 * corners + [0.02, 0.02, 1]).all()
    middle = sealed(HOLE & gs.Box([-1, -1, -3], [1, 1, 1]), 1.3, 0.08, rays=10)
    assert film.report.void_volumes == pytest.approx(middle.report.void_volumes, rel=0.1)


def test_a_cavity_from_the_start_is_no_void_and_stays_as_it_was():
    solid = ground(2) - gs.Ball([0, -0.15], 0.1)
    film = sealed(solid, 0.1, 0.02)
    assert not film.voids
    assert not film.region.contains(gs.sample(gs.Ball([0, -0.15], 0.098), 999, rng=0).points).any()


def test_a_vessel_that_is_coated_from_within_has_only_its_pocket_as_a_void():
    vessel = gs.Box([-1.5, -1.5], [1.5, 1.5]) - gs.Ball([0, 0.3], 1)
    solid = vessel - gs.Box([-0.06, -1], [0.06, 0]) - gs.Ball([0, -1.1], 0.25)
    film = sealed(solid, 0.05, 0.03, source=gs.Source([0, 0.3], cosine="isotropic"), sticking=0.3)
    (void,) = film.voids
    assert void.contains([[0, -1.1], [0, 0.3]]).tolist() == [True, False]


def test_a_gap_that_is_open_below_is_no_void():
    film = sealed(ground(2, 2) - gs.Box([-0.1, -1], [0.1, 1]), 0.5)
    assert film.region.contains([0, 0.3])
    assert not film.voids


def test_a_sealed_gap_that_is_nowhere_a_cell_wide_is_filled_and_counted():
    grid = FrontGrid.over(ground(2).bounds, np.array([True, False]), 0.05)
    gap, pocket = gs.Box([-0.01, 0.1], [0.01, 0.4]), gs.Box([0.18, 0.1], [0.32, 0.4])
    meshes = map(closed_mesh, [ground(2), gs.Box([-0.5, -0.3], [0.5, 0.5]) - gap - pocket])
    film = find_voids(*(GridSolid.of(grid, grid.to_cells(p), f).front() for p, f in meshes))
    assert (len(film.voids), film.filled) == (1, 1)
    is_solid = mesh_region(*film.solid.closed_mesh()).contains([[0, 0.25], [0.25, 0.25]])
    assert is_solid.tolist() == [True, False]
