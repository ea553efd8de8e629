"""Beds whose rows are copies of a shape: their record, and what they are handed over as."""

import pickle
from dataclasses import replace
from math import pi

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import geosample as gs
from geosample.results.beds.grains import Grain
from tests.lammps import run_lammps

ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
LENS = 5 * pi / 12  # of two unit balls, one apart


@pytest.mark.parametrize(
    ("make", "volume", "centroid", "tolerance"),
    [
        (lambda: gs.Cone(1, 2).translate([1, 0, 0]), 2 * pi / 3, [1, 0, 0.5], 1e-14),
        (lambda: gs.Capsule(1, 3, dim=2), 6 + pi, [0, 0], 1e-14),
        (lambda: gs.Polygon(ELL), 3, [5 / 6, 5 / 6], 1e-13),
        (lambda: gs.Polygon(ELL).extrude(2), 6, [5 / 6, 5 / 6, 1], 1e-12),
        (
            lambda: gs.Mesh(trimesh.creation.box(bounds=[[1] * 3, [2, 3, 4]])),
            6,
            [1.5, 2, 2.5],
            1e-13,
        ),
        (lambda: gs.Balls([[0, 0, 0], [1, 0, 0]], 1), 8 * pi / 3 - LENS, [0.5, 0, 0], 1e-14),
        (lambda: gs.Balls([[0, 0], [5, 0]], [1, 2]), 5 * pi, [4, 0], 1e-14),
        (
            lambda: gs.Ball([0, 0, 0], 1) & gs.Box([-2, -2, 0], [2] * 3),
            2 * pi / 3,
            [0, 0, 3 / 8],
            2e-4,
        ),
    ],
)
def test_a_grain_knows_its_centroid_and_its_radius(make, volume, centroid, tolerance):
    grain = Grain.of(make())
    sphere = gs.volume(gs.Ball(grain.centroid, grain.radius)).value
    assert sphere == pytest.approx(volume, rel=tolerance)
    assert np.allclose(grain.centroid, centroid, rtol=0, atol=10 * tolerance)


@pytest.mark.parametrize("centres", [[[0, 0], [1.2, 0], [1.5, 1.1]], [[0, 0], [1, 0], [0.5, 0.5]]])
def test_overlapping_disks_are_measured_as_shapely_measures_them(centres):
    radii = [1, 0.5, 0.7]
    whole = shapely.union_all(shapely.buffer(shapely.points(centres), radii, quad_segs=2000))
    grain = Grain.of(gs.Balls(centres, radii))
    assert pi * grain.radius**2 == pytest.approx(whole.area, rel=2e-4)
    assert np.allclose(grain.centroid, whole.centroid.coords[0], atol=2e-4)


def test_unequal_balls_are_measured_as_their_slices_add_up():
    x = np.linspace(-4, 8, 240_001)
    areas = pi * np.maximum(16 - x**2, 9 - (x - 5) ** 2)
    grain = Grain.of(gs.Balls([[0, 0, 0], [5, 0, 0]], [4, 3]))
    assert 4 / 3 * pi * grain.radius**3 == pytest.approx(areas.sum() * 5e-5, rel=1e-8)
    assert grain.centroid[0] == pytest.approx(areas @ x / areas.sum(), rel=1e-8)


# Off their origins, each with a test of what is inside it.
BRICK = gs.Mesh(trimesh.creation.box(bounds=[[1, 1, 1], [2, 3, 4]]))
EGG = gs.Ellipsoid([5, 0, 1], [1, 0.6, 1.5])
CLUMP = gs.Balls([[1, 0, 0], [2, 0, 0], [2, 1, 0]], [0.7, 0.6, 0.5])
INSIDE = {
    BRICK: lambda p: ((p >= 1) & (p <= [2, 3, 4])).all(axis=-1),
    EGG: lambda p: (((p - [5, 0, 1]) / [1, 0.6, 1.5]) ** 2).sum(axis=-1) <= 1,
    CLUMP: lambda p: (np.linalg.norm(p[..., None, :] - CLUMP.centers, axis=-1) <= CLUMP.radii).any(
        -1
    ),
}


