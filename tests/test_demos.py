"""Each demo runs small, writes a picture, and gives a number that is known."""

import runpy

import numpy as np
import pytest
import trimesh
from PIL import Image

from tests.files import ROOT, SHAPES
from tests.viz.test_plot import colours


def near(value, rtol):
    return np.multiply(value, 1 - rtol), np.multiply(value, 1 + rtol)


DEMOS = {  # the count, and the least and greatest that the demo may return
    "mesh": (5000, *near(trimesh.load_mesh(SHAPES / "knot.stl").volume, 0.06)),
    "pi": (3000, *near(np.pi, 0.05)),
    "hits": (3000, *near(np.pi, 0.05)),
    "cone": (3000, *near(1 / 3, 0.08)),
    "formulas": (10_000, *near(np.pi**2, 0.05)),
    "carving": (20_000, 0.04, 0.0408),  # the least squared distance from the drilled axis
    "terrain": (3000, 0.22, 0.6),  # the highest blade, which is under the snow line
    "forest": (1500, 3.4, 4),  # the sum of two radii
    "fur": (1000, 0, 0.004),  # the sagitta of an edge 0.2 long is 0.0036
    "colors": (5000, *near(0.55, 0.04)),  # the mean of a sine is 0
    "seeds": (3000, *near(300, 0.006)),
    "stipple": (2000, *near(1, 0)),
    "blue_noise": (1500, *near(0.5471 * 4 / np.pi, 0.07)),
    "packing": (4000, *near(0.55, 0.02)),
    "diamonds": (100, *near(0.42, 1e-9)),
    "fibres": (300, 0.39, 0.4),  # the greatest angle from the axis
    # A rolled ball rests on three, and a sticky one on one. Walls count for none, and with larger
    # balls the neck clogs after ten, most of which lie on the wall.
    "deposition": (5000, [3, 1], [6, 2]),
    # At sticking 1 the floor sees sqrt(10) - 3 of the sky, by Hottel's crossed strings.
    "coating": (100_000, [0.135, 0.7], [0.19, 1]),
    # Under a source on its axis, a ring gets 1 / (1 + r²)². The best offset is by the closed form.
    "wafer": (300_000, [0.54, 0.9], [0.6, 1.1]),
    "helices": (8000, 4, 4),  # the turns
    "pinch_off": (75, *near(0.708, 0.07)),  # by ViennaPS, with cells of 0.01
    "cover": (3000, *near(3.662, 0.04)),  # by quadrature
    "dimension": (500, *near(0.00249039, 0.25)),
    # M, then the two means of Gamma(2.5), to five standard errors.
    "envelope": (1000, *near([1.658716, 2.5, 2.5], np.array([0.01, 0.1, 0.1]))),
    "sliders": (2000, *near(0.383, 0.085)),  # by quadrature; with no bite it would be 0.438
}
BY_MATPLOTLIB = {"hits", "pinch_off", "pi", "cover", "stipple", "dimension", "envelope", "wafer"}
IN_BLUE = {"mesh", "pi", "cone", "blue_noise"}
SLOW = {"carving", "coating", "packing", "deposition", "dimension", "envelope", "terrain"}
SLOW |= {"pinch_off", "diamonds", "fibres", "helices", "wafer", "forest", "fur"}


def marks_of(name):
    marks = [] if name in BY_MATPLOTLIB else [pytest.mark.needs_opengl]
    return [*marks, pytest.mark.slow] if name in SLOW else marks


def test_every_demo_is_tried_and_in_the_gallery():
    names = {path.stem for path in (ROOT / "demos").glob("*.py")}
    assert names == set(DEMOS) == {path.stem for path in (ROOT / "docs/pictures").iterdir()}


@pytest.mark.parametrize("name", [pytest.param(name, marks=marks_of(name)) for name in DEMOS])
def test_a_demo(name, tmp_path):
    n, low, high = DEMOS[name]
    path = tmp_path / "a.png"
    found = np.array(runpy.run_path(str(ROOT / f"demos/{name}.py"))["main"](n, path), dtype=float)
    assert np.all((low <= found) & (found <= high))
    is_dark = np.asarray(Image.open(path).convert("L")) < 200
    assert is_dark.mean() > 0.005, "the picture is blank"
    if name in IN_BLUE:
        assert colours(path)[0] > 0.005, "the points don't show"
