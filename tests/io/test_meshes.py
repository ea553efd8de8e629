"""Mesh files."""

import struct
import zipfile

import numpy as np
import pytest
import pyvista
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import geosample as gs
from tests.harness import assert_estimate
from tests.io.samples import BRICK, assert_measure, written


def test_a_binary_stl_may_start_with_solid(tmp_path):
    data = b"solid brick".ljust(80) + BRICK.export(file_type="stl")[80:]
    assert_measure(written(tmp_path, "a.stl", data), 9)


def test_obj_with_negative_indices_quads_and_texture_numbers(tmp_path):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nf 4/1 3/1 2/1 1/1\nv 0 0 3\n"
    text += "f 1 2 -1\nf 2//1 3//1 5//1\nf 3 4 \\\n 5\nf 4 1 5 # last\n"
    assert_measure(written(tmp_path, "a.obj", text), 1)


def test_double_sided_quads(tmp_path):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 3\n"
    for face in ("4 3 2 1", "1 2 5", "2 3 5", "3 4 5", "4 1 5"):
        text += f"f {face}\nf {face[::-1]}\n"
    with pytest.warns(gs.RepairWarning, match="6 double-sided"):
        assert_measure(written(tmp_path, "a.obj", text), 1)


def prism(outline):
    """Vertices and faces of a prism of height 1, whose caps are single faces."""
    k = len(outline)
    vertices = np.vstack([np.c_[outline, np.full(k, z)] for z in (0, 1)])
    sides = [[i, (i + 1) % k, (i + 1) % k + k, i + k] for i in range(k)]
    return vertices, [list(range(k))[::-1], list(range(k, 2 * k)), *sides]


def as_obj(vertices, faces):
    rows = [["v", *v] for v in vertices.tolist()] + [["f", *np.add(f, 1)] for f in faces]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def as_off(vertices, faces):
    rows = [["OFF", len(vertices), len(faces), 0], *vertices.tolist()]
    return "".join(" ".join(map(str, r)) + "\n" for r in rows + [[len(f), *f] for f in faces])


def as_ply(vertices, faces):
    header = f"ply\nformat binary_big_endian 1.0\nelement vertex {len(vertices)}\n"
    header += "".join(f"property double {axis}\n" for axis in "xyz")
    header += f"element face {len(faces)}\nproperty short flags\n"
    header += "property list uchar int vertex_indices\nend_header\n"
    rows = [struct.pack(f">hB{len(face)}i", 7, len(face), *face) for face in faces]
    return b"".join([header.encode(), vertices.astype(">f8").tobytes(), *rows])


OUTLINES = {
    "dart": [(0, 0), (2, 1), (4, 0), (2, 4)],
    "corners in line": [
        (0, 0),
        (1, 0),
        (2, 0),
        (3, 0),
        (3, 3),
        (2, 3),
        (2, 1),
        (1, 1),
        (1, 3),
        (0, 3),
    ],
    "keyhole": [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)],
    "star": [
        ((2 + k % 2 * 3) * np.cos(k * np.pi / 7), (2 + k % 2 * 3) * np.sin(k * np.pi / 7))
        for k in range(14)
    ],
}


@pytest.mark.parametrize("outline", OUTLINES)
@pytest.mark.parametrize("form", [as_obj, as_off, as_ply, pyvista.PolyData.from_irregular_faces])
def test_no_point_of_a_concave_face_is_in_the_air(tmp_path, outline, form):
    polygon = shapely.Polygon(OUTLINES[outline])
    turn = Rotation.from_rotvec([0.3, 1.1, -0.7]).as_matrix()
    vertices, faces = prism(OUTLINES[outline])
    mesh = form(vertices @ turn.T, faces)
    if isinstance(mesh, str | bytes):
        mesh = written(tmp_path, f"a.{form.__name__[3:]}", mesh)
    skin = gs.sample_surface(mesh, 2000, rng=0)
    assert skin.report.area == pytest.approx(2 * polygon.area + polygon.length)
    points, up = skin.points @ turn, (skin.normals @ turn)[:, 2]
    assert shapely.dwithin(polygon, shapely.points(points[:, :2]), 1e-9).all()
    np.testing.assert_allclose(points[abs(up) > 0.5, 2], up[abs(up) > 0.5] > 0, atol=1e-9)
    if outline != "keyhole":  # whose bridge is a wall of no thickness
        assert_estimate(gs.sample(mesh, 20_000, rng=0).report.volume, polygon.area)


