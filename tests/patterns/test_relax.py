"""`poisson_disk(relax=True)`. Cells are measured by shapely, or by counting independent points."""

import os
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

import geosample as gs
from geosample._controls import OutOfTimeError
from geosample.patterns.relaxation import lloyd
from geosample.patterns.relaxation.voronoi import VoronoiCells

SQUARE = gs.Box([0, 0], [1, 1])


def relaxed(region, radius=None, **options):
    return gs.poisson_disk(region, radius, relax=True, **{"rng": 0} | options)


def exact_cells(points, outline):
    cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=outline.buffer(1))
    return shapely.intersection(shapely.get_parts(cells), outline)


def spread(sizes):
    return sizes.std() / sizes.mean()


def counted_spread(points, probes, **tree):
    """The spread of cell sizes from uniform random probes, less the noise of counting them."""
    counts = np.bincount(KDTree(points, **tree).query(probes)[1], minlength=len(points))
    return np.sqrt(max(counts.var() - counts.mean(), 0)) / counts.mean()


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("has_sides", [False, True])
def test_every_node_gets_its_nearest_site(dim, has_sides):
    rng = np.random.default_rng(dim)
    nodes, normals = rng.random((70_000, dim)) ** 4, rng.normal(size=(70_000, dim))
    sites, detours = np.zeros((60, 6)), 0.2 * rng.random(70_000)
    sites[:, :dim], sites[:, 3:] = rng.random((60, dim)) ** 4, rng.normal(size=(60, 3))
    costs = cdist(nodes, sites[:, :dim], "sqeuclidean")
    costs += has_sides * detours[:, None] ** 2 * (normals @ sites[:, 3 : 3 + dim].T < -0.5)
    cells = VoronoiCells(nodes, np.ones(70_000), normals if has_sides else None, detours)
    cells.assign(sites)
    # Only a tie in float32 may go either way.
    assert np.allclose(costs[cells.order, cells.owners], costs.min(axis=1)[cells.order], 1e-4, 0)


def test_cells_in_a_disk_are_even_up_to_the_wall():
    found = relaxed(gs.Ball([0, 0], 1), n=2000)
    disk = shapely.Point(0, 0).buffer(1, 64)
    cells = exact_cells(found.points, disk)
    areas, at_wall = shapely.area(cells), shapely.distance(cells, disk.exterior) < 1e-9
    assert len(found) == 2000
    assert spread(areas) < 0.10
    assert areas[at_wall].mean() == pytest.approx(areas.mean(), rel=0.08)
    assert found.report.spacing == pytest.approx(pdist(found.points).min())
    assert found.report.saturated is False


@pytest.mark.slow
def test_cells_in_spot_are_even_up_to_the_wall():
    igl = pytest.importorskip("igl")
    path = Path(os.environ.get("GEOSAMPLE_TEST_DATA", "none"), "meshes/spot.obj")
    if not path.exists():
        pytest.skip("needs the public data")
    mesh = trimesh.load_mesh(path)
    arrays = np.array(mesh.vertices), np.array(mesh.faces)
    points = relaxed(path, n=4000).points
    probes = np.random.default_rng(1).uniform(*mesh.bounds, (1_500_000, 3))
    probes = probes[igl.fast_winding_number(*arrays, probes) > 0.5]
    counts = np.bincount(KDTree(points).query(probes)[1], minlength=4000)
    at_wall = np.unique(KDTree(points).query(mesh.sample(50_000, seed=1))[1])
    assert igl.winding_number(*arrays, points).min() > 0.5
    assert counted_spread(points, probes) < 0.13
    assert counts[at_wall].mean() == pytest.approx(counts.mean(), rel=0.08)


def test_points_follow_a_jump_in_the_density():
    points = relaxed(SQUARE, n=2000, density=gs.Raster([[1], [4]], [0, 0], [1, 1])).points
    assert np.mean(points[:, 0] > 0.5) == pytest.approx(0.8, rel=0.02)


@pytest.mark.parametrize("radius", ["0.015*(1 + 2*x)", lambda x, y: 0.015 * (1 + 2 * x)])
def test_points_follow_a_varying_radius(radius):
    x = relaxed(SQUARE, radius).points[:, 0]
    assert np.mean(x < 0.5) == pytest.approx(0.75, abs=0.02)  # by the integral of (1 + 2x)^-2


def test_gaps_on_a_line_are_even():
    """The spread varies by about 0.01 from seed to seed, so several are averaged."""
    runs = [np.sort(relaxed(gs.Box([0], [1]), n=200, rng=seed).points[:, 0]) for seed in range(8)]
    assert np.mean([spread(np.diff(np.r_[0, (x[1:] + x[:-1]) / 2, 1])) for x in runs]) < 0.06


