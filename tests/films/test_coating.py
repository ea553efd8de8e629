"""Landings against view factors, Clausing's factors and closed forms."""

import pickle

import numpy as np
import pytest
import pyvista as pv
import shapely
import trimesh
from scipy import stats

import geosample as gs
from tests.files import SHAPES
from tests.films.oracles import disk, square
from tests.harness import assert_counts, assert_estimate, assert_follows, assert_law, assert_uniform


@pytest.mark.parametrize(
    ("cosine", "share"), [(0, 0.292893), (1, 0.5), ("isotropic", 0.292893 / 2)]
)
def test_a_point_over_a_disk(cosine, share):
    film = gs.coat(disk(0), 200_000, source=gs.Source([0, 0, 1], cosine=cosine), rng=0)
    assert_estimate(film.report.landed, share, rtol=2e-5)
    assert film.report.acceptance == pytest.approx(share, rel=0.01)
    assert (film.normals == [0, 0, 1]).all()


@pytest.mark.parametrize("k", [0, 1, 3.5])
def test_the_flux_over_a_plane(k):
    film = gs.coat(square(0, 6), 100_000, source=gs.Source([0, 0, 1], cosine=k), rng=0)
    assert_follows(
        film.points[:, :2], lambda p: (1 + (p**2).sum(axis=1)) ** (-(k + 3) / 2), [[-3, -3], [3, 3]]
    )


def test_lamberts_law_in_the_plane():
    line = shapely.LineString([(-1, 0), (1, 0)])
    film = gs.coat(line, 100_000, source=gs.Source([0, 1], cosine=1), rng=0)
    assert_estimate(film.report.landed, 0.5**0.5)
    assert_uniform((np.sin(np.arctan(film.points[:, 0])) * 2**0.5 + 1) / 2)


def test_the_view_factor_of_two_squares():
    for target in (square(0), square(0) + square(1)):  # a source may lie on the surface
        film = gs.coat(target, 200_000, source=gs.Source(square(1), cosine=1), rng=0)
        assert_estimate(film.report.landed, 0.199825)
        assert film.flux @ target.area_faces == pytest.approx(film.report.acceptance)


@pytest.mark.parametrize("kind", ["mesh", "primitive"])
@pytest.mark.parametrize(
    ("length", "factor"), [(1, 0.67198), (2, 0.51423), (4, 0.35657), (10, 0.19094)]
)
def test_clausing_factors(length, factor, kind):
    source = gs.Source(disk(0), direction=[0, 0, 1], cosine=1)
    if kind == "mesh":
        can = trimesh.creation.cylinder(1, length, sections=720).apply_translation(
            [0, 0, length / 2]
        )
        can.update_faces(can.triangles_center[:, 2] > 0.1)
        film = gs.coat(
            can, 40_000, source=source, sticking=lambda x, y, z: z > length - 1e-9, rng=0
        )
        assert_estimate(film.report.landed, factor, rtol=1e-4)
    else:  # it is closed, so the way out is a second cap
        film = gs.coat(gs.Cylinder(1, length), 40_000, source=source, sticking="abs(nz)", rng=0)
        assert_counts(np.bincount(film.points[:, 2] > length / 2), [1 - factor, factor])


@pytest.mark.parametrize(
    ("vessel", "inside"),
    [
        (lambda: trimesh.creation.box(), [0, 0, 0]),
        (lambda: trimesh.creation.icosphere(2).apply_translation([1e7] * 3), [1e7] * 3),
        (lambda: trimesh.creation.icosphere(2).apply_scale(1e-9), [0, 0, 0]),
        (lambda: SHAPES / "vase_inside.stl", [0, 0, 0.5]),
        (
            lambda: gs.Ball([1e6, 0, 0], 1) | gs.Box([1e6, -0.5, -0.5], [1e6 + 2, 0.5, 0.5]),
            [1e6, 0, 0],
        ),
        (lambda: "x^2 + y^2 + z^4 < 1 and z < 0.5", [0, 0, 0]),
        (lambda: gs.Cone(1, 2), [0, 0, 0.5]),
        (lambda: shapely.Point(0, 0).buffer(1) - shapely.box(0.2, -0.1, 2, 0.1), [0, 0]),
    ],
    ids=["cube", "far", "tiny", "vase", "far union", "formula", "cone", "outline"],
)
def test_nothing_leaks_from_a_vessel(vessel, inside):
    film = gs.coat(
        vessel(), 10_000, source=gs.Source(inside, cosine="isotropic"), sticking=0.1, rng=0
    )
    assert film.report.acceptance == 1
    assert_counts(
        np.bincount(film.point_data["bounces"].clip(max=20)), [*0.1 * 0.9 ** np.arange(20), 0.9**20]
    )


