import numpy as np
import pytest
import pyvista
import trimesh

import geosample as gs
from geosample.io import write

READERS = {
    ".npy": np.load,
    ".csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2),
    ".xyz": np.loadtxt,
    ".ply": lambda path: trimesh.load(path).vertices,
}


def far_points(dim):
    return gs.sample(gs.Ball([5e6] * dim, 0.1), 100, rng=0)


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_every_digit_reads_back(tmp_path, suffix, dim):
    samples, path = far_points(dim), tmp_path / f"pöints 1{suffix.upper()}"
    samples.save(path)
    back = READERS[suffix](path)
    assert np.array_equal(back[:, :dim], samples.points)
    assert not back[:, dim:].any()
    assert list(tmp_path.iterdir()) == [path]


def test_vtk_opens_the_ply(tmp_path):
    far_points(3).save(tmp_path / "points.ply")
    assert pyvista.read(tmp_path / "points.ply").n_points == 100


@pytest.mark.parametrize(("dim", "header"), [(2, "x,y"), (4, "x,y,z,w"), (5, "x1,x2,x3,x4,x5")])
def test_the_csv_header(tmp_path, dim, header):
    far_points(dim).save(tmp_path / "points.csv")
    assert (tmp_path / "points.csv").read_text().splitlines()[0] == header


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.doc", ".npy"), ("nowhere/a.npy", "no folder"), ("a.ply", "3 dimensions")],
)
def test_an_unfit_path_is_named(tmp_path, name, message):
    with pytest.raises(gs.FileError, match=message):
        far_points(4).save(tmp_path / name)


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, fault):
    def fail(*args):
        raise fault

    path = tmp_path / "points.csv"
    path.write_text("old")
    monkeypatch.setattr(write, "_write_rows", fail)
    with pytest.raises((gs.FileError, KeyboardInterrupt)):
        far_points(2).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