@pytest.mark.parametrize("n", [1, 2, 3, 40])
def test_points_stay_out_of_holes_and_empty_places(n):
    for found in (
        relaxed("0.81 < x^2 + y^2 < 1", n=n),
        relaxed(gs.Ball([0, 0], 1), n=n, density="x^2 + y^2 > 0.81"),
    ):
        radii = np.hypot(*found.points.T)
        assert len(np.unique(found.points, axis=0)) == n
        assert 0.9 <= radii.min() <= radii.max() <= 1
        assert (found.report.spacing is None) == (n == 1)


def test_a_point_stays_on_an_island_too_small_for_a_node():
    islands = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(3, 3, 3.0001, 3.0001)])
    assert np.count_nonzero(relaxed(islands, 0.1).points[:, 0] > 2) == 1


@pytest.mark.parametrize("dim", [2, 3])
def test_periodic_cells_are_even_across_the_sides(dim):
    found = relaxed(gs.Box([5] * dim, [6] * dim), n=300, periodic=True)
    points = found.points - 5
    offsets = np.abs(points[:, None] - points)
    distances = np.linalg.norm(np.minimum(offsets, 1 - offsets), axis=2) + np.eye(300)
    assert counted_spread(points, np.random.default_rng(1).random((90_000, dim)), boxsize=1) < 0.08
    assert found.report.spacing == pytest.approx(distances.min())
    assert np.minimum(points, 1 - points).min() < 0.01  # walls would keep them half a cell away


def test_existing_points_stay_put_and_keep_their_cells():
    fixed = np.random.default_rng(1).permutation(relaxed(SQUARE, n=400).points)[:100]
    found = relaxed(SQUARE, n=300, existing=fixed, rng=2)
    areas = shapely.area(exact_cells(np.vstack([found.points, fixed]), shapely.box(0, 0, 1, 1)))
    least = min(pdist(found.points).min(), cdist(found.points, fixed).min())
    assert spread(areas) < 0.12
    assert found.report.spacing == pytest.approx(least)
    assert least > 0.6 / 20


@pytest.mark.parametrize("is_miswound", [False, True])
def test_points_on_a_mesh_are_even_and_on_their_faces(is_miswound):
    mesh = trimesh.creation.icosphere(2)
    faces = np.array(mesh.faces)
    if is_miswound:
        faces[::3] = faces[::3, ::-1]
    mesh = trimesh.Trimesh(mesh.vertices, faces, process=False)
    found = relaxed(mesh, n=500, surface=True)
    on_faces = trimesh.triangles.closest_point(mesh.triangles[found.faces], found.points)
    assert np.allclose(on_faces, found.points, rtol=0, atol=1e-12)
    assert np.allclose(found.normals, mesh.face_normals[found.faces])
    assert counted_spread(found.points, mesh.sample(150_000, seed=1)) < 0.10


