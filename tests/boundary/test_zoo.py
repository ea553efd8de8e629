"""The boundary of each region of the zoo, beside oracles that only test membership."""

from functools import cache

import numpy as np
import pytest
from scipy import special
from scipy.spatial import KDTree

from geosample import sample_surface
from tests.harness import SIGMAS
from tests.regions.test_contract import around
from tests.zoo import CASES


def names(dims, but=None):
    return [
        pytest.param(name, marks=[pytest.mark.slow] * case.is_slow)
        for name, case in CASES.items()
        if len(case.box[0]) in dims and name != but
    ]


def size_of(case):
    return np.ptp(case.box, axis=0).max()


def bisected(case, near, far):
    is_in = case.inside(near)[:, None]
    for _ in range(36):
        middle = (near + far) / 2
        is_same = case.inside(middle)[:, None] == is_in
        near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
    return near


@cache
def needles(name, count=1_500_000):
    """Where short random needles cross the boundary, which is uniform on it, and its area."""
    case, rng = CASES[name], np.random.default_rng(3)
    starts, dim = around(case, count, 4), len(case.box[0])
    length = 0.02 * np.ptp(case.box, axis=0).min()
    ways = rng.normal(size=starts.shape)
    ends = starts + length * ways / np.linalg.norm(ways, axis=1)[:, None]
    crosses = case.inside(starts) != case.inside(ends)
    mean_share = special.gamma(dim / 2) / special.gamma((dim + 1) / 2) / np.sqrt(np.pi)
    area = crosses.mean() * (1.2 * np.ptp(case.box, axis=0)).prod() / length / mean_share
    return bisected(case, starts[crosses], ends[crosses]), area


def is_on_the_boundary(case, points, gap):
    """The oracle changes its mind within that distance."""
    # The shorter steps find the inside of a cusp.
    steps = np.random.default_rng(5).uniform(-1, 1, (400, points.shape[1]))
    sides = [case.inside(points + gap * step) for step in np.vstack([steps, 1e-5 * steps[:40]])]
    return np.any(sides, axis=0) & ~np.all(sides, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", names([2, 3], but="partly NaN"))  # needles jump its cusps
def test_surface_points_are_where_needles_cross(name):
    case, (crossings, area) = CASES[name], needles(name)
    skin = sample_surface(case.region, 30_000, solid=True, rng=0)
    step = 1e-8 * size_of(case) * skin.normals
    np.testing.assert_allclose(np.linalg.norm(skin.normals, axis=1), 1)
    assert np.mean(case.inside(skin.points - step) & ~case.inside(skin.points + step)) > 0.9995
    # A needle that crosses twice counts for none, so they find up to 1% less.
    error = np.hypot(area / len(crossings) ** 0.5, skin.report.area_stderr)
    assert abs(skin.report.area - area) < SIGMAS * error + 0.01 * area
    places = KDTree(crossings[:40])
    ours, theirs = (np.bincount(places.query(p)[1]) for p in (skin.points, crossings[40:]))
    assert_same_shares(ours, theirs)


def assert_same_shares(ours, theirs):
    from scipy.stats import chi2_contingency

    assert chi2_contingency([ours, theirs]).pvalue > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", names([1, 2, 3, 4]))
def test_a_distance_is_that_to_the_nearest_point_of_the_boundary(name):
    case, size = CASES[name], size_of(CASES[name])
    points = around(case, 300)
    distances, feet = case.region.signed_distance(points), case.region.closest_point(points)
    assert np.array_equal(distances < 0, case.inside(points))
    np.testing.assert_allclose(np.linalg.norm(feet - points, axis=1), abs(distances), atol=1e-9)
    assert is_on_the_boundary(case, feet, 1e-5 * size).mean() > 0.97  # a sharp tip may hide
    excess = abs(distances) - KDTree(needles(name)[0]).query(points)[0]
    assert excess.max() < size * (1e-9 if case.is_exact else 1e-3)


@pytest.mark.parametrize("name", names([2, 3]))
def test_a_ray_stops_at_its_first_crossing(name):
    case, rng = CASES[name], np.random.default_rng(6)
    starts = around(case, 300)
    ways = around(case, 300, 7) - starts
    ways /= np.linalg.norm(ways, axis=1)[:, None]
    times, _, normals = case.region.cast_rays(starts, ways)
    was_in, is_hit = case.inside(starts), times < np.inf
    for share in rng.random(300):
        on_the_way = starts + share * np.minimum(times, 3 * size_of(case))[:, None] * ways
        assert np.array_equal(case.inside(on_the_way), was_in)
    past = (starts + (np.where(is_hit, times, 0) + 1e-8 * size_of(case))[:, None] * ways)[is_hit]
    assert is_hit.sum() > 10
    assert np.array_equal(case.inside(past), ~was_in[is_hit])
    assert np.array_equal(((normals * ways).sum(axis=1) > 0)[is_hit], was_in[is_hit])


@pytest.mark.parametrize("name", names([3]))
def test_a_mesh_of_it_is_closed_and_faces_outward(name):
    mesh = CASES[name].region.to_pyvista(resolution=96 if CASES[name].is_slow else 64)
    corners = mesh.points[mesh.regular_faces]
    assert (mesh.n_open_edges, mesh.is_all_triangles) == (0, True)
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(CASES[name].volume, rel=0.02)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e12, 0), (0.1, 5e6)])
@pytest.mark.parametrize("name", ["cone", "mesh", "ball less mesh", "two disks", "torus formula"])
def test_far_and_tiny_twins_have_the_same_boundary(name, scale, shift):
    case = CASES[name]
    twin, points = case.region.scale(scale).translate([shift] * case.region.dim), around(case, 100)
    distances = twin.signed_distance(points * scale + shift) / scale
    assert abs(distances - case.region.signed_distance(points)).max() < 1e-3 * size_of(case)
    skin = sample_surface(twin, 5000, solid=True, rng=0)
    assert is_on_the_boundary(case, (skin.points[:200] - shift) / scale, 1e-6).all()
    assert skin.report.area / scale ** (twin.dim - 1) == pytest.approx(needles(name)[1], rel=0.05)