@pytest.mark.parametrize(
    "ring",
    [
        [(0, 0), (1, 1), (1, 0), (0, 1)],
        [(4, 0), (0, 3), (4, 4), (3, 2), (0, 1), (0, 4), (3, 3)],  # GEOS loops on this one
    ],
)
def test_a_face_that_crosses_itself_is_a_guess(tmp_path, ring):
    text = as_obj(np.pad(ring, [(0, 0), (0, 1)]), [list(range(len(ring)))])
    with pytest.warns(gs.RepairWarning, match="1 faces cross themselves"):
        gs.sample_surface(written(tmp_path, "a.obj", text), 1)


def test_ply_strips(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n"
    header += "property float z\nelement tristrips 1\nproperty list int int vertex_indices\n"
    body = "end_header\n0 0 0\n1 0 0\n0 1 0\n0 0 6\n9 0 2 1 3 -1 2 0 3 1\n"
    assert_measure(written(tmp_path, "a.ply", header + body), 1)


def test_what_obj_leaves_out_is_named(tmp_path):
    text = BRICK.export(file_type="obj") + "cstype bezier\nsurf 0 1 0 1 1 2 3 4\nend\n"
    with pytest.warns(gs.RepairWarning, match="free-form surfaces"):
        assert_measure(written(tmp_path, "a.obj", text), 9)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.obj", "v 0 0 0\nv 1 0 0\n", "point cloud"),
        ("a.off", "OFF\n1 0 0\n0 0 0\n", "point cloud"),
        ("a.ply", trimesh.PointCloud(BRICK.vertices).export(file_type="ply"), "point cloud"),
        ("a.glb", trimesh.PointCloud(BRICK.vertices).export(file_type="glb"), "point cloud"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "not among the 3"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 three\n", "'three' where a whole number"),
        ("a.obj", "v 0 0 1.#QNAN0x\nv 1 0 O\nv 0 1 0\nf 1 2 3\n", "'O' where a number"),
        ("a.off", "4OFF\n1 0 0\n0 0 0 1\n", "4OFF"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_says_why(tmp_path, name, content, reason):
    with pytest.raises(gs.FileError, match=reason):
        gs.load(written(tmp_path, name, content))


def three_mf(folder, edit=str, **others):
    """The brick, as object 1."""
    vertices = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*v) for v in BRICK.vertices)
    faces = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*f) for f in BRICK.faces)
    model = f"""<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">
        <resources><object id="1"><mesh><vertices>{vertices}</vertices>
        <triangles>{faces}</triangles></mesh></object></resources>
        <build><item objectid="1"/></build></model>"""
    with zipfile.ZipFile(folder / "a.3mf", "w") as archive:
        archive.writestr("3D/3dmodel.model", edit(model))
        for name, content in others.items():
            archive.writestr(f"Metadata/{name}.config", content)
    return folder / "a.3mf"


def test_3mf_transforms_and_mirrors(tmp_path):
    more = '<item objectid="1" transform="0 1 0 2 0 0 0 0 1 10 0 0"/></build>'
    path = three_mf(tmp_path, lambda model: model.replace("</build>", more))
    assert gs.load(path).bounds.tolist() == [[0, 0, 0], [14, 2, 3]]
    skin = gs.sample_surface(path, 500, rng=0)
    assert not gs.load(path).contains(skin.points + 1e-6 * skin.normals).any()


def test_3mf_features_are_named(tmp_path):
    with pytest.raises(gs.FileError, match="beamlattice"):
        gs.load(three_mf(tmp_path, lambda m: m.replace("</mesh>", "<beamlattice/></mesh>")))
    volume = '<volume firstid="6" lastid="11"><metadata key="volume_type" value="{}"/></volume>'
    settings = f'<config><object id="1">{volume}</object></config>'.format
    with pytest.raises(gs.FileError, match="negative part"):
        gs.load(three_mf(tmp_path, Slic3r_PE_model=settings("NegativeVolume")))
    with pytest.warns(gs.RepairWarning, match="SupportBlocker"):
        skin = gs.sample_surface(three_mf(tmp_path, Slic3r_PE_model=settings("SupportBlocker")), 1)
    assert skin.report.area == pytest.approx(BRICK.area_faces[:6].sum())


def test_3mf_components_are_counted_before_they_are_unfolded(tmp_path):
    component = '<component objectid="{}"/>'.format
    objects = "".join(
        f'<object id="{n + 1}"><components>{10 * component(n)}</components></object>'
        for n in range(1, 10)
    )

    def edit(model):
        return model.replace("</res", objects + "</res").replace('"1"/></b', '"10"/></b')

    with pytest.raises(gs.FileError, match="instances, over the limit"):
        gs.load(three_mf(tmp_path, edit))
