"""The manual's examples run, and the sample shapes are what their script makes."""

import inspect
import re
import runpy
import shutil

import numpy as np
import pytest

import geosample as gs
from tests.files import ROOT, SHAPES


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def assert_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(SHAPES, tmp_path / "shapes")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples(page)), names)
    assert names["gs"] is gs


_MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# tests/blender runs these, in Blender's environment.
BLENDER_PAGES = [page for page in _MANUAL if "import bpy" in "".join(examples(page))]
PAGES = [page for page in _MANUAL if examples(page) and page not in BLENDER_PAGES]


def marks_of(page):
    return (
        pytest.mark.slow
        if page.stem in ("dimension", "pictures") or page.parent.name == "how-to"
        else ()
    )


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=f"{page.parent.name}/{page.stem}", marks=marks_of(page))
        for page in PAGES
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    assert_examples_run(page, tmp_path, monkeypatch)


def test_every_exported_name_loads():
    assert all(getattr(gs, name) for name in gs.__all__)


def test_the_shapes_are_those_of_their_script(tmp_path):
    runpy.run_path(str(SHAPES / "make_shapes.py"))["main"](tmp_path)
    kept = {path.name for path in SHAPES.glob("*.*") if path.suffix != ".py"}
    assert {path.name for path in tmp_path.iterdir()} == kept
    for name in kept:
        points = gs.sample(SHAPES / name, 2000, rng=0).points
        assert np.mean(gs.load(tmp_path / name).contains(points)) > 0.999


def documented():
    names = {name: getattr(gs, name) for name in gs.__all__ if name != "stats"}
    names |= {f"stats.{name}": getattr(gs.stats, name) for name in gs.stats.__all__}
    return names


def test_the_reference_has_every_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/api/*.md"))
    assert set(re.findall(r"::: geosample\.(\S+)", pages)) == documented().keys() - {"RegionLike"}


@pytest.mark.parametrize("name", [k for k, v in documented().items() if inspect.isfunction(v)])
def test_a_docstring_is_whole(name):
    function = documented()[name]
    text = inspect.getdoc(function)
    listed = re.findall(r"(?m)^    (\w+): ", text.partition("Args:")[2].partition("Returns:")[0])
    assert listed == list(inspect.signature(function).parameters)
    assert re.findall(r"(?m)^(\w+):$", text) == ["Args", "Returns", "Raises", "Examples"]
