"""Grains packed to a fraction, or as densely as they go."""

import numpy as np
import pytest
import shapely
import trimesh

import geosample as gs
from tests.files import SHAPES, data_path
from tests.particles.grains import oracles as o

slow = pytest.mark.slow
SQUARE, CUBE = gs.Box([0, 0], [1, 1]), gs.Box([0, 0, 0], [1, 1, 1])
ROD, EGG, FIBRE = o.capsule(1, 4), o.ellipsoid(3, 2, 1), o.capsule(1, 38)
HOOK = o.of_polygon(shapely.Polygon([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (0, 1)]))


def regions(twins):
    return [twin.region for twin in twins]


@pytest.mark.parametrize("periodic", [False, True, (True, True, False)])
def test_a_count_and_a_fraction_set_the_size_and_keep_the_proportions(periodic):
    twins = [ROD, EGG, o.dumbbell()]
    bed = gs.pack(CUBE, n=150, fraction=0.5, grain=regions(twins), periodic=periodic, rng=0)
    o.assert_valid(bed, twins)
    assert len(bed) == 150
    assert bed.report.covered_fraction == pytest.approx(0.5, rel=1e-12)
    assert np.ptp(bed.radii / np.array([t.radius for t in twins])[bed.point_data["group"]]) < 1e-5
    assert bed.report.certified
    assert not bed.report.saturated


@slow
def test_a_sieve_and_a_fraction_set_the_count():
    twins = [o.ellipse(3, 1), o.stadium(1, 8), HOOK]
    sand, gear = gs.Sieve([0.04, 0.08], [0, 1]), shapely.from_wkt((SHAPES / "gear.wkt").read_text())
    bed = gs.pack(gear, sand, fraction=0.6, grain=regions(twins), rng=0)
    o.assert_valid(bed, twins, gear)
    assert bed.report.covered_fraction == pytest.approx(0.6, abs=np.pi * 0.04**2 / gear.area)
    assert np.ptp(np.bincount(bed.point_data["group"])) <= 1
    assert 0.02 <= bed.radii.min() < bed.radii.max() <= 0.04


@pytest.mark.parametrize("fraction", [0.1, 0.2, 0.3, 0.4])
def test_unequal_kinds_come_as_near_to_a_fraction_as_whole_grains_can(fraction):
    twins = [o.ellipse(0.1, 0.12)] * 4 + [o.ellipse(0.01, 0.02)] * 4
    bed = gs.pack(SQUARE, fraction=fraction, grain=regions(twins), rng=0)
    o.assert_valid(bed, twins)
    assert abs(bed.report.covered_fraction - fraction) <= twins[0].volume / 2


def test_fibres_that_the_period_keeps_small_are_not_passed_off_as_jammed():
    options = {"n": 30, "grain": FIBRE.region, "periodic": True, "rng": 0}
    with pytest.warns(gs.GeosampleWarning, match="not jammed"):
        bed = gs.pack(CUBE, fraction="max", **options)
    assert not bed.report.saturated
    assert bed.report.covered_fraction == pytest.approx(30 * FIBRE.volume / 40**3, rel=0.01)
    with pytest.raises(gs.BudgetError, match="own periodic images"):
        gs.pack(CUBE, fraction=0.2, **options)


def test_with_a_fraction_alone_grains_keep_their_size():
    bed = gs.pack(gs.Ball([0, 0, 0], 10), fraction=0.45, grain=EGG.region, rng=0)
    assert bed.radii == pytest.approx([6 ** (1 / 3)] * 75)
    o.assert_valid(bed, [EGG])
    assert np.linalg.norm(o.Copies(bed, [EGG]).vertices(), axis=1).max() <= 10


@slow
@pytest.mark.parametrize(
    ("twin", "least", "most"),
    [(o.capsule(1, 0.9), 0.69, 0.722), (o.ellipsoid(1.25, 1, 0.8), 0.71, 0.745)],
)
def test_the_densest_packings_are_near_the_published_ones(twin, least, most):
    bed = gs.pack(CUBE, n=500, fraction="max", grain=twin.region, periodic=True, rng=0)
    o.assert_valid(bed, [twin])
    assert least < bed.report.covered_fraction < most
    assert bed.report.saturated
    # Grown by a hair they overlap, so nothing but the grains themselves held them apart.
    assert len(o.Copies(bed, [twin], 0.005).overlapping()) > 3 * len(bed)