@pytest.mark.parametrize(
    "kind",
    [
        "two-sided",
        pytest.param("two-sided, visible", marks=pytest.mark.slow),
        "other diagonals",
        "half doubled",
        "soup with seams",
    ],
)
def test_a_sheet_is_one_sheet_however_its_faces_are_wound(kind):
    rng, turn = np.random.default_rng(0), Rotation.from_rotvec([0.3, 0.7, -0.4]).as_matrix()
    starts = np.mgrid[:10, :10, :1].reshape(3, -1).T
    quads = (starts[:, None] + [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) / 10
    front, back = (
        quads[:, faces].reshape(-1, 3, 3)
        for faces in ([[0, 1, 2], [0, 2, 3]], [[1, 0, 3], [1, 3, 2]])
    )
    if kind == "soup with seams":
        corners = np.where(rng.random((200, 1, 1)) < 0.5, front, front[:, ::-1])
        corners += rng.normal(0, 1e-9, corners.shape)
    elif kind == "half doubled":
        corners = np.r_[front, front[:100]]
    else:
        corners = np.r_[front, back if kind == "other diagonals" else front[:, ::-1]]
    vertices = corners.reshape(-1, 3) @ turn
    mesh = trimesh.Trimesh(vertices, np.arange(len(vertices)).reshape(-1, 3), process=False)
    found = relaxed(mesh, 0.06, surface=True, visible="visible" in kind)
    cells = exact_cells((found.points @ turn.T)[:, :2], shapely.box(0, 0, 1, 1))
    assert spread(shapely.area(cells)) < 0.10
    assert found.report.spacing > 0.75 * 0.06
    assert (found.points @ turn.T)[:, 0].mean() == pytest.approx(0.5, abs=0.01)


def test_the_directions_of_lines_play_no_part():
    ends = [[(k / 20, 0), ((k + 1) / 20, 0)][:: (-1) ** k] for k in range(20)]
    x = np.sort(relaxed(shapely.MultiLineString(ends), n=20, surface=True).points[:, 0])
    assert spread(np.diff(np.r_[0, (x[1:] + x[:-1]) / 2, 1])) < 0.10


def test_points_on_a_circle_are_even():
    found = relaxed(gs.Ball([0, 0], 1), n=100, surface=True)
    angles = np.sort(np.arctan2(*found.points.T))
    assert np.allclose(found.normals, found.points, rtol=0, atol=1e-12)
    assert spread(np.diff(np.r_[angles, angles[0] + 2 * np.pi])) < 0.06


def test_points_on_a_sphere_follow_a_density():
    found = relaxed(gs.Ball([0] * 3, 1), n=1000, surface=True, density="max(z, 0)")
    assert np.allclose(found.normals, found.points, rtol=0, atol=1e-12)
    assert found.points[:, 2].min() > 0
    assert found.points[:, 2].mean() == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.slow
def test_points_stay_on_a_boolean_boundary():
    found = relaxed(gs.Box([-1] * 3, [1] * 3) - gs.Ball([1, 1, 1], 1), n=800, surface=True)
    from_corner, extent = np.linalg.norm(found.points - 1, axis=1), np.abs(found.points).max(axis=1)
    on_ball = np.abs(from_corner - 1) < 1e-12
    assert (on_ball | (np.abs(extent - 1) < 1e-12)).all()
    assert from_corner.min() > 1 - 1e-12
    assert extent.max() < 1 + 1e-12
    assert np.allclose(found.normals[on_ball], 1 - found.points[on_ball])


def test_each_side_of_a_thin_wall_keeps_its_points_and_is_even():
    plate = trimesh.creation.box([1, 1, 0.002])
    darts, found = (
        gs.poisson_disk(plate, 0.03, surface=True, rng=0),
        relaxed(plate, 0.03, surface=True),
    )
    is_inner = np.abs(darts.points).max(axis=1) < 0.35
    assert np.array_equal(darts.normals[is_inner], found.normals[is_inner])
    for side in (-1, 1):
        before, after = (
            spread(shapely.area(exact_cells(points[:, :2], shapely.box(-0.5, -0.5, 0.5, 0.5))))
            for points in (s.points[s.normals[:, 2] == side] for s in (darts, found))
        )
        assert after < 0.15 < 0.3 < before


@pytest.mark.slow
@pytest.mark.parametrize("surface", [False, True])
def test_threads_do_not_change_the_points(surface):
    one, three = (relaxed(gs.Ball([0] * 3, 1), n=2200, surface=surface, workers=k) for k in (1, 3))
    assert np.array_equal(one.points, three.points)


def test_a_timeout_carries_the_darts(monkeypatch):
    def late(*_):
        raise OutOfTimeError

    monkeypatch.setattr(lloyd._LloydSteps, "step", late)
    with pytest.raises(gs.BudgetError, match="timeout") as error:
        relaxed(SQUARE, n=50, timeout=1000)
    assert np.array_equal(error.value.samples.points, gs.poisson_disk(SQUARE, n=50, rng=0).points)


def test_progress_is_shown(capsys):
    relaxed(SQUARE, n=50, progress=True)
    assert "Relaxing" in capsys.readouterr().err


def test_no_points():
    assert relaxed(SQUARE, n=0).points.shape == (0, 2)


def test_relax_must_be_a_truth_value():
    with pytest.raises(gs.ArgumentError, match="relax must be True or False"):
        gs.poisson_disk(SQUARE, 0.1, relax="no")


def test_stable_points_cannot_be_relaxed():
    with pytest.raises(gs.ArgumentError, match=r"relax.*stable"):
        relaxed(SQUARE, 0.1, stable=True)


@pytest.mark.slow
def test_points_stay_on_what_is_visible():
    nested = trimesh.creation.box() + trimesh.creation.box([0.98] * 3)
    found = relaxed(nested, n=200, surface=True, visible=True)
    assert np.allclose(np.sum(found.points * found.normals, axis=1), 0.5)
    assert counted_spread(found.points, trimesh.creation.box().sample(60_000, seed=1)) < 0.12
