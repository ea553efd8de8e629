"""Parts that are tiny beside the space between them."""

import numpy as np
import shapely
import trimesh

import geosample as gs
from tests.harness import assert_counts, assert_uniform
from tests.patterns.oracles import least_gap, widest_hole


def test_detailed_islands_get_their_shares():
    centres, radii = np.array([[0, 0], [1e5, 7e4]]), np.array([1, 2])
    islands = shapely.union_all(shapely.buffer(shapely.points(centres), radii, quad_segs=2000))
    points = gs.sample(islands, 50_000, rng=0).points
    assert shapely.contains_xy(islands, *points.T).all()
    which = (points[:, 0] > 9).astype(int)
    assert_counts(np.bincount(which), radii**2)
    x, y = (points - centres[which]).T / radii[which]
    assert_uniform(np.c_[x**2 + y**2, np.arctan2(y, x) / (2 * np.pi) % 1])


def test_blue_noise_fills_each_body():
    centres = np.array([[0, 0, 0], [3000, 2100, 1200]])
    cubes = trimesh.util.concatenate([trimesh.creation.box().apply_translation(c) for c in centres])
    points = gs.poisson_disk(cubes, 0.1, rng=0).points
    probes = centres[:, None] + np.random.default_rng(0).uniform(-0.5, 0.5, (20_000, 3))
    assert np.abs(points[:, None] - centres).max(axis=2).min(axis=1).max() <= 0.5
    assert least_gap(points) >= 0.1
    assert widest_hole(points, probes.reshape(-1, 3)) < 0.1
