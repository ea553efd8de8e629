"""The packer's energy beside a sum over all pairs, and its derivatives beside differences."""

import itertools

import numpy as np
import pytest

from geosample.particles.dense.container import NO_PLANE, PLANES
from geosample.particles.dense.overlaps import Neighbours, energy

SIDE, SWELL, STEP = 7.0, 1.05, 1e-6


class Spheres:
    """Of mixed sizes and overlapping, in a periodic box or between tilted walls."""

    def __init__(self, dim, periodic, seed):
        rng, count = np.random.default_rng(seed), 14 if dim == 2 else 40
        self.dim, self.periodic = dim, periodic
        self.points = np.zeros((count, 3))
        self.points[:, :dim] = rng.uniform(-SIDE / 2, SIDE / 2, (count, dim))
        self.radii = np.sort(rng.uniform(0.5, 1.6, count))[::-1].copy()
        box = np.outer([-SIDE / 2, SIDE / 2], np.arange(3) < dim)
        self.neighbours = Neighbours.of(self.points, SWELL * self.radii + 0.3, box, (periodic,) * 3)
        self.planes = np.tile(NO_PLANE, (0 if periodic else count, PLANES, 1))
        for slot in range(0 if periodic else 2):
            normal = rng.normal(size=3) * (np.arange(3) < dim)
            self.planes[:, slot] = [*normal / np.linalg.norm(normal), -2.0]

    def measure(self, points, swell):
        gradient, near_walls = np.empty(points.shape), np.arange(len(self.planes))
        lists = self.neighbours, near_walls, self.planes
        total, pressure, _ = energy(points, self.radii, swell, *lists, gradient)
        return total, pressure, gradient


@pytest.fixture(params=itertools.product([2, 3], [True, False], [0, 1]), ids=str)
def spheres(request):
    return Spheres(*request.param)


def test_the_energy_is_the_sum_over_all_pairs_images_and_walls(spheres):
    points, radii, expected = spheres.points[:, : spheres.dim], SWELL * spheres.radii, 0.0
    for shift in itertools.product(
        [-SIDE, 0, SIDE] if spheres.periodic else [0], repeat=spheres.dim
    ):
        distances = np.linalg.norm(points[:, None] - points + shift, axis=2)
        expected += (np.triu(radii[:, None] + radii - distances, 1).clip(0) ** 2).sum() / 2
    for *normal, offset in spheres.planes[:1, :2].reshape(-1, 4):
        # A wall is twice as stiff as a sphere.
        expected += ((radii - spheres.points @ normal + offset).clip(0) ** 2).sum()
    assert spheres.measure(spheres.points, SWELL)[0] == pytest.approx(expected, rel=1e-12)


def test_the_gradient_is_that_of_the_energy(spheres):
    gradient = spheres.measure(spheres.points, SWELL)[2]
    differences = np.empty(gradient.shape)
    for place in np.ndindex(gradient.shape):
        step = np.zeros(gradient.shape)
        step[place] = STEP
        ahead, behind = (spheres.measure(spheres.points + s, SWELL)[0] for s in (step, -step))
        differences[place] = (ahead - behind) / (2 * STEP)
    assert abs(gradient).max() > 1
    np.testing.assert_allclose(gradient, differences, atol=1e-6)


def test_the_pressure_is_the_derivative_by_the_swelling(spheres):
    ahead, behind = (spheres.measure(spheres.points, SWELL + s)[0] for s in (STEP, -STEP))
    pressure = spheres.measure(spheres.points, SWELL)[1]
    assert pressure == pytest.approx((ahead - behind) / (2 * STEP), rel=1e-6)
