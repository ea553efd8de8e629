"""Regions as voxels, and the files of those."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import geosample as gs
from geosample.cli.commands import app

WEDGE = gs.Simplex([[1, 2, 3], [6, 2, 3], [1, 5, 3], [1, 2, 5]])  # unlike any of its mirror images


def centres_of(mask):
    places = np.moveaxis(np.indices(mask.array.shape), 0, -1)
    return mask.origin + (places + 0.5) * mask.spacing


@pytest.mark.parametrize("spacing", [0.1, 0.37, [0.5, 0.1, 0.2], 9])
def test_voxels_are_those_whose_centres_are_inside(spacing):
    mask = WEDGE.voxelize(spacing)
    assert np.allclose(mask.spacing, spacing)
    assert mask.array.shape == tuple(np.ceil(np.divide([5, 3, 2], spacing) - 1e-9))
    assert np.allclose(centres_of(mask).mean(axis=(0, 1, 2)), [3.5, 3.5, 4])
    sums = ((centres_of(mask) - [1, 2, 3]) / [5, 3, 2]).sum(axis=-1)
    is_tie = np.abs(sums - 1) < 1e-9
    assert np.array_equal(mask.array[~is_tie], sums[~is_tie] < 1)


def test_centres_on_a_face_that_two_parts_share_are_inside():
    pair = gs.as_region("0 < x < 1.5 and 0 < y < 1") | gs.as_region("1.5 < x < 3 and 0 < y < 1")
    assert pair.voxelize(1).array.tolist() == [[True]] * 3


def test_the_pores_of_a_periodic_bed():
    box = gs.Box([0] * 3, [1] * 3)
    bed = gs.pack(box, n=30, fraction=0.5, periodic=True, rng=0)
    mask = (box - bed.to_region()).voxelize(1 / 30)
    offsets = centres_of(mask)[..., None, :] - bed.points
    distances = np.linalg.norm(offsets - np.rint(offsets), axis=-1)
    assert np.array_equal(mask.array, (distances > bed.radii).all(axis=-1))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_overlapping_balls_combined_in_any_way(dim):
    rng = np.random.default_rng(0)
    centres, radii = rng.uniform(-0.2, 1.2, (9, dim)), rng.uniform(0.001, 0.1 * dim, 9)
    balls, box = gs.Balls(centres, radii), gs.Box([0] * dim, [1] * dim)
    for region, join in (
        (balls | box, np.logical_or),
        (box & balls, np.logical_and),
        (balls - box, np.greater),
    ):
        mask = region.voxelize([0.031, 0.047, 0.023][:dim])
        points = centres_of(mask)
        in_balls = (np.linalg.norm(points[..., None, :] - centres, axis=-1) < radii).any(axis=-1)
        assert np.array_equal(mask.array, join(in_balls, (np.abs(points - 0.5) < 0.5).all(axis=-1)))


@pytest.mark.parametrize(
    ("spacing", "text"), [(0, "above 0"), ([1, 1], "shape"), (np.nan, "finite"), (1e-5, "memory")]
)
def test_a_bad_spacing(spacing, text):
    with pytest.raises(gs.ArgumentError, match=text):
        WEDGE.voxelize(spacing)


@pytest.mark.parametrize("suffix", [".npz", ".tif", ".vti"])
@pytest.mark.parametrize("shape", [(5, 4, 3), (5, 4), (4, 1, 1), (1, 3, 4)])
def test_a_saved_mask_reads_back(tmp_path, suffix, shape):
    lower, upper = [-1, 1e3, 0][: len(shape)], [2, 1e3 + 1, 1e-4][: len(shape)]
    mask = gs.Mask(np.random.default_rng(0).random(shape) < 0.6, lower, upper)
    mask.save(tmp_path / f"mask{suffix}")
    read = gs.load(tmp_path / f"mask{suffix}")
    assert np.array_equal(read.array, mask.array)
    assert np.allclose(centres_of(read), centres_of(mask), rtol=1e-14, atol=1e-15)
    data = (tmp_path / f"mask{suffix}").read_bytes()
    (tmp_path / f"mask{suffix}").write_bytes(data[: len(data) // 2])
    with pytest.raises(gs.FileError):
        gs.load(tmp_path / f"mask{suffix}")


def test_other_readers_agree_on_the_axes(tmp_path):
    pyvista, tifffile = pytest.importorskip("pyvista"), pytest.importorskip("tifffile")
    mask = WEDGE.voxelize(spacing := 0.1 * np.pi)
    for suffix in (".vti", ".tif"):
        mask.save(tmp_path / f"wedge{suffix}")
    grid = pyvista.read(tmp_path / "wedge.vti")
    assert np.array_equal(grid["mask"], WEDGE.contains(grid.cell_centers().points))
    assert grid.n_cells == mask.array.size
    assert np.array_equal(tifffile.imread(tmp_path / "wedge.tif"), mask.array.T)
    stack = pyvista.read(tmp_path / "wedge.tif")  # which takes the first row to be the highest
    assert np.allclose(stack.spacing, spacing)
    assert np.array_equal(stack.active_scalars, mask.array[:, ::-1].T.ravel())


def test_files_that_cannot_hold_a_mask(tmp_path):
    with pytest.raises(gs.FileError, match=r"\.vti"):
        WEDGE.voxelize(1).save(tmp_path / "wedge.png")
    with pytest.raises(gs.FileError, match="2 or 3 dimensions"):
        gs.Box([0], [1]).voxelize(0.5).save(tmp_path / "line.tif")


def test_the_commands_make_a_cell_and_its_pores(tmp_path):
    square, bed, pores = "0 < x < 1 and 0 < y < 1", tmp_path / "bed.npz", tmp_path / "pores.tif"
    options = f"-n 20 --fraction 0.4 --gap 0.01 --wrap x --equilibrate --seed 0 -o {bed}"
    assert CliRunner().invoke(app, ["pack", square, *options.split()]).exit_code == 0
    assert gs.as_samples(bed).periodic == (True, False)
    options = f"--spheres {bed} --spacing 0.005 --json -o {pores}"
    report = json.loads(CliRunner().invoke(app, ["voxelize", square, *options.split()]).stdout)
    assert report["voxels"] == [200, 200]
    assert gs.load(pores).array.mean() == report["inside"] == pytest.approx(0.6, abs=0.005)
    refused = CliRunner().invoke(app, ["pack", square, "--radius", "0.1", "--wrap", "xz"])
    assert refused.exit_code
    assert "letters xy" in refused.output
