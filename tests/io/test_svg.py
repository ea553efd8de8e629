"""SVG drawings."""

import numpy as np
import pytest
from PIL import Image

import geosample as gs
from geosample.io.read.drawings.svg.page import read_svg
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
        ('<g font-size="5"><g font-size="2em"><rect width="1em" height="3"/></g></g>', 30),
        ('<g font-size="200%"><rect font-size="25%" width="1em" height="3"/></g>', 24),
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


BLOCK = '<rect width="9" height="9"/>'


@pytest.mark.parametrize(
    ("body", "area"),
    [
        ('<rect x="9" y="9" width="8" height="8" stroke="red" stroke-width="2"/>', 100),
        ('<path d="M9 9H29" stroke="red" stroke-width="2"/>', 40),
        ("<style>circle{r:5px;cx:50%;cy:1em}</style><circle/>", 25 * np.pi),
        ('<g style="--ink:none">' + BLOCK + '<circle r="50" fill="var(--ink)"/></g>', 81),
        ("<style>rect{fill:red!important}</style>" + BLOCK.replace("/", ' style="fill:none"/'), 81),
        ("<style>@media print{rect{fill:none}}</style>" + BLOCK, 81),
        (f'<switch><circle r="50" systemLanguage="fr"/>{BLOCK}<circle r="50"/></switch>', 81),
        (
            '<rect width="10" height="10" style="transform:scale(2);'
            'transform-origin:center;transform-box:fill-box"/>',
            225,
        ),
        (BLOCK + '<rect width="1" height="9" fill="oklch(1 0 0)"/>', 72),
        (BLOCK + '<rect width="1" height="9" fill="white" fill-opacity=".5"/>', 81),
        (BLOCK.replace("/", ' stroke="null" fill-opacity="null" opacity="undefined"/'), 81),
        (BLOCK.replace("/", ' style="color:currentcolor;fill:currentcolor"/'), 81),
        (BLOCK + '<circle r="50" style="display:NONE"/>', 81),
        ('<path d="M0. 0.H9.V9.H0.Z"/>', 81),
        ('<path d="M0 9Q3 0 6 9S9 9 9 9Z"/>', 18),
        (
            '<linearGradient id="a" href="#b"><title/></linearGradient><linearGradient id="b">'
            '<stop/></linearGradient><rect x="9" width="1" height="9" fill="url(#a)"/>' + BLOCK,
            90,
        ),
    ],
)
def test_strokes_and_css(tmp_path, body, area):
    assert_measure(written(tmp_path, "a.svg", svg(body)), area, 1e-4)


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ('<image href="a.png"/>', "pictures"),
        ('<circle r="9" filter="url(#f)"/>', "filter"),
        ('<path d="M0 0H9" marker-end="url(#m)"/>', "markers"),
        ('<circle r="9" clip-path="circle(40%)"/>', "clip-path: circle"),
        ('<pattern id="p"/><circle r="9" fill="url(#p)"/>', "pattern"),
        ('<use href="other.svg#a"/>', "another file"),
        ('<circle r="9" fill="url(other.svg#a)"/>', "paint from another file"),
        ("<style>@import url(a.css);</style>", "@import"),
        ('<set attributeName="x" to="1"/>', "set"),
    ],
)
def test_what_is_not_painted_is_named(tmp_path, body, name):
    with pytest.warns(gs.RepairWarning, match=name):
        gs.load(written(tmp_path, "a.svg", svg(BLOCK + body)))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('<polygon points="0,0 50%,0 0,50%"/>', "plain numbers"),
        ('<rect style="font: 5px serif" width="1em" height="3"/>', "5px serif"),
        ('<g font-size="large"><rect font-size="2em" width="1em" height="3"/></g>', "large"),
    ],
)
def test_a_size_that_is_not_understood_is_refused(tmp_path, body, words):
    with pytest.raises(gs.FileError, match=words):
        gs.load(written(tmp_path, "a.svg", svg(body)))


def test_rem_under_a_root_font_size_is_named(tmp_path):
    text = '<svg font-size="5" width="99" height="99"><rect width="1rem" height="3"/></svg>'
    with pytest.warns(gs.RepairWarning, match="font size on rem"):
        gs.load(written(tmp_path, "a.svg", text))


def test_use_is_counted_before_it_is_unfolded(tmp_path):
    use = '<use href="#g{}"/>'.format
    levels = "".join(f'<g id="g{n + 1}">{10 * use(n)}</g>' for n in range(8))
    with pytest.raises(gs.FileError, match="over the limit of 100,000"):
        gs.load(written(tmp_path, "a.svg", svg(f'<g id="g0">{BLOCK}</g>{levels}')))
    with pytest.raises(gs.FileError, match="refers to itself"):
        gs.load(written(tmp_path, "a.svg", svg(f'<g id="g0">{BLOCK}{use(0)}</g>')))


def test_many_curves_with_strokes(tmp_path):
    dot = '<circle cx="{}" cy="{}" r="2" stroke="white"/>'.format
    body = "".join(dot(5 * x + 2.5, 5 * y + 2.5) for x, y in np.ndindex(10, 10))
    area = read_svg(written(tmp_path, "a.svg", svg(body))).area
    assert area == pytest.approx(100 * np.pi * 1.5**2, rel=1e-4)