def bed_of(*regions, periodic=False, side=3):
    """Turned copies, each well within a sphere of a packing."""
    dim, rng = regions[0].dim, np.random.default_rng(0)
    box = gs.Box([0] * dim, [side] * dim)
    spheres = gs.pack(box, 0.5, periodic=periodic, rng=rng)
    count = len(spheres)
    turns = Rotation.from_rotvec(rng.normal(size=(count, 3)) * ([2] * 3 if dim == 3 else [0, 0, 2]))
    bed = spheres.with_data(radius=rng.uniform(0.2, 0.28, count), orientation=turns.as_quat())
    bed = bed.with_data(group=np.arange(count) % len(regions)) if len(regions) > 1 else bed
    return replace(bed, _grains=tuple(map(Grain.of, regions)))


def in_copies(bed, points):
    """By the stated convention, with the nearest image of each copy."""
    period = np.ptp(bed.report.bounds, axis=0)
    inside = np.zeros(len(points), dtype=bool)
    for row, centre in enumerate(bed.points):
        grain = bed._grains[bed.point_data["group"][row] if len(bed.grains) > 1 else 0]
        offsets = points - centre
        offsets -= np.rint(offsets / period) * period * bed.periodic
        back = Rotation.from_quat(bed.point_data["orientation"][row].copy()).inv().apply(offsets)
        inside |= INSIDE[grain.region](grain.centroid + back * grain.radius / bed.radii[row])
    return inside


def test_transforms_take_the_grain_as_it_was_given_to_each_copy():
    bed = bed_of(BRICK)
    assert bed.grains == (BRICK,)
    for row, matrix in enumerate(bed.transforms()):
        copy = trimesh.Trimesh(BRICK.vertices, BRICK.faces).apply_transform(matrix)
        assert np.allclose(copy.center_mass, bed.points[row])
        assert copy.volume == pytest.approx(4 / 3 * pi * bed.radii[row] ** 3)
    assert np.array_equal(bed[3:5].transforms(), bed.transforms()[3:5])


@pytest.mark.parametrize("periodic", [False, (True, True, False)])
@pytest.mark.parametrize("regions", [(BRICK, EGG), (CLUMP,)], ids=["mixed", "clumps"])
def test_a_bed_as_a_region(regions, periodic):
    bed = bed_of(*regions, periodic=periodic)
    solid, points = bed.to_region(), np.random.default_rng(1).uniform(0, 3, (20_000, 3))
    assert np.array_equal(solid.contains(points), in_copies(bed, points))
    assert solid.bounds.min() > -1e-9
    assert solid.bounds.max() < 3 + 1e-9
    pores = gs.Box([0] * 3, [3] * 3) - solid
    volume = gs.volume(pores, rng=0)
    assert abs(27 - 4 / 3 * pi * (bed.radii**3).sum() - volume.value) < 6 * volume.stderr
    assert not in_copies(bed, gs.sample(pores, 5000, rng=0).points).any()
    centres = (np.indices([20] * 3).reshape(3, -1).T + 0.5) * 0.15
    assert np.array_equal(pores.voxelize(0.15).array.ravel(), ~in_copies(bed, centres))


@pytest.mark.slow
def test_spheres_keep_clear_of_grains():
    box, bricks, clumps = gs.Box([0] * 3, [3] * 3), bed_of(BRICK), bed_of(CLUMP, periodic=True)
    ways = trimesh.creation.icosphere(1).vertices * 0.0999
    for bed, fine in (
        (bricks, gs.pack(box - bricks.to_region(), 0.1, rng=0)),
        (clumps, gs.pack(box - clumps.to_region(), 0.1, periodic=True, rng=0)),
    ):
        assert len(fine) > 1000
        assert not in_copies(bed, (fine.points[:, None] + ways).reshape(-1, 3)).any()


