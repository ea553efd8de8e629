import os
from dataclasses import replace

import geopandas
import numpy as np
import pandas
import pytest
import pyvista
import shapely
import trimesh

import geosample as gs


def read_map(path):
    frame = geopandas.read_file(path)
    coordinates = shapely.get_coordinates(frame.geometry, include_z=frame.has_z.any())
    return np.c_[coordinates, frame.drop(columns="geometry")]


def read_vtp(path):
    cloud = pyvista.read(path)
    assert cloud.n_verts == cloud.n_points
    return np.column_stack([cloud.points, *cloud.point_data.values()])


def read_ply(path):
    cloud = trimesh.load(path)
    assert cloud.vertices.dtype == np.float64
    return np.array(cloud.metadata["_ply_raw"]["vertex"]["data"].tolist())


READERS = {
    ".npy": np.load,
    ".csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2),
    ".parquet": lambda path: pandas.read_parquet(path).to_numpy(),
    ".xyz": np.loadtxt,
    ".ply": read_ply,
    ".vtp": read_vtp,
    ".geojson": read_map,
    ".gpkg": read_map,
}


def far_points(dim, n=100):
    return gs.sample(gs.Ball([5e6] * dim, 0.1), n, rng=0)


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_every_digit_reads_back(tmp_path, suffix, dim):
    samples, path = far_points(dim), tmp_path / f"pöints 1{suffix.upper()}"
    samples.save(path)
    back = READERS[suffix](path)
    assert np.array_equal(back[:, :dim], samples.points)
    assert not back[:, dim:].any()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", READERS)
def test_normals_and_radii_read_back(tmp_path, suffix):
    extra = np.random.default_rng(0).random((100, 4))
    samples = replace(far_points(3), normals=extra[:, :3], radii=extra[:, 3])
    samples.save(tmp_path / f"a{suffix}")
    assert np.array_equal(READERS[suffix](tmp_path / f"a{suffix}"), np.c_[samples.points, extra])


@pytest.mark.parametrize("suffix", READERS)
def test_no_points_can_be_written(tmp_path, suffix):
    far_points(2, n=0).save(tmp_path / f"a{suffix}")
    assert (tmp_path / f"a{suffix}").exists()


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".parquet"])
@pytest.mark.parametrize("crs", [4326, 4267, 2263])
def test_a_map_keeps_its_crs(tmp_path, suffix, crs):
    samples = gs.sample(geopandas.GeoSeries([shapely.box(10, 40, 11, 41)], crs=crs), 50)
    samples.save(tmp_path / f"a{suffix}")
    read = geopandas.read_parquet if suffix == ".parquet" else geopandas.read_file
    back = read(tmp_path / f"a{suffix}")
    assert back.crs.to_epsg() == crs
    assert np.array_equal(shapely.get_coordinates(back.geometry), samples.points)


@pytest.mark.parametrize(
    ("dim", "header"),
    [(2, "x,y,nx,ny,radius,row"), (5, "x1,x2,x3,x4,x5,nx1,nx2,nx3,nx4,nx5,radius,row")],
)
def test_the_names_of_the_columns(tmp_path, dim, header):
    samples = far_points(dim)
    replace(samples, normals=samples.points, radii=np.ones(100), rows=np.arange(100)).save(
        tmp_path / "a.csv"
    )
    assert (tmp_path / "a.csv").read_text().splitlines()[0] == header


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.doc", ".npy"),
        ("nowhere/a.npy", "no folder"),
        ("a.ply", "3 dimensions"),
        ("a" * 300 + ".npy", "too long"),
    ],
)
def test_an_unfit_path_is_named(tmp_path, name, message):
    with pytest.raises(gs.FileError, match=message):
        far_points(4).save(tmp_path / name)


@pytest.mark.parametrize("suffix", READERS)
def test_a_disk_that_fills_leaves_the_old_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    samples, path = far_points(3, n=2000), tmp_path / f"a{suffix}"
    path.write_text("old")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, usual[1]))
    try:
        with pytest.raises(gs.FileError, match="Can't write"):
            samples.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_interrupt_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        far_points(2).save(tmp_path / "a.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
