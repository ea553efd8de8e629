"""Distances and offsets whose values are known."""

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import geosample as gs
from tests.files import SHAPES
from tests.harness import assert_estimate
from tests.zoo import FRAME, cube

PAIR = gs.Ball([0, 0, 0], 1) | gs.Ball([1, 0, 0], 1)
UNIT = gs.Box([0] * 3, [1] * 3)


@pytest.mark.slow
@pytest.mark.parametrize("tol", [None, 1e-4])
def test_between_two_balls_the_nearest_boundary_is_their_crease(tol):
    found = PAIR.signed_distance([[0.5, 0, 0]], tol=tol)
    assert found == pytest.approx(-np.sqrt(0.75), abs=tol or 3e-3)


@pytest.mark.parametrize(
    ("spheroid", "tol", "error"),
    [
        ("x^2/16 + y^2 + z^2 < 1", None, 8e-3),
        pytest.param("x^2/16 + y^2 + z^2 < 1", 1e-6, 1e-6, marks=pytest.mark.slow),
        (gs.Ellipsoid([0, 0, 0], [4, 1, 1]), None, 1e-14),
    ],
)
def test_a_spheroid_from_its_axis(spheroid, tol, error):
    found = gs.as_region(spheroid).signed_distance([[0, 0, 0], [3, 0, 0], [5, 0, 0]], tol=tol)
    assert found == pytest.approx([-1, -np.sqrt(0.4), 1], abs=error)


def test_a_mesh_and_a_polygon_to_rounding():
    mesh, rng = trimesh.load(SHAPES / "knot.stl"), np.random.default_rng(0)
    points = rng.uniform(*1.2 * mesh.bounds, (40, 3))
    nearest = [
        np.linalg.norm(
            trimesh.triangles.closest_point(mesh.triangles, np.tile(p, (len(mesh.faces), 1))) - p,
            axis=1,
        ).min()
        for p in points
    ]
    np.testing.assert_allclose(abs(gs.Mesh(mesh).signed_distance(points)), nearest, rtol=1e-12)
    points = rng.uniform(-1, 4, (500, 2))
    expected = shapely.distance(FRAME.boundary, shapely.points(points))
    np.testing.assert_allclose(abs(gs.Polygon(FRAME).signed_distance(points)), expected, atol=1e-14)


@pytest.mark.parametrize("width", [1e-4, 1e-9, 1e-12])
def test_points_on_slivers_and_on_sharp_edges_are_at_no_distance(width):
    turn, rng = Rotation.from_rotvec([0.3, 0.5, 0.7]), np.random.default_rng(0)
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0.4, width, 0]])
    faces = [[0, 4, 1], [1, 4, 2], [2, 4, 0], [0, 1, 3], [1, 2, 3], [2, 0, 3]]
    lens = trimesh.creation.icosphere(2).apply_scale([max(width, 1e-6), 1, 1])
    for points, triangles in (
        (turn.apply(corners), faces),
        (turn.apply(np.array(lens.vertices)), lens.faces),
    ):
        on = points[rng.choice(triangles, 20_000)]
        on = np.einsum("nk,nkd->nd", rng.dirichlet([0.1] * 3, len(on)), on)
        assert np.abs(gs.Mesh(points, triangles).signed_distance(on)).max() < 1e-14


@pytest.mark.parametrize("apart", [0.8, 0.97, 0.999])
def test_the_neck_between_balls_that_barely_overlap_is_open(apart):
    pair, neck = gs.Ball([apart, 0, 0], 1) | gs.Ball([-apart, 0, 0], 1), np.sqrt(1 - apart**2)
    assert [pair.offset(-share * neck).contains([0, 0, 0])[0] for share in (0.9, 1.01)] == [
        True,
        False,
    ]


def test_a_deep_offset_of_two_balls_keeps_its_distance_from_their_crease_alone():
    pair = gs.Ball([0.8, 0, 0], 1) | gs.Ball([-0.8, 0, 0], 1)
    on_axis = np.c_[np.sqrt(0.83**2 - 0.6**2) + np.array([0.006, -0.001]), np.zeros((2, 2))]
    assert pair.offset(-0.83).contains(on_axis).tolist() == [True, False]


@pytest.mark.slow
def test_a_neck_of_a_thousandth_of_the_size_is_open():
    centre = np.sqrt(1 - 0.002**2) * np.array([2, 3, 6]) / 7
    pair = gs.Ball(centre, 1) | gs.Ball(-centre, 1)
    assert pair.offset(-0.001).contains([0, 0, 0])[0]
    assert pair.signed_distance([0, 0, 0], tol=1e-5) == pytest.approx(-0.002, abs=1e-5)


