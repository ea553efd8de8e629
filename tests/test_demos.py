"""Each demo runs small, writes a picture, and gives a number that is known."""

import runpy

import numpy as np
import pytest
import trimesh
from PIL import Image

from tests.files import ROOT, SHAPES
from tests.viz.test_plot import drawing, needs_opengl, os  # noqa: F401 (its condition reads them)

DEMOS = {  # the count, the number, and its relative tolerance
    "mesh": (5000, trimesh.load_mesh(SHAPES / "knot.stl").volume, 0.06),
    "pi": (3000, np.pi, 0.05),
    "cone": (3000, 1 / 3, 0.08),
    "formulas": (10_000, np.pi**2, 0.05),
    "carving": (20_000, 0.04, 0.02),  # the least squared distance from the drilled axis
    "terrain": (3000, 0.36, 0.39),  # the highest tree, between 0.22 and the tree line
    "stipple": (2000, 1, 0.15),
    "blue_noise": (1500, 0.5471 * 4 / np.pi, 0.07),
    "packing": (200, 4 / 3 * np.pi, 1e-9),
    "deposition": (1500, 1.3, 0.54),  # contacts: under 2, since some rest on the wall
    "dimension": (500, 0.00249039, 0.25),
    "envelope": (1000, 1.658716, 0.01),
    "sliders": (2000, 0.38, 0.15),  # a torus fills 0.438 of its box, and the bite is an eighth
}


def test_every_demo_is_tried_and_in_the_gallery():
    names = {path.stem for path in (ROOT / "demos").glob("*.py")}
    assert names == set(DEMOS) == {path.stem for path in (ROOT / "docs/pictures").iterdir()}


@needs_opengl
@pytest.mark.parametrize("name", DEMOS)
def test_a_demo(name, tmp_path):
    n, expected, tolerance = DEMOS[name]
    found = runpy.run_path(str(ROOT / f"demos/{name}.py"))["main"](n, tmp_path / "a.png")
    assert float(found) == pytest.approx(expected, rel=tolerance)
    assert np.mean(np.asarray(Image.open(tmp_path / "a.png").convert("L")) < 200) > 0.005
