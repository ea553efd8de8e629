import io
import json
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from typer.testing import CliRunner

import geosample as gs
from geosample import _progress
from geosample.cli.commands import app, main
from tests.files import SHAPES

DISK = "x^2 + y^2 < 1"


def run(*args):
    return CliRunner().invoke(app, ["sample", *map(str, args)], catch_exceptions=False)


def test_the_command_gives_the_librarys_points(tmp_path):
    knot, path = SHAPES / "knot.stl", tmp_path / "points.ply"
    command = [
        sys.executable,
        "-m",
        "geosample",
        "sample",
        knot,
        "-n",
        "1e3",
        "-o",
        path,
        "--seed=4",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "volume ratio" in done.stdout
    assert not done.stderr
    assert np.array_equal(trimesh.load(path).vertices, gs.sample(knot, 1000, rng=4).points)


def test_a_formula_may_start_with_a_minus_sign(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["geosample", "sample", "-1<x<2", "-n", "3"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "x [-1, 2]" in capsys.readouterr().out


def test_json_with_a_density_and_a_method():
    result = run(DISK, "-n", 500, "--density", "x^2", "--method", "box", "--seed", 1, "--json")
    expected = gs.sample(DISK, 500, density="x^2", method="box", rng=1).report
    assert json.loads(result.stdout) == expected.to_dict()


def test_points_on_standard_output_send_the_report_to_standard_error():
    result = run(DISK, "-n", 5, "-o", "-")
    assert np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1).shape == (5, 2)
    assert "acceptance" in result.stderr


def test_quiet_keeps_only_warnings():
    assert run(DISK, "-n", 5, "--quiet").output == ""
    ball = "+".join(f"x{axis}^2" for axis in range(1, 11)) + "<1"
    assert run(ball, "-n", 50, "--quiet").stderr.startswith("DimensionWarning: ")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["x*y > 1", "-n", 5], "unbounded"),
        (["x^2 + [b]y < 1", "-n", 5], "[b]y"),
        (["missing.stl", "-n", 5], "no file"),
        ([DISK, "-n", "2.5"], "whole number"),
        ([DISK, "-n", "-3"], "whole number"),
        ([DISK, "-n", 5, "--density", "x"], "negative"),
        ([DISK, "-n", 5, "--method", "quick"], "cover"),
        ([DISK, "-n", 5, "-o", "points.doc"], ".npy"),
    ],
)
def test_bad_input_gives_a_message_and_a_failing_status(args, message):
    result = run(*args)
    assert result.exit_code != 0
    assert message in result.stderr
    assert not result.stdout


def test_the_input_is_never_overwritten(tmp_path):
    path = tmp_path / "box.ply"
    before = trimesh.creation.box().export(path)
    assert "is the input" in run(path, "-n", 5, "-o", path).stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_work_shows_a_bar_at_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    gs.sample(DISK, 100_000)
    assert ("Sampling" in screen.getvalue()) == is_terminal


def test_help_loads_no_heavy_library():
    code = "import sys, geosample.cli; print({'numba', 'scipy', 'trimesh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
