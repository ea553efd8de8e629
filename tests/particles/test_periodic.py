"""Regions that wrap along some axes: slabs, pipes, and boxes with things cut out of them."""

import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

import geosample as gs
from tests.particles.oracles import assert_clear

CUBE, SQUARE = gs.Box([0] * 3, [1] * 3), gs.Box([0, 0], [1, 1])
ROD = gs.Cylinder(0.2, 3).translate([0.5, 0.5, -1])
SPLIT_DISK = gs.Balls([[0.1, 0.5], [1.1, 0.5]], 0.25)  # one disk, across the seam


def from_lines(points, *places):
    return np.min([np.hypot(*(points[:, :2] - place).T) for place in places], axis=0)


def in_slit(x):
    return np.minimum(x, 1 - x)


def in_hexagon(points):
    angles = np.pi / 6 + np.arange(6) * np.pi / 3
    return 0.5 * np.cos(np.pi / 6) - (points[:, :2] @ [np.cos(angles), np.sin(angles)]).max(axis=1)


# The region, its axes that wrap, and the depth of points within its true walls.
CELLS = {
    "slab": (lambda: CUBE, (True, True, False), lambda p: in_slit(p[:, 2])),
    "channel": (lambda: SQUARE, (False, True), lambda p: in_slit(p[:, 0])),
    "rod": (lambda: CUBE - ROD, (True,) * 3, lambda p: from_lines(p, [0.5, 0.5]) - 0.2),
    "pipe": (lambda: gs.Cylinder(0.5, 1), (False, False, True), lambda p: 0.5 - from_lines(p, 0)),
    "mesh pipe": (
        lambda: trimesh.creation.cylinder(0.5, 1, sections=6),
        (False, False, True),
        in_hexagon,
    ),
    "disk on a seam": (
        lambda: SQUARE - SPLIT_DISK,
        (True, True),
        lambda p: from_lines(p, [0.1, 0.5], [1.1, 0.5]) - 0.25,
    ),
    "disk against a seam": (
        lambda: SQUARE - gs.Ball([0.2, 0.5], 0.2),
        (True, False),
        lambda p: np.minimum(from_lines(p, [0.2, 0.5], [1.2, 0.5]) - 0.2, in_slit(p[:, 1])),
    ),
}
QUICK = ("slab", "disk on a seam")
NAMES = [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CELLS]


def assert_seams_are_crossed(bed):
    lower, upper = bed.report.bounds
    is_across = np.minimum(bed.points - lower, upper - bed.points) < bed.radii[:, None] / 2
    assert is_across.any(axis=0)[list(bed.periodic)].all()


@pytest.mark.parametrize("fraction", [None, 0.53])
@pytest.mark.parametrize("name", NAMES)
def test_spheres_cross_the_seams_and_no_wall(name, fraction):
    make, periodic, depths = CELLS[name]
    radius = 0.05 if len(periodic) == 3 else 0.02
    bed = gs.pack(make(), radius, fraction=fraction, periodic=periodic, rng=0)
    assert bed.periodic == periodic
    assert_clear(bed, depths(bed.points))
    assert_seams_are_crossed(bed)


def test_addition_fills_the_room_beside_a_seam():
    make, periodic, depths = CELLS["disk against a seam"]
    region, rng = make(), np.random.default_rng(0)
    bed = gs.pack(region, 0.06, periodic=periodic, rng=rng)
    probes = rng.random((20_000, 2))
    probes = probes[depths(probes) > 0.061]
    # It is saturated, so no room is left, not even beside the image of the obstacle.
    assert KDTree(bed.points, boxsize=[1, 0]).query(probes)[0].max() < 0.12


@pytest.mark.parametrize("options", [{}, {"relax": True}, {"stable": True}, {"density": "1 + y"}])
def test_blue_noise_wraps_only_the_axes_asked(options):
    dots = gs.poisson_disk(SQUARE - SPLIT_DISK, 0.03, periodic=(True, False), rng=0, **options)
    assert from_lines(dots.points, [0.1, 0.5], [1.1, 0.5]).min() >= 0.25
    along_x, along_both = (
        KDTree(dots.points, boxsize=box).query(dots.points, [2])[0].min()
        for box in ([1, 0], [1, 1])
    )
    assert along_x >= dots.report.spacing * (1 - 1e-12)
    assert along_both < along_x or "relax" in options  # which keeps half a cell from a wall
    assert dots.periodic == (True, False)


@pytest.mark.parametrize("sticking", [1, 0])
@pytest.mark.parametrize("name", ["channel", "disk on a seam", "disk against a seam"])
def test_a_deposit_wraps_only_the_axes_asked(name, sticking):
    if name == "channel":
        region, periodic = CUBE, (True, False, False)
        depths = lambda p: in_slit(p[:, 1:]).min(axis=1)  # noqa: E731
    else:
        region, periodic = CELLS[name][0](), (True, False)
        depths = lambda p: np.minimum(CELLS[name][2](p), in_slit(p[:, 1]))  # noqa: E731
    radius = 0.05 if name == "channel" else 0.02
    bed = gs.deposit(region, radius, sticking=sticking, periodic=periodic, rng=0)
    assert bed.periodic == periodic
    assert_clear(bed, depths(bed.points))
    assert_seams_are_crossed(bed)


def test_a_slanted_beam_meets_the_images_of_an_obstacle():
    tall = gs.Box([0, 0], [1, 30]) - SPLIT_DISK
    beam = gs.Source("top", direction=[3, -1])
    bed = gs.deposit(tall, 0.03, 200, source=beam, periodic=True, rng=0)
    assert_clear(bed, CELLS["disk on a seam"][2](bed.points))
    assert bed.points[:, 1].min() > 0.4  # the row of disks shades the floor


@pytest.mark.parametrize(
    ("make", "periodic", "text"),
    [
        (lambda: SQUARE - gs.Ball([0.1, 0.5], 0.25), True, "along x: its two sides differ"),
        (lambda: CUBE - gs.Cylinder(0.004, 0.5).translate([0.3, 0.6, 0]), True, "along z: its two"),
        (lambda: gs.Cylinder(1, 1), True, "along x: it does not end in a flat face"),
        (lambda: gs.Box([0], [1]) | gs.Box([2], [3]), True, "not one interval"),
        (lambda: CUBE, (True, False), "each of the 3 axes"),
        (lambda: SQUARE, "xy", "True or False"),
        (lambda: SQUARE, (0, 1), "True or False"),
    ],
)
def test_sides_that_cannot_wrap_are_refused(make, periodic, text):
    with pytest.raises(gs.GeosampleError, match=text):
        gs.pack(make(), 0.05, periodic=periodic)


def test_a_deposit_has_a_floor():
    with pytest.raises(gs.ArgumentError, match=r"Give \(True, False\)"):
        gs.deposit(SQUARE, 0.1, periodic=(True, True))


@pytest.mark.slow
def test_the_pores_of_a_periodic_bed_can_be_filled():
    coarse = gs.pack(CUBE, n=12, fraction=0.3, periodic=True, rng=0)
    fine = gs.pack(CUBE - coarse.to_region(), 0.04, fraction=0.3, periodic=True, rng=0)
    assert_clear(gs.concatenate([coarse, fine]))
