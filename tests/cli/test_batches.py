import json

import numpy as np
import pytest
import trimesh
from PIL import Image

import geosample as gs
from tests.cli.test_patterns import SQUARE, run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for name in ("a.stl", "c.obj"):
        trimesh.creation.box().export(f"in/{name}")
    return tmp_path


def test_a_bad_file_does_not_stop_a_folder(folder):
    (folder / "in/b.stl").write_text("rubbish")
    near = ["--surface", "--jitter", "0.01", "--signed-distance"]
    result = run("sample", "in", "-n", "200", *near, "-o", "out/{name}.npz", "--json")
    assert result.exit_code == 1
    assert "b.stl" in result.stderr
    assert [json.loads(line)["shape"][3:] for line in result.stdout.splitlines()] == [
        "a.stl",
        "c.obj",
    ]
    saved = np.load("out/c.npz")
    beyond = np.abs(saved["points"]) - 0.5
    expected = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(max=0)
    assert np.allclose(saved["signed_distance"], expected)
    assert expected.std() == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    ("output", "words"), [("one.npy", "must hold {name}"), ("{name}.npy", "2 shapes would be")]
)
def test_no_output_is_written_twice(folder, output, words):
    trimesh.creation.box().export("in/a.ply")
    result = run("sample", "in", "-n", "9", "-o", output)
    assert result.exit_code == 1
    assert words in result.stderr
    assert not list(folder.glob("*.npy"))


def test_lattices(folder):
    for flags, kind in ((["0.1"], "cubic"), (["close", "--spacing", "0.1"], "close")):
        assert run("sample", SQUARE, "--lattice", *flags, "-o", "a.npy").exit_code == 0
        assert np.array_equal(np.load("a.npy"), gs.lattice(SQUARE, 0.1, kind=kind).points)


def test_a_stipple_is_dark_where_the_picture_is(folder):
    Image.fromarray(np.uint8([[0], [255]]).repeat(20, 0).repeat(30, 1)).save("a.png")
    assert run("stipple", "a.png", "-n", "300", "-o", "a.svg", "-q").exit_code == 0
    ink = gs.sample("a.svg", 500, rng=0).points
    assert (folder / "a.svg").read_text().count("<circle") == 300
    assert np.ptp(ink[:, 1]) / np.ptp(ink[:, 0]) == pytest.approx(20 / 30, rel=0.1)
    assert ink[:, 1].min() > np.ptp(ink[:, 1]) * 0.8 or ink[:, 1].max() <= 0
