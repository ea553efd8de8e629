"""DXF drawings."""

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
