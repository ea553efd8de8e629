import numpy as np
import pytest
import shapely
import trimesh
from scipy import stats
from scipy.spatial import KDTree

import geosample as gs
from tests.files import SHAPES, data_path
from tests.harness import ALARM, assert_uniform
from tests.patterns.oracles import least_gap, to_mesh, widest_hole
from tests.zoo import CASES, ISLANDS, cube

SQUARE, CUBE = gs.Box([0, 0], [1, 1]), gs.Box([0, 0, 0], [1, 1, 1])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if len(case.box[0]) <= 3])
def test_every_region_is_filled_with_no_gap(name):
    case, dim = CASES[name], len(CASES[name].box[0])
    radius = (case.volume / 600) ** (1 / dim)
    samples = gs.poisson_disk(case.region, radius, rng=0)
    probes = np.random.default_rng(0).uniform(*case.box, (100_000, dim))
    assert case.inside(samples.points).all()
    assert least_gap(samples.points) >= radius
    assert widest_hole(samples.points, probes[case.inside(probes)]) < radius
    assert samples.report.saturated


@pytest.mark.slow
def test_it_is_dart_throwing():
    def by_the_book(rng):  # on a line, darts split each gap in two
        gaps, points = [(0.0, 1.0)], []
        while gaps:
            low, high = gaps.pop()
            if low < high:
                points.append(x := rng.uniform(low, high))
                gaps += [(low, x - 0.13), (x + 0.13, high)]
        return np.sort(points)

    rng, line = np.random.default_rng(0), gs.Box([0], [1])
    ours = [np.sort(gs.poisson_disk(line, 0.13, rng=rng).points[:, 0]) for _ in range(500)]
    theirs = [by_the_book(rng) for _ in range(20_000)]
    for statistic in (np.min, lambda x: np.diff(x).max(), lambda x: np.diff(x).min()):
        assert stats.ks_2samp([*map(statistic, ours)], [*map(statistic, theirs)]).pvalue > ALARM


def test_existing_points_and_wrapping():
    old = [[0.5, 0.5, 0.99]]
    points = gs.poisson_disk(CUBE, 0.1, periodic=True, existing=old, rng=0).points
    probes = np.random.default_rng(0).random((200_000, 3))
    assert least_gap(np.vstack([points, old]), period=1) >= 0.1
    assert widest_hole(np.vstack([points, old]), probes, period=1) < 0.1


def test_a_box_hardly_wider_than_the_spacing_wraps():
    points = gs.poisson_disk(gs.Box([0, 0], [1.2, 50]), 1, periodic=True, rng=0).points
    assert least_gap(points, period=[1.2, 50]) >= 1


def test_a_count_alone_finds_the_spacing_and_a_large_one_is_refused():
    samples = gs.poisson_disk(cube(0, 1), n=3000, surface=True, rng=0)
    assert samples.points.shape == samples.normals.shape == (3000, 3)
    assert least_gap(samples.points) >= samples.report.spacing
    assert samples.report.spacing == pytest.approx(np.sqrt(0.5471 * 6 * 4 / np.pi / 3000), 0.05)
    with pytest.raises(gs.BudgetError) as caught:
        gs.poisson_disk(cube(0, 1), 0.5, n=3000, surface=True, rng=0)
    assert f"Only {len(caught.value.points)} of the 3,000 points fit" in str(caught.value)


@pytest.mark.parametrize("n", [0, 1, 2, 7, 100])
@pytest.mark.parametrize("region", [SQUARE, gs.Box([0, 0, 0], [100, 0.01, 0.01])])
def test_small_counts_and_thin_regions(region, n):
    assert gs.poisson_disk(region, n=n, rng=0).points.shape == (n, region.dim)


def test_a_count_and_a_radius_spread_over_the_whole_region():
    samples = gs.poisson_disk(SQUARE, 1e-9, n=5000, rng=0)
    assert_uniform(samples.points)
    assert not samples.report.saturated


