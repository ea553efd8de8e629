import json
import math

import trimesh
from typer.testing import CliRunner

import geosample as gs
from geosample.cli.commands import app
from tests.files import SHAPES
from tests.harness import assert_estimate


def run(*args):
    return CliRunner().invoke(app, ["integrate", *map(str, args)], catch_exceptions=False)


def test_each_function_as_json():
    result = run("x^2 + y^2 < 1", "--within", "y > 0", "-f", "1", "-f", "y", "--seed", 0, "--json")
    area, moment = json.loads(result.stdout)["integrals"]
    assert (area.pop("function"), moment.pop("function")) == ("1", "y")
    assert_estimate(gs.Estimate(**area), math.pi / 2)
    assert_estimate(gs.Estimate(**moment), 2 / 3)


def test_over_a_mesh_and_quietly():
    knot = SHAPES / "knot.stl"
    value, error = run(knot, "--surface", "-f", "z*nz", "--seed", 0, "-q").stdout.split("±")
    assert_estimate(gs.Estimate(float(value), float(error)), trimesh.load_mesh(knot).volume, 1e-5)


def test_bad_input_is_one_line():
    result = run("x^2 < 1", "-f", "sqrt(x)")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
