"""Random sequential addition of grains."""

import math

import numpy as np
import pytest
import shapely
import trimesh
from scipy import stats
from scipy.spatial.transform import Rotation

import geosample as gs
from tests.files import SHAPES
from tests.harness import assert_follows, assert_law, assert_uniform
from tests.particles.grains import oracles as o

SQUARE, CUBE = gs.Box([0, 0], [1, 1]), gs.Box([0, 0, 0], [1, 1, 1])
ROD, EGG = o.capsule(1, 6), o.ellipsoid(3, 2, 1)


@pytest.mark.parametrize("periodic", [False, True, (True, False, True)])
def test_mixed_kinds_come_in_equal_numbers_and_do_not_meet(periodic):
    twins = [ROD, EGG, o.dumbbell()]
    sizes = stats.uniform(0.03, 0.03)
    bed = gs.pack(CUBE, sizes, n=300, grain=[t.region for t in twins], periodic=periodic, rng=0)
    o.assert_valid(bed, twins)
    assert np.bincount(bed.point_data["group"]).tolist() == [100] * 3
    assert_law(bed.radii, sizes)
    assert bed.report.certified
    assert bed.report.excess_volume == 0


def test_with_no_radius_grains_keep_their_sizes_and_with_an_array_its_order():
    box = gs.Box([0] * 3, [40] * 3)
    bed = gs.pack(box, n=4, grain=[ROD.region, EGG.region], rng=0)
    assert bed.radii == pytest.approx([ROD.radius, EGG.radius] * 2)
    assert gs.pack(box, [1, 3, 2], grain=ROD.region, rng=0).radii.tolist() == [1, 3, 2]
    assert len(gs.pack(box, n=0, grain=ROD.region)) == 0


def test_sparse_grains_are_uniform_in_place_and_in_rotation():
    bed = gs.pack(CUBE, 1e-4, n=5000, grain=EGG.region, periodic=True, rng=0)
    assert_follows(bed.points, lambda x: np.ones(len(x)), CUBE.bounds, bins=64)
    rotations = Rotation.from_quat(np.array(bed.point_data["orientation"]))
    angles = rotations.magnitude()
    assert_uniform((angles - np.sin(angles)) / np.pi)
    for heights in rotations.as_matrix().reshape(-1, 9).T:
        assert_uniform((heights + 1) / 2)


@pytest.mark.slow
def test_a_needle_between_walls_lies_as_buffon_would_have_it():
    """At an angle t from the walls of a unit strip, a unit needle has 1 - |sin t| of room."""
    needle = gs.Capsule(1e-3, 1 - 2e-3, dim=2)
    bed = gs.pack(gs.Box([0, 0], [1e6 / 2, 1]), n=3000, grain=needle, periodic=(True, False), rng=0)
    angles = np.arcsin(np.abs(o.poles(bed)[:, 1]))
    assert_uniform((angles + np.cos(angles) - 1) / (np.pi / 2 - 1))


def test_centroids_follow_a_density():
    bed = gs.pack(SQUARE, 1e-5, n=4000, grain=gs.Ellipsoid([0, 0], [2, 1]), density="x", rng=0)
    assert_follows(bed.points, lambda x: x[:, 0], SQUARE.bounds, bins=36)
    assert bed.report.certified


@pytest.mark.parametrize("axis", [[0, 0, -1], [1, 2, 2], [3, -4]])
def test_an_orientation_is_uniform_in_its_cone(axis):
    dim = len(axis)
    box, grain = gs.Box([0] * dim, [1] * dim), gs.Capsule(1, 6, dim=dim)
    bed = gs.pack(box, 1e-5, n=3000, grain=grain, orientation=(axis, 0.5), periodic=True, rng=0)
    cosines = o.poles(bed) @ axis / np.linalg.norm(axis)
    assert_uniform((1 - cosines) / (1 - math.cos(0.5)) if dim == 3 else np.arccos(cosines) / 0.5)


@pytest.mark.slow
def test_with_no_count_hardly_any_room_is_left():
    twin = o.ellipse(2, 1)
    bed, darts = (
        gs.pack(SQUARE, radius, n=n, grain=twin.region, periodic=True, rng=n or 0)
        for radius, n in ((0.03, None), (1e-6, 500))
    )
    o.assert_valid(bed, [twin])
    hits = o.Copies(bed, [twin]).overlapping(o.Copies(darts, [twin], growth=0.03 / 1e-6 - 1))
    assert len({dart for _, dart in hits}) >= 495
    assert not bed.report.saturated


@pytest.mark.slow
def test_long_grains_keep_off_the_teeth_of_a_concave_wall():
    gear, twins = (
        shapely.from_wkt((SHAPES / "gear.wkt").read_text()),
        [o.stadium(1, 40), o.ellipse(12, 1)],
    )
    bed = gs.pack(gear, 0.03, n=100, grain=[twin.region for twin in twins], rng=0)
    o.assert_valid(bed, twins, gear)


@pytest.mark.slow
def test_meshes_and_fibres_in_the_vase():
    vase = trimesh.load_mesh(SHAPES / "vase_inside.stl")
    twins = [o.of_mesh(trimesh.load_mesh(SHAPES / "diamond.stl")), o.capsule(1, 20)]
    bed = gs.pack(vase, gs.Sieve([0.1, 0.2], [0, 1]), n=400, grain=[t.region for t in twins], rng=0)
    o.assert_valid(bed, twins, vase)
    assert 0.02 < bed.report.excess_volume < 0.15


def test_too_many_is_an_error_with_those_that_fit():
    twin = o.ellipse(2, 1)
    with pytest.raises(gs.BudgetError, match="found a place") as caught:
        gs.pack(SQUARE, 0.15, n=14, grain=twin.region, rng=0)
    assert len(caught.value.samples) > 2
    o.assert_valid(caught.value.samples, [twin])