def test_joined_beds_keep_their_grains():
    mixed, eggs = bed_of(BRICK, EGG), bed_of(EGG)[::2]
    ball = gs.as_samples([[1.0, 1, 1]]).with_data(radius=0.5)
    points = np.random.default_rng(1).uniform(0, 3, (5000, 3))
    for parts in ([eggs, ball], [ball, mixed, eggs]):
        joined = gs.concatenate(parts)
        expected = np.any([part.to_region().contains(points) for part in parts], axis=0)
        assert np.array_equal(joined.to_region().contains(points), expected)
        assert joined.point_data["group"].max() == len(parts) - 1
    with pytest.raises(gs.ArgumentError, match="chooses among"):
        mixed.with_data(group=7).transforms()


@pytest.mark.parametrize("is_later", [False, True])
@pytest.mark.parametrize(
    "region",
    [
        BRICK,
        EGG.rotate(1, [1, 2, 3]),
        CLUMP,
        gs.Capsule(1, 1).rotate(1, [1, 0, 0]).translate([1, 2, 3]),
        gs.Polygon(ELL) - gs.Box([0.2, 0.2], [0.6, 0.6]),
    ],
    ids=repr,
)
def test_a_pickled_bed_opens_in_any_release(region, is_later, monkeypatch):
    bed = bed_of(region)
    stored = pickle.dumps(bed)
    if is_later:
        monkeypatch.setattr(gs, "__version__", "9.0.0")
    opened, points = (
        pickle.loads(stored),
        np.random.default_rng(1).uniform(0, 3, (9999, region.dim)),
    )
    assert np.array_equal(opened.transforms(), bed.transforms())
    assert np.array_equal(opened.to_region().contains(points), bed.to_region().contains(points))


def test_a_curved_grain_opens_in_a_later_release_as_flat_faces(monkeypatch):
    stored = pickle.dumps(bed_of(gs.Cylinder(1, 1)))
    monkeypatch.setattr(gs, "__version__", "9.0.0")
    with pytest.warns(gs.GeosampleWarning, match="flat faces"):
        (grain,) = pickle.loads(stored).grains
    assert gs.volume(grain, rng=0).value == pytest.approx(pi, rel=6e-3)


@pytest.mark.parametrize("instances", [None, BRICK])
def test_a_scene_has_the_grains_where_they_lie(tmp_path, instances):
    bed = bed_of(BRICK)
    bed.save(tmp_path / "bed.glb", instances=instances)
    points = np.random.default_rng(1).uniform(0, 3, (5000, 3))
    upright = points[:, [0, 2, 1]] * [1, 1, -1]  # glTF has y upward
    assert np.array_equal(gs.load(tmp_path / "bed.glb").contains(upright), in_copies(bed, points))


def test_a_bed_in_the_plane_is_drawn_as_its_grains():
    bed = bed_of(gs.Polygon(ELL) - gs.Box([0.2, 0.2], [0.6, 0.6]))
    paths = bed.plot(show=False).axes[0].collections[-1].get_paths()
    for row, path in enumerate(paths):
        drawn = shapely.union_all(shapely.polygons(path.vertices.reshape(-1, 4, 2)[:, :3]))
        assert drawn.area == pytest.approx(pi * bed.radii[row] ** 2)
        assert np.allclose(drawn.centroid.coords[0], bed.points[row])
    assert len(paths) == len(bed)


@pytest.mark.parametrize("name", ["bed.data", "bed.sphere.data", "bed.xyzr", "bed.dump", "bed.svg"])
def test_a_format_of_spheres_warns_of_other_grains(tmp_path, name):
    with pytest.warns(gs.GeosampleWarning, match="spheres of their volumes"):
        bed_of(gs.Polygon(ELL)).save(tmp_path / name)


def test_rows_picked_from_a_mixed_bed_are_saved_as_what_they_are(tmp_path):
    bed = bed_of(gs.Capsule(1, 2), EGG)
    eggs = bed[bed.point_data["group"] == 1]
    eggs.save(tmp_path / "eggs.data")
    diameters = np.loadtxt((tmp_path / "eggs.data").read_text().splitlines()[-len(eggs) :])[:, 1:4]
    assert np.allclose(diameters, 2 * np.outer(eggs.radii, [1, 0.6, 1.5]) / 0.9 ** (1 / 3))


