"""Make the sample shapes: `python shapes/make_shapes.py [folder]`."""

import sys
from pathlib import Path

import numpy as np
import shapely
import trimesh
from scipy.spatial import ConvexHull

FORMULAS = {
    "heart": "# Taubin's heart.\n(x^2 + 9/4*y^2 + z^2 - 1)^3 - x^2*z^3 - 9/80*y^2*z^3 <= 0\n",
    "gyroid": (
        "# A ball cut from a thickened gyroid.\n"
        "abs(sin(x)*cos(y) + sin(y)*cos(z) + sin(z)*cos(x)) < 0.2\n"
        "and x^2 + y^2 + z^2 < 36\n"
    ),
    "rose": "# A flower of five petals.\nhypot(x, y) < 1 + 0.45*cos(5*atan2(x, y))\n",
}


def circle(count):
    return np.linspace(0, 2 * np.pi, count, endpoint=False)


def skin(rings):
    """A closed mesh through (m, k, 3) rings of points, the last ring joined to the first."""
    a = np.arange(rings.shape[0] * rings.shape[1]).reshape(rings.shape[:2])
    b, c, d = np.roll(a, -1, 1), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 0)
    mesh = trimesh.Trimesh(rings.reshape(-1, 3), np.stack([a, b, c, a, c, d], -1).reshape(-1, 3))
    mesh.update_faces(mesh.nondegenerate_faces())  # where a ring shrinks to a point
    if mesh.volume < 0:
        mesh.invert()
    return mesh


def knot():
    """A tube around a trefoil."""
    t, around = circle(160), circle(16)[:, None]
    path = np.c_[np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -np.sin(3 * t)]
    across = np.cross(np.roll(path, -1, 0) - np.roll(path, 1, 0), [0, 0, 1])
    up = np.cross(across, np.roll(path, -1, 0) - np.roll(path, 1, 0))
    across, up = trimesh.unitize(across)[:, None], trimesh.unitize(up)[:, None]
    return skin(path[:, None] + 0.45 * (np.cos(around) * across + np.sin(around) * up))


def diamond():
    """A brilliant cut: the hull of its table, star, girdle, pavilion and culet."""
    eighth = np.pi / 8
    rings = [(8, 0.55, 0.33, 0), (8, 0.76, 0.23, eighth), (16, 1, 0.02, 0), (16, 1, -0.02, 0)]
    rings += [(8, 0.3, -0.63, eighth), (1, 0, -0.87, 0)]
    points = [
        (radius * np.cos(angle), radius * np.sin(angle), z)
        for count, radius, z, turn in rings
        for angle in circle(count) + turn
    ]
    mesh = trimesh.Trimesh(points, ConvexHull(points).simplices)
    mesh.fix_normals()
    return mesh


def vase():
    """A leaning, twisted, lobed vessel: its wall, open at the top, and the space that it holds."""
    heights, around = np.linspace(0, 3, 25), circle(40)

    def ring(z, inset):
        width = 0.75 + 0.38 * np.sin(2.1 * z - 0.3)
        radius = width * (1 + 0.13 * np.cos(5 * around + 1.8 * z)) - inset
        x, y = radius * np.cos(around) + 0.04 * z**2, radius * np.sin(around)
        return np.c_[x, y, np.full(len(around), z)]

    def centre(z):
        return np.tile([0.04 * z**2, 0, z], (len(around), 1))

    inner = [ring(z, 0.08) for z in heights[1:]]
    outer = [ring(z, 0) for z in heights]
    floor, bottom = centre(heights[1]), centre(0)
    wall = skin(np.array([bottom, *outer, *inner[::-1], floor]))
    return wall, skin(np.array([floor, *inner, centre(3)]))


def gear():
    """A polygon with holes: a gear with a bore and five windows."""
    angle = circle(360)
    radius = 1 + np.clip(0.16 * np.sin(15 * angle), -0.09, 0.09)
    rim = shapely.Polygon(np.c_[radius * np.cos(angle), radius * np.sin(angle)])
    windows = [shapely.Point(np.cos(a) * 0.55, np.sin(a) * 0.55).buffer(0.21, 8) for a in circle(5)]
    return rim - shapely.union_all([shapely.Point(0, 0).buffer(0.16, 8), *windows])


def main(folder):
    wall, space = vase()
    meshes = {"knot": knot(), "diamond": diamond(), "vase": wall, "vase_inside": space}
    for name, mesh in meshes.items():
        mesh.export(folder / f"{name}.stl")
    (folder / "gear.wkt").write_text(shapely.to_wkt(gear(), rounding_precision=5) + "\n")
    for name, formula in FORMULAS.items():
        (folder / f"{name}.formula").write_text(formula)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
