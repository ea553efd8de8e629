"""`pack` on surfaces, with densities, gaps and existing grains."""

import numpy as np
import pytest
import trimesh
from scipy import stats
from scipy.spatial import KDTree

import geosample as gs
from tests.harness import assert_law
from tests.patterns.oracles import least_clearance, least_gap

SQUARE = gs.Box([0, 0], [1, 1])
SHEET = trimesh.Trimesh([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]])


@pytest.mark.slow
def test_oaks_pines_and_shrubs_keep_apart():
    terrain = SHEET.subdivide().subdivide().subdivide().apply_scale(80)
    terrain.vertices[:, 2] = 5 * np.sin(terrain.vertices[:, 0] / 9)
    clumps = "smoothstep(0.4, 0.6, noise(x/20, y/20))"
    oaks = gs.pack(terrain, 3, n=25, surface=True, density=clumps, rng=0)
    pines = gs.pack(terrain, 1.5, surface=True, density=clumps, existing=oaks, rng=1)
    shrubs = gs.pack(terrain, 0.4, surface=True, existing=[oaks, pines], rng=2)
    forest = gs.concatenate([oaks, pines, shrubs])
    assert 0 <= least_clearance(forest.points, forest.radii) < 0.01
    assert (pines.report.saturated, pines.report.certified) == (True, True)
    np.testing.assert_allclose(pines.normals, terrain.face_normals[pines.faces], atol=1e-12)


def naive_addition(rng, n, spacing, wall):
    """Under the density x^2 on the unit square."""
    points = np.empty((0, 2))
    while len(points) < n:
        p = np.array([rng.random() ** (1 / 3), rng.random()])
        if wall <= min(*p, *(1 - p)) and (np.hypot(*(points - p).T) >= spacing).all():
            points = np.vstack([points, p])
    return points


@pytest.mark.slow
@pytest.mark.parametrize("surface", [False, True])
def test_the_law_is_that_of_naive_addition(surface):
    rng, shape = np.random.default_rng(0), SHEET if surface else SQUARE
    options = {"n": 150, "gap": 0.01, "density": "x^2", "surface": surface, "rng": rng}
    ours = [gs.pack(shape, 0.02, **options).points for _ in range(40)]
    naive = [naive_addition(rng, 150, 0.05, 0 if surface else 0.02) for _ in range(40)]
    for measure in (
        lambda p: p[:, 0].mean(),
        lambda p: p[:30, 0].mean(),
        lambda p: KDTree(p).query(p, 2)[0][:, 1].mean(),
    ):
        assert stats.ttest_ind([*map(measure, ours)], [*map(measure, naive)]).pvalue > 1e-6


def test_sparse_spheres_follow_a_steep_density_in_a_volume():
    cube = gs.Box([0, 0, 0], [1, 1, 1])
    x, y, _ = gs.pack(cube, 1e-8, n=5000, density="exp(-700*x) * y^2", rng=0).points.T
    assert_law(x, stats.expon(scale=1 / 700))
    assert_law(y, stats.beta(3, 1))


@pytest.mark.slow
def test_sparse_disks_follow_a_density_of_a_solids_normals():
    found = gs.pack(gs.Ball([0, 0], 1), 1e-6, n=3000, surface=True, density="1 + nx", rng=0)
    angles = np.arctan2(found.points[:, 1], found.points[:, 0])
    assert_law(angles, stats.cosine)


@pytest.mark.parametrize(
    "density", ["smoothstep(0.5, 0.9, x)", lambda x, y: np.interp(x, [0.5, 1], [0, 1]).copy()]
)
def test_saturation_fills_all_that_is_above_zero(density):
    s = gs.pack(SQUARE, 0.02, density=density, gap=0.01, periodic=True, rng=0)
    probes = np.random.default_rng(0).uniform([0.501, 0], 1, (20_000, 2))
    assert s.points[:, 0].min() > 0.5
    assert least_gap(s.points, 1) >= 0.05 > KDTree(s.points, boxsize=1).query(probes)[0].max()


@pytest.mark.parametrize("density", [None, "max(z, 0)"])
def test_mixed_sizes_on_a_ball(density):
    law, ball = stats.uniform(0.05, 0.1), gs.Ball([0] * 3, 1)
    s = gs.pack(ball, law, surface=True, gap=0.005, density=density, rng=0)
    assert s.report.saturated
    assert least_clearance(s.points, s.radii) >= 0.005
    np.testing.assert_allclose(s.normals, s.points, atol=1e-9)
    assert s.report.covered_fraction == pytest.approx((s.radii**2).sum() / 4)


def test_the_gap_holds_from_existing_points_and_not_from_walls():
    s = gs.pack(SQUARE, 0.005, gap=0.02, existing=[[0.5, 0.5]], rng=0)
    assert 0.005 <= s.points.min() < 0.006
    assert np.hypot(*(s.points - 0.5).T).min() >= 0.025


@pytest.mark.parametrize(
    "options",
    [{"gap": -1}, {"density": "x", "fraction": 0.5}, {"surface": True, "periodic": True}],
)
def test_bad_options_are_named(options):
    with pytest.raises(gs.ArgumentError, match=next(iter(options))):
        gs.pack(SQUARE, 0.05, **options)