def lammps_table(bed, folder, style, commands, columns):
    bed.save(folder / "bed.data")
    boundary = " ".join("fp"[wraps] for wraps in bed.periodic)
    run_lammps(
        f"atom_style {style}\nboundary {boundary}\nread_data bed.data\n{commands}\n"
        f"dump 1 all custom 1 out.txt {columns}\ndump_modify 1 sort id format float %.17g\n"
        "thermo_style custom step\nrun 0",
        folder,
    )
    return np.loadtxt(folder / "out.txt", skiprows=9)


@pytest.mark.slow
def test_lammps_reads_ellipsoids(tmp_path):
    shears = np.eye(3), np.array([[1, 0.3, 0], [0, -1, 0], [0, 0, 1]])
    bed = bed_of(*map(EGG.transform, shears), periodic=(True, True, False))
    ask = "compute e all property/atom shapex shapey shapez quati quatj quatk quatw"
    table = lammps_table(bed, tmp_path, "ellipsoid", ask, "type mass x y z c_e[*]")
    assert np.array_equal(table[:, 0], bed.point_data["group"] + 1)
    assert np.allclose(table[:, 1], 4 / 3 * pi * bed.radii**3)
    ways = trimesh.creation.icosphere(1).vertices
    for row, matrix in enumerate(bed.transforms()):
        skin = table[row, 2:5] + Rotation.from_quat(table[row, 8:]).apply(
            ways * table[row, 5:8] / 2
        )
        back = trimesh.transform_points(skin, np.linalg.inv(matrix))
        on_egg = back @ np.linalg.inv(shears[row % 2]).T
        assert np.allclose((((on_egg - [5, 0, 1]) / [1, 0.6, 1.5]) ** 2).sum(axis=1), 1)


@pytest.mark.slow
def test_lammps_reads_clumps_as_rigid_molecules(tmp_path):
    bed = bed_of(CLUMP, periodic=True)
    rigid = "pair_style zero 1\npair_coeff * *\nfix 1 all rigid/small molecule"
    columns = "mol mass radius xu yu zu ix iy iz"
    table = lammps_table(bed, tmp_path, "hybrid sphere molecular", rigid, columns)
    table = table.reshape(len(bed), 3, -1)
    assert (np.arange(len(bed)) + 1 == table[..., 0].T).all()
    assert np.allclose(table[..., 1].sum(axis=1), 4 / 3 * pi * bed.radii**3)
    assert table[..., 6:].any()  # some cross a seam
    for balls, matrix in zip(table, bed.transforms(), strict=True):
        assert np.allclose(balls[:, 3:6], trimesh.transform_points(CLUMP.centers, matrix))
        assert np.allclose(balls[:, 2], CLUMP.radii * np.cbrt(np.linalg.det(matrix)))


@pytest.mark.slow
def test_a_packed_bed_is_joined_kept_clear_of_and_measured():
    box = gs.Box([0, 0], [1, 1])
    options = {"periodic": (True, False), "rng": 0}
    shapes = [gs.Capsule(1, 3, dim=2).translate([4, 0]), gs.Ellipsoid([0, 1], [1, 2])]
    disks = gs.pack(box, 0.1, n=3, **options)
    grains = gs.pack(box, 0.05, n=20, grain=shapes, existing=disks, **options)
    both = gs.concatenate([grains, disks])
    fines = gs.pack(box, 0.015, existing=both, **options)
    covered = sum(bed.report.covered_fraction for bed in (disks, grains, fines))
    # An overlap, or a grain out of place, would leave more pores than that.
    pores = gs.volume(box - gs.concatenate([both, fines]).to_region(), rtol=1e-4, rng=0)
    assert abs(1 - covered - pores.value) < 6 * pores.stderr
