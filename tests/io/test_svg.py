"""SVG drawings."""

import numpy as np
import pytest
from PIL import Image

import geosample as gs
from tests.files import data_path
from tests.io.samples import assert_measure, written


@pytest.mark.filterwarnings("error")
def test_a_warning_made_an_error_is_not_taken_for_damage(tmp_path):
    with pytest.raises(gs.RepairWarning, match="left out"):
        gs.load(written(tmp_path, "a.svg", svg('<rect width="4" height="3"/><text>a</text>')))


def test_svg_is_in_the_units_of_its_view_box(tmp_path):
    text = '<svg width="10mm" height="5mm" viewBox="0 0 20 10"><rect width="4" height="3"/></svg>'
    np.testing.assert_allclose(gs.load(written(tmp_path, "a.svg", text)).bounds, [[0, 7], [4, 10]])


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="100" height="100">{body}</svg>'


SQUARE_IN_SQUARE = 'd="M0 0H40V40H0Z M10 10H30V30H10Z"'


@pytest.mark.parametrize(
    ("body", "area"),
    [
        (f"<path {SQUARE_IN_SQUARE}/>", 1600),
        ('<circle cx="30" cy="30" r="10" transform="skewX(40)"/>', 100 * np.pi),
        ('<rect width="100" height="100" fill="#fff"/><rect width="9" height="9"/>', 81),
        ('<rect width="9" height="9"/><rect x="1" y="1" width="2" height="2" fill="white"/>', 77),
        ('<rect width="9" height="9" fill="white"/>', 81),
        ('<symbol id="a"><rect width="9" height="9"/></symbol><use href="#a" x="20"/>', 81),
        ('<rect x="91" width="99" height="9"/><rect width="9" height="9" fill-opacity="0"/>', 81),
        ('<rect width="9" height="9"/><g opacity="0"><rect x="50" width="9" height="9"/></g>', 81),
        (f'<g style="fill-rule:evenodd"><path {SQUARE_IN_SQUARE}/></g>', 1200),
        (f'<path fill="none" stroke="black" {SQUARE_IN_SQUARE}/>', 1200),
        ('<g transform="scale(2 1)"><circle cx="20" cy="20" r="10"/></g>', 200 * np.pi),
        ('<rect width="9" height="9"/><rect x="50" width="9" height="9" display="none"/>', 81),
        ('<rect width="10" height="10"/><rect x="5" width="10" height="10"/>', 150),
    ],
)
def test_svg_is_what_a_browser_paints(tmp_path, body, area):
    assert_measure(written(tmp_path, "a.svg", svg(body)), area, 1e-4)


def test_drawings_and_pictures_stand_upright(tmp_path):
    top_left = written(tmp_path, "a.svg", svg('<rect x="10" y="10" width="20" height="5"/>'))
    picture = np.full((100, 100), 255, np.uint8)
    picture[10:15, 10:30] = 0
    Image.fromarray(picture).save(tmp_path / "dark.png")
    Image.fromarray(np.dstack([picture * 0, 255 - picture])).save(tmp_path / "clear.png")
    for path in (top_left, tmp_path / "dark.png", tmp_path / "clear.png"):
        np.testing.assert_allclose(gs.load(path).bounds, [[10, 85], [30, 90]])


def test_the_goose_stands_on_its_feet():
    goose = gs.load(data_path("polygons/goose.svg"))
    # Its head, its body and the gap between its legs, from the file's own coordinates.
    assert goose.contains([[70, 272 - 30], [130, 272 - 170], [130, 272 - 232]]).tolist() == [
        1,
        1,
        0,
    ]
