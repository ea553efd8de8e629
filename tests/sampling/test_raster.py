import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import geosample as gs
from geosample.cli.commands import app
from tests.files import data_path
from tests.harness import assert_counts, assert_estimate, assert_uniform

SQUARE = gs.Box([0, 0], [1, 1])


def pixel_counts(points, shape, box):
    return np.histogramdd(points, shape, np.transpose(box))[0]


@pytest.mark.parametrize("method", ["cover", "box"])
def test_four_pixels_get_their_shares_spread_evenly(method):
    raster = gs.Raster([[0, 1], [3, 6]], [0, 0], [1, 1])
    samples = gs.sample(SQUARE, 300_000, density=raster, method=method, rng=0)
    assert_counts(pixel_counts(samples.points, 2, SQUARE.bounds), [0, 10, 30, 60])
    assert_uniform(2 * samples.points % 1)
    assert_estimate(samples.report.integral, 2.5)
    assert (samples.report.certified, samples.report.bound) == (True, 6)


@pytest.mark.parametrize("shape", [(300,), (7, 31), (5, 6, 7), (3, 4, 2, 5, 3)], ids=str)
@pytest.mark.parametrize("is_log", [False, True])
def test_any_dimension_with_gaps_and_a_region_that_reaches_beyond(shape, is_log):
    rng = np.random.default_rng(0)
    weights = rng.random(shape) * (rng.random(shape) > 0.3)
    values = np.where(weights > 0, np.log(weights + (weights == 0)) if is_log else weights, np.nan)
    raster = gs.Raster(values, 5e6, 5e6 + 1 + np.arange(len(shape)))
    region = gs.Box(raster.bounds[0] - 0.3, raster.bounds[1] + 0.1)
    points = gs.sample(
        region, 200_000, rng=0, **{"log_density" if is_log else "density": raster}
    ).points
    counts = pixel_counts(points, shape, raster.bounds)
    assert counts.sum() == len(points)
    assert_counts(counts, weights)


def test_one_pixel_in_millions_is_found():
    values = np.ma.masked_all((2000, 2000))
    values[1234, 77] = 1
    samples = gs.sample(SQUARE, 10_000, density=gs.Raster(values, 0, 1), rng=0)
    assert_uniform(samples.points * 2000 - [1234, 77])


def test_a_negative_pixel_matters_only_in_the_region():
    values = np.ones((500, 500))
    values[400, 123] = -9999
    raster = gs.Raster(values, 0, 1)
    assert len(gs.sample(gs.Box([0, 0], [0.5, 1]), 10, density=raster)) == 10
    with pytest.raises(gs.DensityError, match="negative"):
        gs.sample(SQUARE, 10, density=raster)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gs.Raster(np.zeros((3, 3)), 0, 1), "0 everywhere"),
        (lambda: gs.Raster(np.full((3, 3), np.nan), 0, 1), "0 everywhere"),
        (lambda: gs.Raster(np.ones((3, 3)), 5, 6), "0 everywhere"),
        (lambda: gs.Raster([[1, np.inf]], 0, 1), "unbounded"),
        (lambda: gs.Raster(np.ones(3), 0, 1), "shape"),
        (lambda: gs.Raster(np.ones((3, 3, 3)), [0, 0], [1, 1]), "shape"),
        (lambda: gs.Raster([["a"]], 0, 1), "real numbers"),
        (lambda: gs.Raster([[1]], 1, 0), "no volume"),
        (lambda: np.ones((3, 3)), "Raster"),
    ],
)
def test_an_unfit_raster_is_named(make, message):
    with pytest.raises(gs.DensityError, match=message):
        gs.sample(SQUARE, 10, density=make())


def test_a_picture_is_upright_and_transparency_weighs_nothing(tmp_path):
    top = [[255, 255, 255, 255], [255, 255, 255, 0], [0, 0, 0, 0]]
    bottom = [[51, 51, 51, 255], [255, 255, 255, 51], [0, 255, 0, 255]]
    Image.fromarray(np.uint8([top, bottom])).save(tmp_path / "a.png")
    raster = gs.Raster.from_image(tmp_path / "a.png")
    assert raster.bounds.tolist() == [[0, 0], [3, 2]]
    np.testing.assert_allclose(raster.values, [[0.2, 1], [0.2, 0], [0.587, 0]])
    dark = gs.Raster.from_image(tmp_path / "a.png", invert=True)
    np.testing.assert_allclose(dark.values, [[0.8, 0], [0, 0], [0.413, 0]])


def test_transparency_weighs_nothing_in_a_log_density_too(tmp_path):
    black, clear, white = [0, 0, 0, 255], [0, 0, 0, 0], [255] * 4
    Image.fromarray(np.uint8([[black, clear, white]])).save(tmp_path / "a.png")
    points = gs.sample(SQUARE, 10_000, log_density=tmp_path / "a.png", rng=0).points
    assert_counts(pixel_counts(points, (3, 1), SQUARE.bounds), [1, 0, np.e])


def test_sixteen_bits_and_a_cameras_rotation_are_honoured(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # show it turned clockwise, which puts the left end at the top
    Image.fromarray(np.uint16([[65535, 300]])).save(tmp_path / "a.png", exif=exif)
    np.testing.assert_allclose(gs.Raster.from_image(tmp_path / "a.png").values, [[300 / 65535, 1]])


@pytest.mark.parametrize("name", ["camera.png", "st_helens_height.npy"])
def test_real_files_are_stretched_over_the_box(name, tmp_path):
    path, out = data_path(f"fields/{name}"), tmp_path / "points.npy"
    args = [
        "sample",
        "0 < y < 1 and -1 < x < 3",
        "-n",
        "2e6",
        "--density",
        str(path),
        "-o",
        str(out),
    ]
    assert CliRunner().invoke(app, [*args, "--seed", "0"]).exit_code == 0
    weights = np.load(path) if name.endswith("npy") else np.rot90(Image.open(path), -1)
    counts = pixel_counts(np.load(out), weights.shape, [[-1, 0], [3, 1]])
    starts = [np.arange(0, size, 8) for size in weights.shape]

    def pooled(array):
        return np.add.reduceat(np.add.reduceat(array * 1.0, starts[0]), starts[1], axis=1)

    assert_counts(pooled(counts), pooled(weights))


def test_a_pickle_is_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(gs.FileError):
        gs.sample("0 < x < 1", 10, density=tmp_path / "a.npy")


def test_a_real_voxel_mask():
    frog = np.load(data_path("fields/frog_skeleton_mask.npz"))
    mask = gs.Mask(frog["mask"], 0, frog["spacing"] * frog["mask"].shape)
    samples = gs.sample(mask, 500_000, rng=0)
    assert_estimate(samples.report.volume, 657078)
    assert frog["mask"][tuple((samples.points // frog["spacing"]).astype(int).T)].all()
