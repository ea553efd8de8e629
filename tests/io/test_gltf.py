"""glTF's features, beside VTK's reader and closed forms."""

import DracoPy
import numpy as np
import pytest
import pyvista
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import geosample as gs
from geosample.io.read.formats import read_shape
from tests.files import data_path
from tests.io.gltf_files import Gltf
from tests.io.samples import BRICK, assert_measure


def assert_as_vtk_reads(path):
    theirs = pyvista.read(path).combine().extract_surface(algorithm=None).triangulate()
    theirs = theirs.points[theirs.regular_faces].mean(axis=1)
    ours = read_shape(path)
    ours = ours.vertices[ours.faces].mean(axis=1)
    assert len(ours) == len(theirs)
    for a, b in ((ours, theirs), (theirs, ours)):
        assert KDTree(a).query(b)[0].max() < 1e-5 * np.ptp(ours)


@pytest.mark.parametrize("seed", range(8))
def test_random_scenes_agree_with_vtk(tmp_path, seed):
    rng, file = np.random.default_rng(seed), Gltf()
    file.mesh(BRICK)
    for mode in (4, 5, 6):  # with no indices, and a stride
        attributes = {"POSITION": file.array(rng.normal(size=(6, 3)), padding=mode - 4)}
        file.add("meshes", primitives=[{"attributes": attributes, "mode": mode}])
    for number in range(7):
        place = {
            "translation": rng.normal(size=3).tolist(),
            "rotation": Rotation.random(rng=rng).as_quat().tolist(),
            "scale": rng.choice([-2, 0.5, 1, 1.5], 3).tolist(),
        }
        if rng.random() < 0.3:
            place = {"matrix": np.c_[rng.normal(size=(4, 3)), [0, 0, 0, 1]].ravel().tolist()}
        file.add("nodes", mesh=int(rng.integers(4)), **place)
        if 0 < number < 6:  # the last is in no scene
            file["nodes"][rng.integers(number)].setdefault("children", []).append(number)
    assert_as_vtk_reads(file.save(tmp_path))


@pytest.mark.parametrize("name", ["meshes/pins.glb", "rich/milk_truck.glb"])
def test_real_scenes_agree_with_vtk(name):
    assert_as_vtk_reads(data_path(name))


def test_morph_targets_have_their_default_weights(tmp_path):
    file = Gltf()
    file.mesh(BRICK, targets=[{"POSITION": file.array(BRICK.vertices * [0, 0, 1])}])
    file["meshes"][0]["weights"] = [1]
    file.add("nodes", mesh=0)
    assert_measure(file.save(tmp_path), 18)
    file["nodes"][0]["weights"] = [0.5]
    assert_measure(file.save(tmp_path), 13.5)


def test_a_skin_follows_its_joints(tmp_path):
    file, is_top = Gltf(), BRICK.vertices[:, 2:] > 0
    joints = file.array(np.tile([0, 1, 0, 0], (8, 1)), "uint8")
    weights = file.array(np.where(is_top, [0.5, 0.5, 0, 0], [1, 0, 0, 0]))
    file.mesh(BRICK, {"JOINTS_0": joints, "WEIGHTS_0": weights})
    file.add("nodes", mesh=0, skin=0, children=[1, 2])
    file.add("nodes")
    file.add("nodes", translation=[0, 0, 6])
    file.add("skins", joints=[1, 2])
    assert gs.load(file.save(tmp_path)).bounds.tolist() == [[0, 0, 0], [1.5, 2, 6]]


def test_instances_and_hidden_nodes(tmp_path):
    file = Gltf()
    copies = {
        "TRANSLATION": file.array([[0, 0, 0], [9, 0, 0]]),
        "SCALE": file.array([[1, 1, 1], [1, 1, 2]]),
    }
    extensions = {"EXT_mesh_gpu_instancing": {"attributes": copies}}
    file.add("nodes", mesh=file.mesh(BRICK), extensions=extensions, children=[1])
    hidden = {"KHR_node_visibility": {"visible": False}}
    file.add("nodes", mesh=0, translation=[0, 9, 0], extensions=hidden)
    assert_measure(file.save(tmp_path), 27)


def test_draco(tmp_path):
    file, data = Gltf(), DracoPy.encode(BRICK.vertices, BRICK.faces, quantization_bits=20)
    packed = {"bufferView": file.view(data), "attributes": {"POSITION": 0}}
    file.add("nodes", mesh=file.mesh(BRICK, extensions={"KHR_draco_mesh_compression": packed}))
    file["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    for accessor in file["accessors"]:
        del accessor["bufferView"]
    assert_measure(file.save(tmp_path), 9, 1e-5)


def test_what_is_not_understood_is_named(tmp_path):
    file = Gltf()
    file.add("nodes", mesh=file.mesh(BRICK))
    file["extensionsUsed"] = ["KHR_materials_unlit", "CESIUM_RTC"]
    with pytest.warns(gs.RepairWarning, match="extension CESIUM_RTC"):
        gs.load(file.save(tmp_path))
    file["extensionsRequired"] = ["EXT_meshopt_compression"]
    with pytest.raises(gs.FileError, match="EXT_meshopt_compression"):
        gs.load(file.save(tmp_path))
    file["extensionsRequired"], file["buffers"][0]["uri"] = [], "http://127.0.0.1:9/a.bin"
    with pytest.raises(gs.FileError, match="only local files"):
        gs.load(file.save(tmp_path))
    file["nodes"][0]["children"] = [0]
    with pytest.raises(gs.FileError, match="own ancestor"):
        gs.load(file.save(tmp_path))