@slow
def test_long_fibres_are_not_aligned():
    bed = gs.pack(CUBE, n=1000, fraction=0.2, grain=FIBRE.region, periodic=True, rng=0)
    o.assert_valid(bed, [FIBRE])
    assert o.order_parameter(bed) < 0.08  # it is about 0.025 for as many that are independent


@slow
def test_diamonds_in_the_vase():
    vase = trimesh.load_mesh(SHAPES / "vase_inside.stl")
    diamond = o.of_mesh(trimesh.load_mesh(SHAPES / "diamond.stl"))
    bed = gs.pack(vase, n=1000, fraction=0.35, grain=SHAPES / "diamond.stl", rng=0)
    o.assert_valid(bed, [diamond], vase)
    assert bed.report.covered_fraction == pytest.approx(0.35)
    assert o.order_parameter(bed) < 0.08
    assert "excess volume" in str(bed.report)


@slow
def test_spot_in_a_box():
    spot = o.of_mesh(trimesh.load_mesh(data_path("meshes/spot.obj")))
    bed = gs.pack(CUBE, n=1000, fraction=0.3, grain=data_path("meshes/spot.obj"), rng=0)
    o.assert_valid(bed, [spot])
    assert bed.report.covered_fraction == pytest.approx(0.3)


@slow
def test_fibres_keep_off_the_edges_of_a_concave_container():
    import manifold3d

    bars = [([0.4, 0.4, -1], [0.5, 0.5, 2]), ([-1, 0.7, 0.6], [2, 2, 2])]
    solid, region = manifold3d.Manifold.cube(), CUBE
    for lower, upper in bars:
        solid -= manifold3d.Manifold.cube(np.subtract(upper, lower)).translate(lower)
        region -= gs.Box(lower, upper)
    mesh, twins = solid.to_mesh64(), [o.capsule(1, 20), o.ellipsoid(6, 3, 1)]
    bed = gs.pack(region, n=400, fraction=0.3, grain=regions(twins), rng=0)
    o.assert_valid(bed, twins, trimesh.Trimesh(mesh.vert_properties, mesh.tri_verts))


def test_a_periodic_box_with_a_rod_cut_out():
    region = (
        CUBE
        - gs.Cylinder(0.2, 3).translate([0, 0.5, -1])
        - gs.Cylinder(0.2, 3).translate([1, 0.5, -1])
    )
    bed = gs.pack(region, n=100, fraction=0.4, grain=ROD.region, periodic=True, rng=0)
    o.assert_valid(bed, [ROD])
    offsets = (o.Copies(bed, [ROD]).vertices()[:, :2] - [0, 0.5] + 0.5) % 1 - 0.5
    assert 0.2 <= np.hypot(*offsets.T).min() < 0.21


@pytest.mark.parametrize("options", [{"fraction": 0.15}, {"n": 20}])
def test_grains_nearly_as_long_as_the_period(options):
    box = gs.Box([0] * 3, [41] * 3) if "n" in options else gs.Box([0] * 3, [41, 12, 12])
    along = None if "n" in options else ([1, 0, 0], 0.2)
    bed = gs.pack(box, grain=FIBRE.region, orientation=along, periodic=True, rng=0, **options)
    o.assert_valid(bed, [FIBRE])


@pytest.mark.parametrize("spread", [0, 0.01, 0.4])
@pytest.mark.parametrize(("twin", "axis"), [(EGG, [2, 1, 2]), (o.stadium(1, 6), [3, 0])])
def test_an_orientation_holds_under_pressure(twin, axis, spread):
    box = CUBE if len(axis) == 3 else SQUARE
    bed = gs.pack(box, n=100, fraction=0.5, grain=twin.region, orientation=(axis, spread), rng=0)
    o.assert_valid(bed, [twin])
    chords = np.linalg.norm(o.poles(bed) - np.divide(axis, 3), axis=1)
    assert spread / 2 <= 2 * np.arcsin(chords.max() / 2) <= spread + 1e-14


