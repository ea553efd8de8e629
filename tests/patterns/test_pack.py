import numpy as np
import pytest
import shapely
import trimesh
from scipy import stats

import geosample as gs
from tests.files import SHAPES, data_path
from tests.harness import assert_uniform
from tests.patterns.oracles import least_clearance, least_gap, to_mesh, widest_hole
from tests.zoo import FRAME, cube

SQUARE = gs.Box([0, 0], [1, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "radius", "limit"),
    [
        (1, 1e-6, 0.7476),
        pytest.param(2, 7e-4, 0.5471, marks=pytest.mark.slow),
        pytest.param(3, 8e-3, 0.3841, marks=pytest.mark.slow),
    ],
)
def test_the_known_limits_of_random_addition(dim, radius, limit):
    samples = gs.pack(gs.Box([0] * dim, [1] * dim), radius, periodic=True, rng=0)
    covered = len(samples) * (2, np.pi, 4 / 3 * np.pi)[dim - 1] * radius**dim
    assert covered == pytest.approx(limit, rel=0.003)
    assert samples.report.covered_fraction == pytest.approx(covered)
    assert least_gap(samples.points, period=1) >= 2 * radius


def test_spheres_in_a_cylinder():
    samples = gs.pack(gs.Cylinder(1, 2), 0.1, n=300, rng=0)
    x, y, z = samples.points.T
    assert np.array_equal(samples.radii, np.full(300, 0.1))
    assert np.hypot(x, y).max() <= 0.9
    assert 0.1 <= z.min() < z.max() <= 1.9
    assert least_gap(samples.points) >= 0.2


def to_outline(geometry):
    def depth(points):
        distance = shapely.distance(shapely.points(points), geometry.boundary)
        return np.where(shapely.contains_xy(geometry, points), distance, -distance)

    return depth


def in_ball(points):
    return 1 - np.linalg.norm(points, axis=1)


ELL = shapely.box(0, 0, 2, 1) | shapely.box(0, 1, 1, 2)
ELLIPSE = shapely.affinity.scale(shapely.Point(0, 0).buffer(1, 1024), 2, 1)  # 6e-7 too small
SECTION = shapely.Polygon([(-1, 0), (1, 0), (0, 2)])
BALL = "x^2 + y^2 + z^2 < 1"
WALLS = {
    "polygon": (lambda: FRAME, to_outline(FRAME), 0),
    "touching parts": (
        lambda: gs.Polygon([shapely.box(0, 0, 2, 1), shapely.box(0, 1, 1, 2)]),
        to_outline(ELL),
        0,
    ),
    "cone": (
        lambda: gs.Cone(1, 2),
        lambda p: to_outline(SECTION)(np.c_[np.hypot(p[:, 0], p[:, 1]), p[:, 2]]),
        0,
    ),
    "turned torus": (
        lambda: gs.Torus(0.5, 0.25).rotate(np.pi / 2, [1, 0, 0]).scale(2),
        lambda p: 0.5 - np.hypot(np.hypot(p[:, 0], p[:, 2]) - 1, p[:, 1]),
        0,
    ),
    "prism less ball": (
        lambda: gs.Polygon(ELL).extrude(1) - gs.Ball([0, 0, 0], 1),
        lambda p: np.min([to_outline(ELL)(p[:, :2]), p[:, 2], 1 - p[:, 2], -in_ball(p)], axis=0),
        0,
    ),
    "formula": (lambda: BALL, in_ball, 0.02),
    "ellipse": (lambda: gs.Ellipsoid([0, 0], [2, 1]), to_outline(ELLIPSE), 0.02),
    "union": (lambda: gs.Box([0, 0], [2, 1]) | gs.Box([0, 1], [1, 2]), to_outline(ELL), 0.02),
    "opaque": (
        lambda: gs.Implicit(lambda p: in_ball(np.asarray(p)) > 0, lower=[-1] * 2, upper=[1] * 2),
        in_ball,
        0.02,
    ),
}


@pytest.mark.parametrize("name", WALLS)
def test_no_wall_is_crossed_and_no_room_is_left(name):
    make, depth, tolerance = WALLS[name]
    region = gs.as_region(make())
    radius = 0.04 if region.dim == 2 else 0.12
    points = gs.pack(region, radius, rng=0).points
    assert depth(points).min() >= radius * (1 - 1e-4 * (name == "ellipse")) - 1e-12
    assert least_gap(points) >= 2 * radius
    probes = np.random.default_rng(0).uniform(*region.bounds, (20_000, region.dim))
    assert widest_hole(points, probes[depth(probes) > radius * (1.002 + tolerance)]) < 2 * radius


