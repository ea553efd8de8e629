"""What counts as a region, and what is said of input that doesn't."""

import geopandas
import numpy as np
import pytest
import pyvista
import shapely
import trimesh

import geosample as gs
from tests.files import SHAPES
from tests.harness import assert_estimate
from tests.zoo import cube

SQUARES = [shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3).reverse()]


class Geo:
    __geo_interface__ = shapely.geometry.mapping(SQUARES[0])


def scene():
    result = trimesh.Scene()
    result.add_geometry(cube(0, 1))
    result.add_geometry(cube(0, 1), transform=np.diag([-2.0, 1, 1, 1]))
    return result


@pytest.mark.parametrize(
    ("make", "volume"),
    [
        (scene, 3),
        (lambda: pyvista.Box(bounds=(0, 1, 0, 2, 0, 3)), 6),
        (lambda: pyvista.ImageData(dimensions=(3, 3, 3)), 8),
        (lambda: pyvista.Cylinder(radius=1, height=1, resolution=6), 1.5 * np.sqrt(3)),
        (lambda: gs.Mesh(cube(0, 2).triangles.reshape(-1, 3), np.arange(36).reshape(-1, 3)), 8),
        (Geo, 4),
        (lambda: geopandas.GeoSeries([*SQUARES, None]), 7),
        (lambda: geopandas.GeoDataFrame(geometry=SQUARES, crs=3857), 7),
        (
            lambda: shapely.GeometryCollection(
                [shapely.MultiPolygon(SQUARES), shapely.Point(9, 9)]
            ),
            7,
        ),
        (lambda: SHAPES / "gear.wkt", shapely.from_wkt((SHAPES / "gear.wkt").read_text()).area),
        (lambda: str(SHAPES / "rose.formula"), np.pi * (1 + 0.45**2 / 2)),
        (lambda: lambda x: x**2 < 4, 4),
        (lambda: lambda p: p[:, 0] ** 2 + p[:, 1] ** 2 < 1, np.pi),
        (lambda: lambda p: np.linalg.norm(p - [1, 2, 3], axis=1) < 1, 4 * np.pi / 3),
        (lambda: lambda x, y, radius=2: np.hypot(x, y) - radius, 4 * np.pi),
        (lambda: gs.Implicit("x > 0") & "y > 0" & gs.Ball([0, 0, 0], 1), np.pi / 3),
        (lambda: gs.Ball([0, 0], 1) - (lambda p: p.sum(axis=1) > 0), np.pi / 2),
    ],
)
def test_what_users_have_is_a_region(make, volume):
    assert_estimate(gs.sample(make(), 50_000, rng=0).report.volume, volume, 1e-6)


def test_a_long_chain_of_unions_does_not_nest():
    region = gs.Box([0], [1])
    for start in range(1, 1200):
        region |= gs.Box([start], [start + 0.5])
    assert region.contains([1199.25, 1199.75]).tolist() == [True, False]


TETRAHEDRON = [[0, 1, 2], [0, 3, 1], [1, 3, 2], [0, 2, 3]]
DISK = gs.Ball([0, 0], 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gs.Ball([0, np.nan], 1), r"center\[1\] is nan"),
        (lambda: gs.Ball([0, 0], -1), "radius must be above 0"),
        (lambda: gs.Ball([0, 0], [1, 2]), "one number"),
        (lambda: gs.Ball("middle", 1), "real numbers"),
        (lambda: gs.Box([0, 0], [1, 0]), "y runs from 0 to 0"),
        (lambda: gs.Box([0, 0], [1, 1, 1]), "shape"),
        (lambda: gs.Ellipsoid([0, 0], [1, 0]), "above 0"),
        (lambda: gs.Simplex([[0, 0], [1, 1]]), r"shape \(3, 2\)"),
        (lambda: gs.Polytope([[1, 0]], [1, 2]), "b must have shape"),
        (lambda: gs.Torus(1, np.inf), "finite"),
        (lambda: gs.Mesh([*np.eye(3), [np.nan, 0, 0]], TETRAHEDRON), r"vertices\[3, 0\] is nan"),
        (lambda: gs.Mesh(np.eye(3), TETRAHEDRON), "only 0 to 2"),
        (lambda: gs.Mesh(np.eye(3), [[0, 1, 2]]), "flat sheet"),
        (lambda: gs.Mesh(np.eye(3), [[0.0, 1, 2]]), "integers"),
        (lambda: gs.Mesh(trimesh.Trimesh()), "no faces"),
        (lambda: gs.Mesh(np.eye(3)), "vertices and faces"),
        (lambda: gs.Polygon([(0, 0), (1, np.nan), (1, 1)]), "nan"),
        (lambda: gs.Polygon(shapely.Polygon([(0, 0), (1, np.inf), (1, 1)])), "finite"),
        (lambda: gs.as_region({"type": "Polygon"}), "GeoJSON"),
        (lambda: gs.as_region(42), "Can't make a region of int"),
        (lambda: gs.Implicit("1 < 2"), "names no coordinate"),
        (lambda: gs.Implicit("z < 1", dim=2), "3 dimensions"),
        (lambda: gs.Implicit("x < 1", lower=[0]), "both"),
        (lambda: gs.Implicit(lambda p: np.linalg.norm(p, axis=1) < 1), "dim=3"),
        (lambda: gs.Implicit(lambda x, y: x < y, dim=3), "takes 2 coordinates"),
        (lambda: gs.Implicit(lambda x, y: None), "one real number"),
        (lambda: gs.Implicit(lambda x, y: x.nothing), "AttributeError"),
        (lambda: DISK | gs.Ball([0, 0, 0], 1), "2 dimensions with one in 3"),
        (lambda: DISK & "z > 0", "2 dimensions with one in 3"),
        (lambda: DISK - cube(0, 1), "2 dimensions with one in 3"),
        (lambda: DISK.contains([[0, 0, 0]]), r"shape \(n, 2\)"),
        (lambda: DISK.contains([[0, np.nan]]), "finite"),
        (lambda: DISK.translate([1, 2, 3]), "shape"),
        (lambda: DISK.scale(0), "singular"),
        (lambda: DISK.rotate(1, axis=[0, 0, 1]), "needs three"),
        (lambda: DISK.transform(np.eye(4)), r"\(3, 3\) matrix"),
        (lambda: DISK.transform(np.ones((3, 3))), "last row"),
        (lambda: DISK.extrude(0), "height must be above 0"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(gs.RegionError, match=message):
        make()