def test_bars_whose_edges_cut_into_each_other_are_joined():
    bar = gs.Box([-4, -1, -1], [9, 1, 1]).rotate(np.pi / 4, [1, 0, 0])
    crossed = bar | bar.rotate(np.pi / 2, [0, 0, 1]).translate([0, 0, 2 * np.sqrt(2) - 0.4])
    # The crease's four sides lie 0.2 * sqrt(2) from the middle of the overlap.
    middle, depth = [0, 0, np.sqrt(2) - 0.2], 0.2 * np.sqrt(2)
    assert [crossed.offset(-share * depth).contains(middle)[0] for share in (0.95, 1.01)] == [
        True,
        False,
    ]


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_a_kink_in_one_formula_is_a_crease(dim):
    peanut = gs.Implicit("(abs(x) - 0.7)^2 + y^2" + " + z^2" * (dim - 2) + " < 1")
    rng, ring = np.random.default_rng(0), np.sqrt(0.51)
    # On a cone within the neck, the nearest boundary is the neck's own ring.
    tilts, around = rng.uniform(-0.75, 0.75, 2000), rng.normal(size=(2000, dim - 1))
    around /= np.linalg.norm(around, axis=1, keepdims=True)
    for depth, is_in in ((0.063, True), (0.0599, False)):
        points = np.c_[depth * np.sin(tilts), (ring - depth * np.cos(tilts))[:, None] * around]
        assert (peanut.offset(-0.06).contains(points) == is_in).all()


def test_buried_faces_are_no_boundary():
    solid = gs.Mesh(cube(0, 2) + cube(1, 3))
    assert solid.signed_distance([[1.5, 1.5, 1.5]]) == pytest.approx(-np.sqrt(0.5), abs=3e-3)
    bar = UNIT | UNIT.translate([1, 0, 0])
    assert bar.signed_distance([[1, 0.5, 0.4], [0.9, 0.5, 0.5]]) == pytest.approx(
        [-0.4, -0.5], abs=2e-3
    )


@pytest.mark.parametrize("parts", [[(0, 3)], [(0, 1.7), (1.1, 3)], [(0, 1.5), (1.5 + 1e-12, 3)]])
def test_a_mesh_gives_the_same_distances_once_its_faces_are_trimmed(parts):
    """The parts of a turned bar are sound, overlap, or have a crack between them."""
    turn, half = trimesh.transformations.rotation_matrix(0.7, [1, 2, 3]), np.array([1.5, 0.5, 0.5])
    boxes = [trimesh.creation.box(bounds=[[a, 0, 0], [b, 1, 1]]) for a, b in parts]
    bar = trimesh.util.concatenate([box.subdivide().subdivide() for box in boxes])
    mesh = gs.Mesh(bar.apply_transform(turn))
    points = np.random.default_rng(0).uniform(-0.3, 2 * half + 0.3, (10_000, 3))
    points[:99, 0] = 1.5 + 5e-13
    gaps = np.abs(points - half) - half
    expected = np.linalg.norm(gaps.clip(0), axis=1) + gaps.max(axis=1).clip(max=0)
    for _ in range(2):
        assert mesh.signed_distance(points @ turn[:3, :3].T) == pytest.approx(expected, abs=1e-11)
    assert vars(mesh._boundary)["exposed_parts"].is_whole.any()


def test_a_polytope_in_many_dimensions():
    cube_5 = gs.Polytope(np.vstack([np.eye(5), -np.eye(5)]), np.ones(10))
    points = np.random.default_rng(0).normal(0, 2, (50, 5))
    expected = gs.Box([-1] * 5, [1] * 5).signed_distance(points)
    np.testing.assert_allclose(cube_5.signed_distance(points), expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "unit", [UNIT, cube(0, 1), "0 < x < 1 and 0 < y < 1 and 0 < z < 1"], ids=str
)
def test_a_cube_grown_and_shrunk(unit):
    region = gs.as_region(unit)
    rtol = 1e-3 if isinstance(unit, str) else 1e-6
    for distance, volume in [(0.1, 1.698437), (-0.1, 0.512)]:
        assert_estimate(
            gs.sample(region.offset(distance), 100_000, rng=0).report.volume, volume, rtol
        )
    with pytest.raises(gs.RegionError, match="leaves nothing"):
        region.offset(-0.6)


def test_offsets_agree_with_shapely():
    points = np.random.default_rng(0).uniform(-1, 4, (20_000, 2))
    ours, theirs = gs.Polygon(FRAME), FRAME
    for distance in (-0.22, 0.3):
        ours, theirs = ours.offset(distance), theirs.buffer(distance, quad_segs=256)
        is_clear = shapely.distance(theirs.boundary, shapely.points(points)) > 3e-3
        assert np.array_equal(
            ours.contains(points)[is_clear], shapely.contains_xy(theirs, *points.T)[is_clear]
        )
    with pytest.raises(gs.RegionError, match="leaves nothing"):
        gs.Polygon(FRAME).offset(-0.9)


@pytest.mark.slow
def test_bad_queries():
    with pytest.raises(gs.RegionError, match="must be finite"):
        PAIR.signed_distance([[0, np.nan, 0]])
    for tol, reason in [(0, "above 0"), (1e-15, "can't be met"), (2e-8, "can't be met")]:
        with pytest.raises(gs.ArgumentError, match=reason):
            PAIR.signed_distance([[0.5, 0, 0]], tol=tol)
    assert PAIR.closest_point(np.empty((0, 3))).shape == (0, 3)


def test_a_mesh_keeps_a_part_far_thinner_than_its_resolution():
    mesh = (UNIT | gs.Box([0, 0, 0.5], [3, 1, 0.5001])).to_pyvista(resolution=32)
    assert (mesh.volume, mesh.area) == pytest.approx((1.0002, 10.0004), rel=1e-12)