@pytest.mark.parametrize("shift", [[-7, -8, -9], [5e5, 5e6, 100]], ids=["negative", "far"])
@pytest.mark.parametrize("source", ["knot", "spot"])
def test_clearance_in_a_real_mesh(source, shift):
    mesh = trimesh.load_mesh(
        SHAPES / "knot.stl" if source == "knot" else data_path("meshes/spot.obj")
    )
    radius = (mesh.volume / 2500) ** (1 / 3)
    points = gs.pack(mesh.apply_translation(shift), radius, rng=0).points
    assert radius - 1e-8 <= to_mesh(mesh, points).min() < 1.02 * radius
    assert least_gap(points) >= 2 * radius
    assert gs.Mesh(mesh).contains(points).all()


def test_faces_buried_in_a_mesh_are_no_walls():
    bar = gs.Mesh(cube(0, [0.6, 1, 1]) + cube([0.4, 0, 0], 1))
    assert abs(gs.pack(bar, 0.45, rng=0).points - 0.5).max() <= 0.05


@pytest.mark.slow
def test_the_first_sphere_is_uniform_where_it_fits():
    rng = np.random.default_rng(0)
    firsts = [gs.pack(SQUARE, [0.01, 0.3], rng=rng).points[1] for _ in range(400)]
    assert_uniform((np.array(firsts) - 0.3) / 0.4)


def test_an_array_of_radii_keeps_its_order():
    radii = np.random.default_rng(0).permutation([0.2, 0.15, *[0.03] * 50, *[0.004] * 3000])
    samples = gs.pack(SQUARE, radii, rng=0)
    assert np.array_equal(samples.radii, radii)
    assert least_clearance(samples.points, radii) >= 0
    assert (np.minimum(samples.points, 1 - samples.points).min(axis=1) >= radii).all()


@pytest.mark.parametrize("n", [pytest.param(None, marks=pytest.mark.slow), 1500])
@pytest.mark.parametrize("law", [stats.uniform(0.005, 0.015), stats.Uniform(a=0.005, b=0.02)])
def test_radii_from_a_distribution_follow_it(law, n):
    samples = gs.pack("x^2 + y^2 < 1", law, n=n, rng=0)
    assert len(samples) == n or (n is None and len(samples) > 1500)
    assert_uniform(law.cdf(samples.radii))
    assert least_clearance(samples.points, samples.radii) >= 0
    assert (in_ball(samples.points) >= samples.radii).all()


def test_radii_from_a_distribution_are_placed_until_one_has_no_room():
    samples = gs.pack(SQUARE, stats.uniform(0.02, 0.02), rng=0)
    assert least_clearance(samples.points, samples.radii) >= 0
    probes = np.random.default_rng(0).uniform(0.04, 0.96, (20_000, 1, 2))
    assert (np.linalg.norm(probes - samples.points, axis=2) - samples.radii).min(
        axis=1
    ).max() < 0.04


@pytest.mark.parametrize("radius", [0.1, [0.1] * 50 + [0.01] * 50])
def test_too_many_hands_over_those_placed(radius):
    with pytest.raises(gs.BudgetError, match="of the 100 spheres fit") as caught:
        gs.pack(SQUARE, radius, n=100, rng=0)
    assert 10 < len(caught.value.points) == len(caught.value.samples.radii) < 26


def test_a_tight_fit_is_found():
    assert np.linalg.norm(gs.pack(gs.Ball([0, 0, 0], 1), 0.9999, rng=0).points) < 1.0001e-4


@pytest.mark.parametrize(
    ("region", "radius", "options", "message"),
    [
        (SQUARE, 0, {}, "above 0"),
        (SQUARE, [0.1, -0.1], {}, "above 0"),
        (SQUARE, stats.norm(0.01, 0.01), {}, "above 0"),
        (SQUARE, "x", {}, "real numbers"),
        (SQUARE, [0.1, 0.1], {"n": 3}, "2 radii"),
        (SQUARE, 0.6, {}, "too large"),
        (gs.Torus(2, 0.5).rotate(1, [1, 1, 0]), 0.51, {}, "too large"),
        ("abs(x) + abs(y) < 1", 0.8, {}, "too large"),
        (SQUARE, 1e-8, {}, "memory"),
        ("x^2 + y^2 < 1", 0.1, {"periodic": True}, "box"),
    ],
)
def test_bad_input(region, radius, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.pack(region, radius, **options)


@pytest.mark.parametrize("half", [5e-4, 1e-7])
def test_a_thin_wall_in_a_formula_is_no_seam(half):
    points = gs.pack(f"x^2 + y^2 < 1 and abs(x - 0.13) > {half}", 0.1, rng=0).points
    assert abs(points[:, 0] - 0.13).min() >= 0.1
