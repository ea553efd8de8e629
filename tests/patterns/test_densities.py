"""Blue noise whose crowding follows a density."""

import numpy as np
import pytest
import pyvista as pv
from scipy.spatial import KDTree

import geosample as gs

SQUARE = gs.Box([0, 0], [1, 1])


def gaps(points):
    return KDTree(points).query(points, 2)[0][:, 1]


@pytest.mark.parametrize(
    "density", [gs.Raster([[1], [4]], [0, 0], [1, 1]), lambda x, y: np.where(x > 0.5, 4.0, 1.0)]
)
def test_counts_and_spacings_follow_a_step(density):
    points = gs.poisson_disk(SQUARE, n=20_000, density=density, rng=0).points
    x, near = points[:, 0], gaps(points)
    assert len(points) == 20_000
    assert np.mean(x > 0.5) == pytest.approx(0.8, rel=0.02)
    assert near[x < 0.48].min() / near[x > 0.52].min() == pytest.approx(2, rel=0.01)


def test_the_radius_is_that_of_the_densest_place_and_zero_means_none():
    points = gs.poisson_disk(SQUARE, 0.005, density="max(x - 0.2, 0)", rng=0).points
    assert points[:, 0].min() > 0.2
    assert 0.005 <= gaps(points).min() < 0.0052
    assert points[:, 0].mean() == pytest.approx(0.2 + 0.8 * 2 / 3, rel=0.01)


def test_on_a_surface_by_its_slope():
    found = gs.poisson_disk(pv.Sphere(), n=4000, density="max(nz, 0)", surface=True, rng=0)
    assert found.normals[:, 2].min() > 0
    assert found.normals[:, 2].mean() == pytest.approx(2 / 3, rel=0.02)


def test_a_density_takes_no_formula_for_a_radius():
    with pytest.raises(gs.ArgumentError, match="one number"):
        gs.poisson_disk(SQUARE, "0.1 + x", density="x")
