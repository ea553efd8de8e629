import ase.io
import numpy as np
import pytest
import trimesh

import geosample as gs
from tests.lammps import run_lammps


@pytest.fixture(scope="module", params=[2, 3])
def spheres(request):
    box = gs.Box([-1] * request.param, [5e-1] * request.param)
    return gs.pack(box, np.linspace(0.01, 0.1, 20), periodic=True, rng=0)


@pytest.mark.parametrize("suffix", [".xyz", ".extxyz"])
def test_ase_reads_extended_xyz(spheres, suffix, tmp_path):
    spheres.save(path := tmp_path / f"a{suffix}")
    atoms, dim = ase.io.read(path), spheres.points.shape[1]
    assert np.array_equal(atoms.positions[:, :dim], spheres.points)
    assert np.array_equal(atoms.arrays["radius"], spheres.radii)
    assert atoms.pbc.tolist() == [True, True, dim == 3]
    assert atoms.cell.lengths()[:dim].tolist() == [1.5] * dim


@pytest.mark.parametrize("suffix", [".data", ".lmp"])
def test_ase_reads_lammps_data(spheres, suffix, tmp_path):
    spheres.save(path := tmp_path / f"a{suffix}")
    atoms, dim = ase.io.read(path, format="lammps-data"), spheres.points.shape[1]
    assert np.allclose(atoms.positions[:, :dim], spheres.points, rtol=0, atol=1e-15)
    assert np.array_equal(np.loadtxt(path, skiprows=11, usecols=-1, comments=None), spheres.radii)


def test_lammps_spheres_have_diameters(spheres, tmp_path):
    spheres.save(path := tmp_path / "a.sphere.data")
    assert "Atoms # sphere" in path.read_text()
    _, _, diameters, _, x, *_ = np.loadtxt(path, skiprows=11).T
    assert np.array_equal([diameters / 2, x], [spheres.radii, spheres.points[:, 0]])


def test_the_columns_of_a_surface_and_of_a_deposit(tmp_path):
    skin = gs.sample_surface(trimesh.creation.box(), 5)
    skin.save(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith("x,y,z,nx,ny,nz,face,barycentric_0,")
    skin.save(tmp_path / "a.extxyz")
    assert np.array_equal(ase.io.read(tmp_path / "a.extxyz").arrays["face"], skin.faces)
    pile = gs.deposit(gs.Box([0, 0], [1, 9]), 0.1, 20, periodic=True)
    pile.save(tmp_path / "b.xyz")
    atoms = ase.io.read(tmp_path / "b.xyz")
    assert (atoms.pbc.tolist(), list(atoms.arrays["contacts"])) == ([1, 0, 0], list(pile.contacts))


@pytest.mark.parametrize(("suffix", "style"), [(".data", "atomic"), (".sphere.data", "sphere")])
def test_lammps_itself_reads_every_point(spheres, suffix, style, tmp_path):
    skin = gs.sample_surface(trimesh.creation.box().apply_translation([1e4, 0.3, 0]), 500, rng=0)
    for samples, boundary in [(skin, "f f f"), (spheres, "p p p")]:
        samples.save(path := tmp_path / f"a{suffix}")
        script = f"""atom_style {style}
            boundary {boundary}
            read_data {path}
            write_dump all custom atoms.txt id x y z modify sort id format float %.17g"""
        run_lammps(script, tmp_path)
        atoms = np.loadtxt(tmp_path / "atoms.txt", skiprows=9)
        assert np.array_equal(atoms[:, 1 : 1 + samples.points.shape[1]], samples.points)
