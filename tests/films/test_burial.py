"""Flux on meshes whose closed parts stand on each other or overlap."""

import io

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import geosample as gs
from tests.films.oracles import square
from tests.harness import SIGMAS, assert_estimate

RAIN = gs.Source("top")
BASE = (0, 0, 0), (4, 6, 1)


def boxes(*bounds):
    return trimesh.util.concatenate([trimesh.creation.box(bounds=each) for each in bounds])


def trench(sunk=0.0):
    """Walls on a base, with a floor of 9 between them. The base's top is 24."""
    return boxes(BASE, ((0, 0, 1 - sunk), (1, 6, 3)), ((2.5, 0, 1 - sunk), (4, 6, 3)))


def upward_at(mesh, height):
    return (mesh.face_normals[:, 2] > 0.5) & (mesh.triangles_center[:, 2] == height)


def assert_flux(film, faces, expected):
    assert faces.any()
    assert (np.abs(film.values - expected) <= SIGMAS * film.stderr + 1e-5 * expected)[faces].all()


@pytest.mark.parametrize("sunk", [0, 0.5, 1])
@pytest.mark.parametrize("sticking", [1, "1 + 0*x"])
def test_rain_is_as_thick_on_the_floor_as_on_the_walls(sunk, sticking):
    mesh = trench(sunk)
    film, floor = gs.flux(mesh, 1e5, source=RAIN, sticking=sticking, rng=0), upward_at(mesh, 1)
    assert_flux(film, floor | upward_at(mesh, 3), 1 / 24)
    assert film.areas[floor].sum() == pytest.approx(9)
    assert film.areas.sum() == pytest.approx(2 * (24 + 18 + 12 - 3) + 2 * 12)
    assert not film.sides[:, 1].any()


def test_coat_agrees():
    mesh = trench()
    film, floor = gs.coat(mesh, 50_000, source=RAIN, rng=0), upward_at(mesh, 1)
    landings = np.bincount(film.faces, minlength=len(floor))
    assert (np.abs(24 * film.flux[floor] - 1) < SIGMAS / np.sqrt(landings[floor])).all()
    rebuilt = np.einsum("nk,nkd->nd", film.point_data["barycentric"], mesh.triangles[film.faces])
    assert np.allclose(rebuilt, film.points)
    assert film.point_data["barycentric"].min() > -1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_binary_stl(seed):
    mesh, turn = trench(), Rotation.random(random_state=seed).as_matrix()
    turned = trimesh.Trimesh(mesh.vertices @ turn.T, mesh.faces, process=False)
    stl = io.BytesIO(turned.export(file_type="stl"))
    sheet = square(5, 20)
    sky = gs.Source(trimesh.Trimesh(sheet.vertices @ turn.T, sheet.faces), direction=-turn[:, 2])
    film = gs.flux(trimesh.load_mesh(stl, file_type="stl", process=False), 2e5, source=sky, rng=0)
    assert_flux(film, upward_at(mesh, 1) | upward_at(mesh, 3), 1 / 400)
    assert film.areas[upward_at(mesh, 1)].sum() == pytest.approx(9, rel=1e-5)


def test_tops_that_overlap_in_one_plane_share_their_area():
    mesh = boxes(BASE, ((1, 1, 0.5), (2, 2, 1)), ((3, 0, 0), (6, 6, 1)))
    film, tops = gs.flux(mesh, 1e5, source=RAIN, rng=0), upward_at(mesh, 1)
    assert film.areas[tops].sum() == pytest.approx(36)
    assert_flux(film, tops & (film.areas > 0), 1 / 36)


def test_a_mesh_that_is_inside_out_keeps_its_sides():
    mesh, floor = trench(), upward_at(trench(), 1)
    mesh.invert()
    film = gs.flux(mesh, 1e5, source=RAIN, rng=0)
    assert_flux(film, floor, 1 / 24)
    assert not film.sides[:, 0].any()


@pytest.mark.parametrize("is_two_sided", [False, True])
def test_a_sheet_still_casts_its_shadow(is_two_sided):
    roof = square(4, 2).apply_translation([2, 3, 0])
    back = [trimesh.Trimesh(roof.vertices, [[1, 0, 3], [1, 3, 2]])] * is_two_sided
    mesh = trimesh.util.concatenate([trench(), roof, *back])
    film = gs.flux(mesh, 1e5, source=RAIN, rng=0)
    assert film.values[36:] @ film.areas[36:] == pytest.approx(4 / 24, rel=0.03)
    assert film.areas[upward_at(mesh, 1)].sum() == pytest.approx(9)


