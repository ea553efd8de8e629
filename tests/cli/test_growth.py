import json

import pytest
import shapely
from PIL import Image
from typer.testing import CliRunner

from geosample.cli.commands import app

GROUND = "0 < x < 2 and -1 < y < 0"


def run(*args):
    options = ["--thickness", "0.2", "--spacing", "0.1", "--seed", "0", *map(str, args)]
    return CliRunner().invoke(app, ["grow", GROUND, *options], catch_exceptions=False)


def test_it_reports_and_writes_the_coated_solid(tmp_path):
    file = tmp_path / "coated.wkt"
    result = run(
        "--wrap", "x", "--cosine", 1, "--sticking", 0.5, "--rays", 300, "-o", file, "--json"
    )
    assert json.loads(result.stdout)["film_volume"] == pytest.approx(0.4, rel=0.01)
    assert shapely.from_wkt(file.read_text()).area == pytest.approx(2.4, rel=0.005)


@pytest.mark.slow
def test_it_writes_an_animation(tmp_path):
    assert "voids" in run("--periodic", "--plot", tmp_path / "film.gif").stdout
    with Image.open(tmp_path / "film.gif") as animation:
        assert animation.n_frames > 3


def test_a_file_that_holds_no_solid_is_refused_in_one_line(tmp_path):
    result = run("-o", tmp_path / "coated.csv")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert ".wkt" in result.stderr
