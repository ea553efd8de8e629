"""Pictures and arrays as masks."""

import numpy as np
import pytest
import rasterio
import shapely
from PIL import Image, ImageFilter

import geosample as gs
from tests.harness import assert_estimate, assert_mean
from tests.io.samples import assert_measure


def test_arrays_and_pictures_that_are_no_plain_mask_say_so(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(9) - 0.5)
    np.savez(tmp_path / "a.npz", distance=np.eye(9) - 0.5)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(gs.FileError, match="negative"):
            gs.load(tmp_path / name)
    Image.fromarray(np.pad(np.full((50, 50), 255, np.uint8), 1)).save(tmp_path / "a.png")
    with pytest.warns(gs.RepairWarning, match="light part"):
        gs.load(tmp_path / "a.png")


def blocks(ground, *colours):
    """A picture with a square of 100 pixels in each colour, side by side."""
    picture = np.full((40, 80, *np.shape(ground)), ground)
    for number, colour in enumerate(colours, 1):
        picture[10:20, 10 * number : 10 * number + 10] = colour
    return picture


@pytest.mark.parametrize(
    "picture",
    [
        blocks(0, 1, 2, 200).astype(np.uint8),
        blocks(0, 1, 300, 60_000).astype(np.uint16),
        blocks((255, 255, 255), (0, 0, 0), (255, 255, 0), (200, 200, 200)).astype(np.uint8),
        blocks((0, 130, 0), (255, 0, 0), (255, 0, 0), (0, 0, 255)).astype(np.uint8),
    ],
    ids=["labels", "16 bits", "pale colours", "equal brightness"],
)
def test_every_label_and_colour_is_in_the_shape(tmp_path, picture):
    Image.fromarray(picture).save(tmp_path / "a.png")
    assert_measure(tmp_path / "a.png", 300)


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
@pytest.mark.parametrize("blur", [0, 2])
def test_a_soft_edge_is_cut_in_its_middle(tmp_path, name, blur):
    x, y = np.indices((800, 800)) - 399.5
    disk = Image.fromarray(np.uint8(255 * (np.hypot(x, y) > 240))).reduce(4)
    disk.filter(ImageFilter.GaussianBlur(blur)).save(tmp_path / name)
    assert_measure(tmp_path / name, np.pi * 60**2, 5e-3)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.webp"])
def test_an_orientation_tag_turns_the_picture(tmp_path, name):
    exif = Image.Exif()
    exif[274] = 6  # to be turned a quarter clockwise
    Image.fromarray(np.uint8(blocks(0, 255))).save(tmp_path / name, exif=exif)
    assert gs.load(tmp_path / name).bounds.tolist() == [[20, 60], [30, 70]]


def test_a_stack_is_a_volume(tmp_path):
    first, *rest = (Image.fromarray(np.uint8(blocks(0, value))) for value in (0, 9, 9, 9, 0))
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest)
    assert gs.load(tmp_path / "a.tif").bounds.tolist() == [[10, 20, 1], [20, 30, 4]]
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest)
    with pytest.warns(gs.RepairWarning, match="first frame"):
        gs.Raster.from_file(tmp_path / "a.gif")


def geotiff(
    folder, values, transform=(1000, 0, 500_000, 0, -1000, 4_002_000), crs=32633, **options
):
    values = np.array(values, ndmin=3)
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = {"transform": rasterio.Affine(*transform), "crs": f"EPSG:{crs}"}
    with rasterio.open(
        folder / "a.tif", "w", dtype=values.dtype, **shape, **place, **options
    ) as tif:
        tif.write(values)
    return folder / "a.tif"


NORTH = shapely.box(500_000, 4_001_000, 502_000, 4_002_000)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32", "float64"])
def test_a_geotiff_lies_where_its_georeference_says(tmp_path, dtype):
    path = geotiff(tmp_path, np.array([[1, 9], [0, 99]], dtype), nodata=99)
    for density in (path, str(path), gs.Raster.from_file(path)):
        s = gs.sample(gs.Polygon(NORTH, crs=32633), 20_000, density=density, rng=0)
        assert_mean(s.points[:, 0] > 501_000, 0.9)
        assert_estimate(s.report.integral, 1e7)
    mask = gs.load(path)
    assert (mask.bounds.ravel().tolist(), mask.crs.name) == (list(NORTH.bounds), "EPSG:32633")


def test_a_geotiff_in_degrees_has_its_true_area(tmp_path):
    path = geotiff(tmp_path, np.uint8([[1], [1]]), (10, 0, 0, 0, 45, 0), 4326)
    assert_mean(gs.sample(path, 50_000, rng=0).points[:, 1] > 60, 0.1349)


def test_a_geotiff_that_does_not_fit_says_so(tmp_path):
    path = geotiff(tmp_path, np.ones((2, 2)))
    with pytest.raises(gs.DensityError, match=r"EPSG:32633.*EPSG:3857"):
        gs.sample(gs.Polygon(NORTH, crs=3857), 1, density=path)
    with pytest.warns(gs.GeosampleWarning, match="reaches beyond"):
        gs.sample(NORTH.buffer(5000), 1, density=path)
    with pytest.raises(gs.FileError, match="rotated"):
        gs.load(geotiff(tmp_path, np.ones((2, 2)), (3, 4, 0, 4, -3, 0)))
    with pytest.raises(gs.FileError, match="5 bands"):
        gs.load(geotiff(tmp_path, np.ones((5, 2, 2))))


def test_one_picture_as_shape_and_density_lines_up(tmp_path):
    Image.fromarray(np.uint8(blocks(0, 50, 150))).save(path := tmp_path / "a.png")
    for region, middle in [(path, 20), (gs.load(path).scale(2) & "x > 0", 40)]:
        assert_mean(gs.sample(region, 20_000, density=path, rng=0).points[:, 0] > middle, 0.75)


@pytest.mark.parametrize("name", ["a.pgw", "a.PGW", "a.wld", "a.png.aux.xml"])
def test_a_drawing_lies_where_the_file_beside_it_says(tmp_path, name):
    Image.fromarray(np.uint8(blocks(255, 0))).save(tmp_path / "a.png")
    notes = "<PAMDataset><GeoTransform>100, 2, 0, 200, 0, -2</GeoTransform></PAMDataset>"
    (tmp_path / name).write_text(notes if "xml" in name else "2\n0\n0\n-2\n101\n199\n")
    assert gs.load(tmp_path / "a.png").bounds.tolist() == [[120, 160], [140, 180]]


@pytest.mark.parametrize(
    "notes", ["ImageJ=1\nchannels=2\n", '<Pixels SizeC="1" SizeT="2">', '{"shape": [2, 2, 40, 80]}']
)
def test_a_stack_of_several_volumes_is_refused(tmp_path, notes):
    page = Image.fromarray(np.uint8(blocks(0, 9)))
    page.save(tmp_path / "a.tif", save_all=True, append_images=[page] * 3, description=notes)
    with pytest.raises(gs.FileError, match="Save one"):
        gs.load(tmp_path / "a.tif")


def test_one_colour_that_reaches_the_border_of_a_clear_picture(tmp_path):
    Image.fromarray(np.uint8(blocks((0, 0, 0, 255), (0, 0, 0, 0)))).save(tmp_path / "a.png")
    assert_measure(tmp_path / "a.png", 3100)
