"""DXF drawings."""

from functools import partial

import ezdxf
import numpy as np
import pytest

import geosample as gs
from tests.io.samples import assert_measure


def test_dxf_arcs_and_a_stroke_that_does_not_close(tmp_path):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    space.add_arc((0, 0), 2, 0, 180)
    space.add_line((-2, 0), (2, 0))
    space.add_circle((0, 1), 0.5)
    space.add_line((0, -3), (0, 3))
    drawing.saveas(tmp_path / "a.dxf")
    with pytest.warns(gs.RepairWarning, match="1 strokes don't close"):
        assert_measure(tmp_path / "a.dxf", 1.75 * np.pi, 1e-4)


SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]


def saved(folder, draw):
    drawing = ezdxf.new()
    draw(drawing, drawing.modelspace())
    drawing.saveas(folder / "a.dxf")
    return folder / "a.dxf"


def hatch_with_islands(drawing, space, style):
    hatch = space.add_hatch()
    hatch.dxf.hatch_style = style
    for inset, flags in [(0, 1), (1, 16), (4, 0)]:
        hatch.paths.add_polyline_path(abs(np.subtract(SQUARE, inset)).tolist(), flags=flags)


def block_on_a_layer_that_is_off(drawing, space):
    drawing.layers.add("Off").off()
    block = drawing.blocks.new("b", base_point=(5, 5))
    block.add_circle((50, 50), 9)  # on layer 0, so it takes the reference's
    block.add_lwpolyline(SQUARE, close=True, dxfattribs={"layer": "on"})
    space.add_blockref("b", (0, 0), {"layer": "OFF", "xscale": -2, "rotation": 30})


def rational_circle(drawing, space):
    space.add_ellipse((0, 0), (2, 0), 0.5).to_spline()


def polyface(drawing, space):
    space.add_polyface().append_face([(*corner, 3) for corner in SQUARE])


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (partial(hatch_with_islands, style=0), 100 - 64 + 4),
        (partial(hatch_with_islands, style=1), 100 - 64),
        (partial(hatch_with_islands, style=2), 100),
        (block_on_a_layer_that_is_off, 200),
        (rational_circle, 2 * np.pi),
        (polyface, 100),
        (lambda drawing, space: drawing.paperspace().add_circle((0, 0), 1), np.pi),
    ],
)
def test_dxf_is_what_a_cad_program_shows(tmp_path, draw, area):
    assert_measure(saved(tmp_path, draw), area, 1e-4)


@pytest.mark.parametrize(
    ("draw", "name"),
    [
        (lambda space: space.add_wipeout(SQUARE), "WIPEOUT"),
        (lambda space: space.add_mline(SQUARE), "MLINE"),
        (lambda space: space.add_blockref("gone", (0, 0)), "block gone"),
        (
            lambda space: space.add_lwpolyline(SQUARE, close=True, dxfattribs={"const_width": 2}),
            "width",
        ),
    ],
)
def test_what_dxf_leaves_out_is_named(tmp_path, draw, name):
    with pytest.warns(gs.RepairWarning, match=name):
        gs.load(saved(tmp_path, lambda _, space: (space.add_circle((50, 50), 1), draw(space))))


def test_a_closed_spline_with_a_fit_point_given_twice(tmp_path):
    def bounds(points):
        def draw(drawing, space):
            space.add_spline(points).closed = True

        return gs.load(saved(tmp_path, draw)).bounds

    np.testing.assert_allclose(bounds([SQUARE[0], *SQUARE, SQUARE[0]]), bounds(SQUARE))