@pytest.mark.parametrize("way", [[1, 1, 1], [1, 1, 0], [0, 0, 1]])
def test_no_ray_slips_through_a_corner_or_an_edge(way):
    source = gs.Source([0, 0, 0], direction=way)
    assert (
        gs.coat(trimesh.creation.box(), 2000, source=source, sticking=0.5, rng=0).report.acceptance
        == 1
    )


def test_one_bounce_spreads_evenly_in_a_sphere():
    film = gs.coat(gs.Ball([0, 0, 0], 1), 50_000, source=gs.Source([0, 0, 0]), sticking=0.5, rng=0)
    assert_law(film[film.point_data["bounces"] > 0].points[:, 2], stats.uniform(-1, 2))
    assert np.allclose(film.normals, -film.points)


def test_a_face_is_not_struck_again_by_what_leaves_it():
    sheet = square(0).apply_transform(trimesh.transformations.euler_matrix(0.3, 0.2, 0.1))
    film = gs.coat(sheet, 50_000, source=gs.Source("top"), sticking=0.5, rng=0)
    assert not film.point_data["bounces"].any()


@pytest.mark.parametrize("dim", [2, 3])
def test_a_periodic_trench(dim):
    """By Hottel's crossed strings, the floor of a square trench gets √2 - 1 of what enters."""
    block = gs.Box([0, 0, 0][:dim], [*[2, 0.7][: dim - 1], 2]) - gs.Box(
        [*[0.5, -1][: dim - 1], 1], [*[1.5, 2][: dim - 1], 3]
    )
    film = gs.coat(block, 50_000, source=gs.Source("top", cosine=1), periodic=True, rng=0)
    assert film.report.acceptance == 1
    places = np.digitize(film.points[:, -1], [1 + 1e-9, 2 - 1e-9])
    assert_counts(np.bincount(places), [2**0.5 - 1, 2 - 2**0.5, 1])


def test_an_oblique_beam_wraps_around():
    pair = square(0, 2) + square(1, 0.5)
    film = gs.coat(
        pair, 20_000, source=gs.Source("top", direction=[5, 0, -1]), periodic=True, rng=0
    )
    assert film.report.acceptance == 1
    x, y, _ = np.abs(film.points[film.points[:, 2] < 0.5]).T
    assert x[y < 0.25].max() == pytest.approx(0.75, abs=0.01)


@pytest.mark.slow
def test_flux_and_data_go_by_the_cells_of_a_dataset(tmp_path):
    plane = pv.Plane(i_resolution=2, j_resolution=1)
    plane["ramp"] = plane.points[:, 0]
    film = gs.coat(plane, 40_000, source=gs.Source("top", density="x + 0.5"), rng=0)
    assert film.flux == pytest.approx([0.5, 1.5], rel=0.05)
    assert np.allclose(film.point_data["ramp"], film.points[:, 0], atol=1e-6)
    assert np.array_equal(pickle.loads(pickle.dumps(film)).flux, film.flux)
    film.plot(tmp_path / "a.png")


def test_threads_do_not_change_the_points():
    def run(workers):
        source = gs.Source(gs.Ball([0, 0, 0.5], 0.1), cosine=2, density="z")
        return gs.coat(
            SHAPES / "vase_inside.stl", 70_000, source=source, sticking=0.7, workers=workers, rng=0
        ).points

    assert np.array_equal(run(1), run(3))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"source": gs.Source([0, 0, -5])}, gs.BudgetError, "sees little or none"),
        ({"source": gs.Source([0, 0, 0]), "sticking": 0}, gs.BudgetError, "shut in"),
        ({"source": gs.Source("top"), "sticking": 2}, gs.ArgumentError, "chance"),
        ({"source": gs.Source("top"), "sticking": "z"}, gs.ArgumentError, "chance"),
        ({"source": gs.Source([0, 0])}, gs.ArgumentError, "2 dimensions"),
    ],
)
def test_bad_input(options, error, words):
    with pytest.raises(error, match=words):
        gs.coat(trimesh.creation.box(), 1000, **options)


@pytest.mark.parametrize(
    "options", [{"cosine": -1}, {"cosine": "even"}, {"direction": [0, 0, 0]}, {"density": "x"}]
)
def test_a_bad_source(options):
    with pytest.raises(gs.ArgumentError):
        gs.Source([0, 0, 0], **options)