@pytest.mark.parametrize(
    "radius",
    ["0.002 + 0.05*x", lambda p: 0.002 + 0.05 * np.asarray(p)[:, 0]],
    ids=["proved", "not"],
)
def test_a_radius_that_varies(radius):
    points = gs.poisson_disk(SQUARE, radius, rng=0).points
    radii, tree = 0.002 + 0.05 * points[:, 0], KDTree(points)
    assert (tree.query(points, 2)[0][:, 1] >= radii).all()
    probes = np.random.default_rng(0).random((100_000, 2))
    distances, near = tree.query(probes, 8)
    assert (distances < np.maximum(radii[near], 0.002 + 0.05 * probes[:, :1])).any(axis=1).all()


@pytest.mark.parametrize("shift", [[-7, -8, -9], [5e5, 5e6, 100]], ids=["negative", "far"])
@pytest.mark.parametrize("source", ["knot", "spot"])
def test_on_a_real_surface(source, shift):
    mesh = trimesh.load_mesh(
        SHAPES / "knot.stl" if source == "knot" else data_path("meshes/spot.obj")
    )
    mesh, radius = mesh.apply_translation(shift), np.sqrt(mesh.area / 3000)
    samples = gs.poisson_disk(mesh, radius, surface=True, rng=0)
    assert least_gap(samples.points) >= radius
    assert (
        widest_hole(samples.points, trimesh.sample.sample_surface(mesh, 10**5, seed=0)[0]) < radius
    )
    assert to_mesh(mesh, samples.points[:50]).max() < 1e-8
    assert np.allclose(samples.normals, mesh.face_normals[samples.faces], atol=1e-6)


def test_on_an_outline():
    points = gs.poisson_disk(ISLANDS, 0.05, surface=True, rng=0).points
    assert shapely.distance(shapely.points(points), ISLANDS.boundary).max() < 1e-12
    assert least_gap(points) >= 0.05
    assert widest_hole(points, shapely.get_coordinates(ISLANDS.segmentize(1e-3))) < 0.05


@pytest.mark.slow
def test_a_face_with_no_inside_does_not_stall_it():
    half = CUBE - gs.Box([-1, -1, -1], [0.9, 1, 2])
    whole = (
        half
        | gs.Ball([-2, 0.5, 0.5], 0.2)
        | (gs.Box([-2, 0, 0], [0, 1, 1]) - cube([-2, 0, 0], [0, 1, 1]))
    )
    assert least_gap(gs.poisson_disk(whole, 0.1, rng=0).points) >= 0.1


def test_a_seed_gives_one_pattern():
    first, second = (gs.poisson_disk(SQUARE, 0.005, rng=3).points for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    ("region", "options", "message"),
    [
        (SQUARE, {}, "radius, or n"),
        (SQUARE, {"radius": 0}, "above 0"),
        (SQUARE, {"radius": -1}, "above 0"),
        (SQUARE, {"radius": np.nan}, "finite"),
        (SQUARE, {"radius": [1, 2]}, "a number, a formula"),
        (SQUARE, {"radius": 1e-9}, "memory"),
        (SQUARE, {"radius": "x"}, "toward 0"),
        (SQUARE, {"radius": "x - 0.5"}, "above 0"),
        (SQUARE, {"radius": 2, "periodic": True}, "too large"),
        (SQUARE, {"radius": 0.1, "existing": [[1, 2, 3]]}, "shape"),
        ("x^2 + y^2 < 1", {"radius": 0.1, "periodic": True}, "box"),
        ("x^2 + y^2 < 1", {"radius": 0.1, "solid": True}, "surface=True"),
        (gs.Ball([0] * 4, 1), {"radius": 0.1}, "1 to 3 dimensions"),
    ],
)
def test_bad_input(region, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.poisson_disk(region, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radius", "is_proved"),
    [("0.05 + 0.01*sin(x - 0.3)/(x - 0.3)", False), ("0.03/(x*x - x + 1)", True)],
    ids=["intervals fail along a line", "they fail only on large pieces"],
)
def test_a_guess_at_the_least_radius_is_not_certified(radius, is_proved):
    assert gs.poisson_disk(SQUARE, radius, rng=0).report.certified == is_proved
