"""Sources with a surface, the seam of a periodic target, and what earns `certified`."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
import trimesh
from scipy import stats

import geosample as gs
from tests.harness import assert_counts, assert_estimate, assert_law

LAMBERT = gs.Source("top", cosine=1)
STEP = [(-1, 1), (0, 1), (0, 0), (1, 0)]


def ribbon(profile, axis=0):
    """The profile swept along the other horizontal axis, as triangles that share no vertices."""
    faces = []
    for (x, z), (u, w) in pairwise(profile):
        faces += [[(x, 0, z), (u, 0, w), (u, 1, w)], [(x, 0, z), (u, 1, w), (x, 1, z)]]
    vertices = np.reshape(faces, (-1, 3))[:, [axis, 1 - axis, 2]].astype(float)
    return trimesh.Trimesh(vertices, np.arange(len(vertices)).reshape(-1, 3), process=False)


SWEEPS = pytest.mark.parametrize("sweep", [shapely.LineString, ribbon, lambda p: ribbon(p, 1)])


@SWEEPS
@pytest.mark.parametrize("profile", [STEP, [(0, 0), (1, 0.01)]])
def test_a_periodic_surface_whose_ends_differ_is_refused(sweep, profile):
    with pytest.raises(gs.RegionError, match="periodic image"):
        gs.coat(sweep(profile), 10, source=LAMBERT, periodic=True)


@SWEEPS
@pytest.mark.parametrize("profile", [[*STEP, (1, 1)], [(-1, -1), *STEP]])
def test_a_step_that_is_closed_by_its_wall(sweep, profile):
    """By crossed strings, the two walls of a square trench share 2 - √2 of what enters it."""
    film = gs.coat(sweep(profile), 20_000, source=LAMBERT, periodic=True, rng=0)
    assert film.report.acceptance == 1
    places = np.digitize(film.points[:, -1], [1e-9, 1 - 1e-9])
    assert_counts(np.bincount(places), [2**0.5 - 1, 2 - 2**0.5, 1])


def test_separate_slats_are_only_warned_of():
    with pytest.warns(gs.GeosampleWarning, match="periodic image"):
        gs.coat(shapely.MultiLineString([STEP[:2], STEP[2:]]), 10, source=LAMBERT, periodic=True)


def test_an_open_mesh_emits_from_its_faces():
    """The roof's slopes have equal areas, but its volume would be seen from above as a triangle."""
    roof, floor = ribbon([(-1, 1), (0, 2), (1, 1)]), ribbon([(-1, 0), (1, 0)])
    film = gs.coat(floor, 5000, source=gs.Source(roof), rng=0)
    assert_law(film.points[:, 0], stats.uniform(-1, 2))


@pytest.mark.slow
def test_a_closed_mesh_with_t_junctions_still_emits_from_within():
    cracked = trimesh.creation.box().subdivide([0]).apply_translation([0, 0.5, 2])
    with pytest.warns(gs.RepairWarning):
        film = gs.coat(ribbon([(-1, 0), (1, 0)]), 5000, source=gs.Source(cracked), rng=0)
    assert_law(film.points[:, 0], stats.uniform(-0.5, 1))


@pytest.mark.parametrize("sweep", [shapely.LineString, ribbon])
def test_a_tilted_emitter_with_no_direction_is_warned_of(sweep):
    floor, tilted = sweep([(-9, 0), (9, 0)]), sweep([(0, 1), (1, 2)])
    with pytest.warns(gs.GeosampleWarning, match='direction="normal"'):
        film = gs.coat(floor, 50, source=gs.Source(tilted, cosine=1), rng=0)
    down = gs.Source(tilted, cosine=1, direction=-np.eye(film.points.shape[1])[-1])
    assert np.array_equal(film.points, gs.coat(floor, 50, source=down, rng=0).points)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_view_factors_of_concentric_spheres(dim):
    inner, outer = gs.Ball([0] * dim, 1), gs.Ball([0] * dim, 2)
    film = gs.coat(inner, 10_000, source=gs.Source(outer, direction="inward", cosine=1), rng=0)
    assert_estimate(film.report.landed, 0.5 ** (dim - 1))
    film = gs.coat(outer - inner, 99, source=gs.Source(inner, direction="normal"), rng=0)
    assert film.report.acceptance == 1
    assert np.linalg.norm(film.points, axis=1) == pytest.approx(2)


def test_balls_leave_along_the_normal():
    nozzle = gs.Source(shapely.LineString([(1, 8), (1.001, 8.001)]), direction="normal")
    bed = gs.deposit(gs.Box([0, 0], [10, 10]), 0.5, 1, source=nozzle, rng=0)
    assert bed.points[0] == pytest.approx([8.5, 0.5], abs=0.003)


@pytest.mark.parametrize(
    ("where", "direction"), [("top", "normal"), ([0, 0], "inward"), (gs.Ball([0, 0], 1), "up")]
)
def test_a_bad_direction(where, direction):
    with pytest.raises(gs.ArgumentError, match="direction"):
        gs.Source(where, direction=direction)


def black_box(x, *rest):
    return 1 + np.interp(x, [2, 2 + 1e-9, 2 + 2e-9], [0, 1e9, 0]) * (np.asarray(x) > 0)


@pytest.mark.parametrize("job", ["coat", "deposit"])
@pytest.mark.parametrize(
    "where", ["top", gs.Box([1, 7], [4, 8]), shapely.LineString([(1, 8), (4, 8)])], ids=str
)
def test_a_probed_density_is_not_certified(job, where):
    probed = (lambda x: black_box(x)) if where == "top" else (lambda x, y: black_box(x))
    for density, is_certified in ((probed, False), ("1 + x", True), (None, True)):
        source, box = gs.Source(where, density=density), gs.Box([0, 0], [5, 9])
        if job == "coat":
            result = gs.coat(box, 5, source=source, rng=0)
        else:
            result = gs.deposit(box, 0.1, 5, source=source, rng=0)
        assert result.report.certified is is_certified


def test_a_probed_beam_is_not_certified():
    bed = gs.deposit(gs.Box([0, 0], [5, 9]), 0.1, 5, density=lambda x: black_box(x), rng=0)
    assert not bed.report.certified


def test_a_small_ball_far_from_the_origin():
    film = gs.coat(gs.Ball([1e3] * 3, 1e-3), 5000, source=gs.Source("top"), rng=0)
    assert_estimate(film.report.landed, np.pi / 4)


def test_a_sheet_whose_faces_are_wound_both_ways_is_named():
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
    floor = (corners, np.array([[0, 1, 2], [0, 2, 3]]))
    sheet = trimesh.Trimesh(corners + np.array([0, 0, 1]), [[0, 1, 2], [0, 3, 2]], process=False)
    with pytest.warns(gs.GeosampleWarning, match="wound against"):
        gs.coat(floor, 10, source=gs.Source(sheet, direction="inward"), rng=0)