def test_an_open_cup_with_two_sides_gets_no_lid():
    cup = trimesh.creation.box(bounds=BASE)
    faces = cup.faces[~upward_at(cup, 1)]
    cup = trimesh.Trimesh(cup.vertices, np.vstack([faces, faces[:, ::-1]]), process=False)
    assert np.abs(gs.coat(cup, 1000, source=RAIN, rng=0).points[:, 2]).max() < 1e-9


def test_a_source_inside_reaches_the_furniture():
    room = boxes(((-2, -2, -2), (2, 2, 2)), ((-1, -1, -2), (1, 1, -1)))
    film = gs.flux(room, 1e5, source=gs.Source([0, 0, 0], cosine="isotropic"), rng=0)
    table = upward_at(room, -1)
    assert film.values[table] @ film.areas[table] == pytest.approx(1 / 6, rel=0.03)


def test_the_cells_for_pyvista_count_each_area_once():
    film = gs.flux(trench(), 1e4, source=RAIN, rng=0)
    mesh = film.to_pyvista()
    assert mesh["area"] == pytest.approx(mesh.compute_cell_sizes()["Area"])
    assert mesh["flux"] @ mesh["area"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_random_blocks_have_the_area_of_their_voxels_and_no_leak(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        lower = rng.integers(1, 5, (rng.integers(2, 6), 3))
        upper, voxels = lower + rng.integers(1, 4, lower.shape), np.zeros((9, 9, 9), bool)
        for start, stop in zip(lower, upper, strict=True):
            voxels[*map(slice, start, stop)] = True
        mesh = boxes(*zip(lower, upper, strict=True))
        film = gs.flux(mesh, 2000, source=gs.Source("top", cosine=1), sticking=0.3, rng=rng)
        area = sum(np.diff(voxels, axis=axis).sum() for axis in range(3))
        assert film.areas.sum() == pytest.approx(area)
        assert not film.sides[:, 1].any()


def test_a_film_that_is_thinner_than_the_precision_keeps_its_share():
    shapes = BASE, ((1, 1, 1), (3, 3, 1 + 1e-10))
    with pytest.warns(gs.GeosampleWarning, match="left whole"):
        film = gs.flux(trimesh.Scene([boxes(each) for each in shapes]), 1e4, source=RAIN, rng=0)
    assert_estimate(film.by_part[1], 4 / 24)


def test_an_inlay_that_is_inside_out_opens_no_pocket():
    inlay = boxes(((1, 1, 0.5), (3, 3, 1)))
    inlay.invert()
    film = gs.coat(boxes(BASE) + inlay, 1000, source=RAIN, rng=0)
    assert film.points[:, 2] == pytest.approx(1)


def test_a_faint_source_inside_counts_too():
    room = boxes(((-2, -2, -2), (2, 2, 2)), ((-1, -1, -1), (1, 1, 0)))
    film = gs.flux(room, 100, source=[RAIN, gs.Source([0, 0, 1], weight=1e-6)], rng=0)
    assert film.areas == pytest.approx(room.area_faces)


def test_a_periodic_trench_from_a_binary_stl():
    """The floor sees a third of the sky, by Hottel's crossed strings."""
    stl = io.BytesIO(trench().apply_translation([0.1, 0.2, 0.3]).export(file_type="stl"))
    mesh, floor = trimesh.load_mesh(stl, file_type="stl", process=False), upward_at(trench(), 1)
    options = {"source": gs.Source("top", cosine=1), "periodic": True, "rng": 0}
    film = gs.flux(mesh, 2e5, **options)
    mean, error = (
        np.average(a[floor], weights=film.areas[floor]) for a in (film.values, film.stderr)
    )
    assert abs(mean - 1 / 72) < SIGMAS * error
    coated = gs.coat(mesh, 50_000, **options)
    mean = np.average(coated.flux[floor], weights=film.areas[floor])
    assert abs(72 * mean - 1) < SIGMAS / np.sqrt(floor[coated.faces].sum())
