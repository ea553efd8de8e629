"""The manual's examples run, and the sample shapes are what their script makes."""

import re
import runpy
import shutil

import numpy as np
import pytest

import geosample as gs
from tests.files import ROOT, SHAPES


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=pytest.mark.slow if page.stem == "dimension" else ())
        for page in PAGES
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(SHAPES, tmp_path / "shapes")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples(page)), names)
    assert names["gs"] is gs


def test_every_exported_name_loads():
    assert all(getattr(gs, name) for name in gs.__all__)


def test_the_shapes_are_those_of_their_script(tmp_path):
    runpy.run_path(str(SHAPES / "make_shapes.py"))["main"](tmp_path)
    kept = {path.name for path in SHAPES.glob("*.*") if path.suffix != ".py"}
    assert {path.name for path in tmp_path.iterdir()} == kept
    for name in kept:
        points = gs.sample(SHAPES / name, 2000, rng=0).points
        assert np.mean(gs.load(tmp_path / name).contains(points)) > 0.999
