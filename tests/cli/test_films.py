import json

import numpy as np
import pytest
import pyvista as pv
import trimesh

import geosample as gs
from tests.cli.test_patterns import SQUARE, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trimesh.creation.box([1, 2, 1]).export("brick.stl")
    (tmp_path / "wide.csv").write_text("0,1,2\n1,0,2\n")
    (tmp_path / "law.csv").write_text("A plume\nintensity;angle\n1;0\n2;0,5\n0;1\n")


def test_the_flags_of_flux_do_what_the_arguments_do():
    flags = "-n 1e3 --source 0.3,0,2 --source top --weight 1 --weight 3 --turns 0.5 --wrap x"
    flags += " --intensity law.csv --sticking 0.5 --seed 1 --json -o {name}.vtk"
    result = run("flux", "brick.stl", *flags.split())
    options = {"intensity": ([0, 0.5, 1], [1, 2, 0]), "turns": 0.5}
    sources = [gs.Source([0.3, 0, 2], **options), gs.Source("top", weight=3, **options)]
    wraps = [True, False, False]
    film = gs.flux("brick.stl", 1e3, source=sources, sticking=0.5, periodic=wraps, rng=1)
    assert np.array_equal(pv.read("brick.vtk")["flux"], film.values)
    assert json.loads(result.stdout)["landed"]["stderr"] == film.landed.stderr


def test_sources_may_have_different_kinds_of_angular_law():
    flags = "--source 0,0,2 --cosine 1 --intensity none --source 1,0,2 --cosine none"
    flags += " --intensity law.csv -n 1e3 --seed 1 -o flux.vtk"
    run("flux", "brick.stl", *flags.split())
    table = [0, 0.5, 1], [1, 2, 0]
    sources = [gs.Source([0, 0, 2], cosine=1), gs.Source([1, 0, 2], intensity=table)]
    film = gs.flux("brick.stl", 1e3, source=sources, rng=1)
    assert np.array_equal(pv.read("flux.vtk")["flux"], film.values)


def test_flux_writes_rows_to_standard_output():
    result = run("flux", SQUARE, "-n", "1e3", "-o", "-")
    assert result.stdout.startswith("x,y,face,flux,stderr,front,back,area\n")
    assert "landed" in result.stderr


def test_view_factors():
    disks = ["x^2 + y^2 < 1", "(x - 4)^2 + y^2 < 1"]
    found = json.loads(run("view-factors", *disks, "-n", "1e4", "--json", "--seed", "0").stdout)
    assert found["values"][0] == pytest.approx([0, 0.0814], abs=0.01)
    assert run("view-factors", "brick.stl", "-n", "100").stdout.startswith("part 0   0.00000 ±")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--weight 1 --weight 2 --weight 3 --source top --source top", "once for each"),
        ("--source top --source top --cosine 1 --intensity law.csv", "--intensity none"),
        ("--intensity wide.csv", "two numbers"),
        ("--intensity none.csv", "no file none.csv"),
        ("--intensity law.csv -o law.csv", "is the input"),
        ("-o flux.npy", "a row for each face"),
    ],
)
def test_bad_flags(flags, words):
    result = run("flux", "brick.stl", *flags.split())
    assert result.exit_code == 1
    assert words in result.stderr
