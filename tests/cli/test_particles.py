import numpy as np
import pytest
import trimesh

import geosample as gs
from tests.cli.test_patterns import KNOT, SQUARE, run

SIEVE = gs.Sieve([0.04, 0.1], [0, 1])
GRAINS = [gs.Capsule(0.02, 0.1, dim=2), gs.Ellipsoid([0, 0], [0.1, 0.03]), "x^4+y^4<1e-6"]
SLANT = gs.Source("top", direction=[-1, -2], cosine=9)


@pytest.mark.parametrize(
    ("flags", "call"),
    [
        ("pack --sieve a.csv --fraction 0.7", lambda: gs.pack(SQUARE, SIEVE, fraction=0.7, rng=1)),
        ("pack -n 9 --fraction max", lambda: gs.pack(SQUARE, n=9, fraction="max", rng=1)),
        (
            "pack -n 9 --grain capsule:0.02,0.1 --grain ellipsoid:0.1,0.03 --grain x^4+y^4<1e-6 "
            "--orientation 1,1 --spread 0.3",
            lambda: gs.pack(SQUARE, n=9, grain=GRAINS, orientation=([1, 1], 0.3), rng=1),
        ),
        (
            "deposit --sieve a.csv --sticking 0.2 --direction -1,-2 --cosine 9",
            lambda: gs.deposit(SQUARE, SIEVE, sticking=0.2, source=SLANT, rng=1),
        ),
        (
            "deposit --radius 0.02 --monolayer",
            lambda: gs.deposit(SQUARE, 0.02, monolayer=True, rng=1),
        ),
        (
            "coat -n 50 --source 0.5,0.5 --sticking 0.5+y/2",
            lambda: gs.coat(SQUARE, 50, source=gs.Source([0.5, 0.5]), sticking="0.5+y/2", rng=1),
        ),
    ],
)
def test_flags_do_what_the_arguments_do(flags, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("0.04,0\n0.1,100\n")
    command, *options = flags.split()
    assert run(command, SQUARE, *options, "--seed", "1", "-o", "a.npy").exit_code == 0
    assert np.array_equal(np.load("a.npy")[:, :2], call().points)


def test_the_best_packing_is_written(tmp_path):
    path = tmp_path / "a.xyzr"
    result = run("pack", KNOT, "-n", "300", "--fraction", "0.7", "-o", str(path))
    assert result.exit_code == 1
    assert "best was" in result.stderr
    assert np.loadtxt(path).shape == (300, 4)


def test_the_flux_on_each_face_is_written(tmp_path):
    """A parallel beam falls evenly on the top of a 1 by 2 brick, and on nothing else."""
    trimesh.creation.box([1, 2, 1]).export(brick := tmp_path / "brick.stl")
    assert run("coat", str(brick), "-n", "4e4", "--flux", str(tmp_path / "a.csv")).exit_code == 0
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table["face"].tolist() == list(range(12))
    assert np.allclose(table["flux"], (table["z"] == 0.5) / 2, atol=0.02)
    assert (table["area"].sum(), table["landings"].sum()) == pytest.approx((10, 4e4))


def test_distances_are_not_dropped_by_a_format_without_names(tmp_path):
    result = run("sample", KNOT, "-n", "9", "--signed-distance", "-o", str(tmp_path / "a.npy"))
    assert (result.exit_code, "no room" in result.stderr) == (1, True)