@pytest.mark.parametrize("options", [{"fraction": 0.3}, {"n": 40}])
def test_a_gap_is_kept_from_new_and_existing_grains(options):
    twins, stone = [o.ellipse(3, 1), HOOK], o.stadium(1, 2)
    stones = gs.pack(SQUARE, 0.1, n=4, grain=stone.region, periodic=True, rng=0)
    disk = gs.pack(SQUARE, 0.1, n=1, existing=stones, periodic=True, rng=0)
    assert disk.grains is None
    bed = gs.pack(
        SQUARE,
        0.03,
        grain=regions(twins),
        gap=0.01,
        existing=[stones, disk],
        periodic=True,
        rng=0,
        **options,
    )
    o.assert_valid(bed, twins)
    copies, fixed = (
        o.Copies(bed, twins),
        [o.Copies(stones, [stone]), o.Copies(disk, [o.ellipse(1, 1)])],
    )
    assert not fixed[0].overlapping(fixed[1])
    assert 0.01 <= copies.least_gap(within=0.02) < 0.012
    assert min(copies.least_gap(others, within=0.1) for others in fixed) >= 0.01


def test_joined_beds_exist_as_their_own_grains():
    twins, stone = [o.ellipse(4, 1), o.stadium(1, 6)], o.ellipse(1, 1)
    first = gs.pack(SQUARE, 0.06, n=8, grain=regions(twins), rng=0)
    disks = gs.pack(SQUARE, 0.06, n=3, existing=first, rng=0)
    bed = gs.pack(SQUARE, 0.02, fraction=0.4, existing=gs.concatenate([disks, first]), rng=0)
    for others in (o.Copies(first, twins), o.Copies(disks, [stone])):
        assert not o.Copies(bed, [stone]).overlapping(others)


def test_transforms_take_the_grain_as_it_was_given_to_each_copy():
    grain = gs.Capsule(1, 4).rotate(1, [1, 2, 3]).scale(2).translate([5, 6, 7])
    bed = gs.pack(CUBE, n=40, fraction=0.45, grain=grain, rng=0)
    points = gs.sample_surface(grain, 300, rng=0).points
    copies = [grain.transform(matrix) for matrix in bed.transforms()]
    moved = np.vstack([trimesh.transform_points(points, matrix) for matrix in bed.transforms()])
    assert CUBE.contains(moved).all()
    assert sum(copy.signed_distance(moved) < 1e-9 for copy in copies).tolist() == [1] * len(moved)


def test_a_periodic_bed_that_exists_brings_its_images_within_walls():
    twin = o.stadium(1, 10)
    first = gs.pack(SQUARE, 0.08, n=10, grain=twin.region, periodic=True, rng=0)
    bed = gs.pack(SQUARE, 0.02, fraction=0.3, existing=first, rng=0)
    assert not o.Copies(first, [twin]).overlapping(o.Copies(bed, [o.ellipse(1, 1)]))


@pytest.mark.parametrize("sizes", [{"n": 40}, {"radius": 0.08}])
def test_a_fraction_out_of_reach_gives_the_best_valid_packing(sizes):
    twin = o.ellipse(2, 1)
    with pytest.raises(gs.BudgetError, match="can't be reached") as caught:
        gs.pack(SQUARE, fraction=0.97, grain=twin.region, rng=0, **sizes)
    o.assert_valid(caught.value.samples, [twin])
    assert caught.value.samples.report.covered_fraction > 0.75


@slow
def test_a_tube_that_is_barely_wider_than_its_grains_is_filled():
    bed = gs.pack(gs.Cylinder(1.1, 62), fraction="max", grain=ROD.region, rng=0)
    o.assert_valid(bed, [ROD])
    assert len(bed) == 10


def test_a_seed_gives_the_same_bed_on_any_number_of_threads():
    one, two = (
        gs.pack(SQUARE, n=30, fraction=0.5, grain=HOOK.region, rng=1, workers=w) for w in (1, 2)
    )
    assert np.array_equal(one.points, two.points)
    assert np.array_equal(one.point_data["orientation"], two.point_data["orientation"])


def test_a_tiny_bed_far_from_the_origin():
    box = gs.Box([1e3, 1e3], [1e3 + 1e-4, 1e3 + 1e-4])
    o.assert_valid(gs.pack(box, n=30, fraction=0.5, grain=HOOK.region, rng=0), [HOOK])
