"""Regions of every kind, each with an oracle that shares no code with geosample.

The contract suite runs on all of `CASES`. A new kind of region needs one entry here, and no more.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely
import trimesh
from numpy import pi
from scipy import special, stats

import geosample as gs
from geosample.regions.copies import Copies


@dataclass(eq=False)
class Case:
    make: Callable
    oracle: Callable  # of one array for each coordinate
    volume: float
    box: list
    rtol: float = 1e-12  # of the volume
    has: str = ""  # capabilities that it must not lose. Any that it turns out to have are checked.
    is_exact: bool = False  # its distances are exact to rounding
    is_slow: bool = False  # its boundary takes seconds

    def inside(self, points):
        return self.oracle(*points.T)

    @property
    @cache  # noqa: B019 (the cases live as long as the tests do)
    def region(self):
        return gs.as_region(self.make())


def cube(lower, upper):
    return trimesh.creation.box(bounds=[np.broadcast_to(lower, 3), np.broadcast_to(upper, 3)])


def octahedron():
    corners = np.vstack([np.eye(3), -np.eye(3)])
    return trimesh.PointCloud(corners).convex_hull


def unit_ball(dim):
    return gs.Ball(np.zeros(dim), 1)


def ball_formula(dim):
    return " + ".join(f"x{axis + 1}^2" for axis in range(dim)) + " < 1"


def ball_volume(dim):
    return pi ** (dim / 2) / special.gamma(dim / 2 + 1)


def turned_box(sides):
    """A polytope about the origin, and the rotation whose rows are its axes."""
    turn = stats.ortho_group.rvs(len(sides), random_state=0)
    return gs.Polytope(np.vstack([turn, -turn]), np.tile(sides, 2) / 2), turn


def between(low, value, high):
    return (low <= value) & (value <= high)


def gyroid(x, y, z):
    wave = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    return (abs(wave) < 0.2) & (x**2 + y**2 + z**2 < 36)


def heart(x, y, z):
    return (x**2 + 9 / 4 * y**2 + z**2 - 1) ** 3 - x**2 * z**3 - 9 / 80 * y**2 * z**3 <= 0


def torus(x, y, z):
    return (np.sqrt(x**2 + y**2) - 2) ** 2 + z**2 <= 0.25


def diamond(x, y, z):
    return abs(x) + abs(y) + abs(z) <= 1


def shapely_case(geometry):
    box = np.reshape(geometry.bounds, (2, 2))
    return Case(
        lambda: geometry,
        lambda *p: shapely.contains_xy(geometry, *p),
        geometry.area,
        box,
        has="surface own_grid nearest",
        is_exact=True,
    )


ROOT2, GOLDEN = np.sqrt(2), (np.sqrt(5) - 1) / 2
UNIT2, UNIT3 = [[-1, -1], [1, 1]], [[-1, -1, -1], [1, 1, 1]]
TORUS_BOX = [[-2.5, -2.5, -0.5], [2.5, 2.5, 0.5]]
FRAME = shapely.box(0, 0, 3, 2) - shapely.Polygon([(1, 0.5), (2.5, 0.7), (1.5, 1.6)])
ISLANDS = FRAME | shapely.Point(5, 3).buffer(1) | shapely.Point(1.6, 0.9).buffer(0.15)

CASES = {
    "interval": Case(lambda: "1 < abs(x) < 2", lambda x: between(1, abs(x), 2), 2, [[-2], [2]]),
    "disk": Case(lambda: "x^2 + y^2 <= 1", lambda x, y: np.hypot(x, y) <= 1, pi, UNIT2),
    "parabola": Case(
        lambda: "x^2 <= y <= 1", lambda x, y: between(x**2, y, 1), 4 / 3, [[-1, 0], [1, 1]]
    ),
    "disk over parabola": Case(
        lambda: "x^2 + y^2 < 1 and y > x^2",
        lambda x, y: (np.hypot(x, y) < 1) & (y > x**2),
        1.066513,
        [[-np.sqrt(GOLDEN), 0], [np.sqrt(GOLDEN), 1]],
        1e-6,
    ),
    "torus formula": Case(lambda: "(sqrt(x^2 + y^2) - 2)^2 + z^2 <= 0.25", torus, pi**2, TORUS_BOX),
    "diamond formula": Case(lambda: "abs(x) + abs(y) + abs(z) <= 1", diamond, 4 / 3, UNIT3),
    "slanted ellipse": Case(
        lambda: "x^2 + y^2 + x*y < 1",
        lambda x, y: x**2 + y**2 + x * y < 1,
        2 * pi / np.sqrt(3),
        np.multiply(UNIT2, 2 / np.sqrt(3)),
    ),
    "heart": Case(
        lambda: "(x^2 + 9/4*y^2 + z^2 - 1)^3 - x^2*z^3 - 9/80*y^2*z^3 <= 0",
        heart,
        3.345,
        [[-1.1391, -0.67814, -1], [1.1391, 0.67814, 1.2367]],
        3e-4,
        is_slow=True,
    ),
    "gyroid": Case(
        lambda: "abs(sin(x)*cos(y) + sin(y)*cos(z) + sin(z)*cos(x)) < 0.2 and x^2 + y^2 + z^2 < 36",
        gyroid,
        117.7,
        np.multiply(UNIT3, 6),
        1e-3,
        is_slow=True,
    ),
    "far disk": Case(
        lambda: "(x - 1e6)^2 + (y + 3e5)^2 <= 1",
        lambda x, y: np.hypot(x - 1e6, y + 3e5) <= 1,
        pi,
        np.add(UNIT2, [1e6, -3e5]),
    ),
    "partly NaN": Case(
        lambda: "sqrt(x) + sqrt(y) - 1",
        lambda x, y: (x >= 0) & (y >= 0) & (np.sqrt(abs(x)) + np.sqrt(abs(y)) <= 1),
        1 / 6,
        [[0, 0], [1, 1]],
    ),
    "traced function": Case(lambda: torus, torus, pi**2, TORUS_BOX),
    "traced rows": Case(
        lambda: gs.Implicit(lambda p: np.linalg.norm(p, 1, axis=1) - 1, dim=3),
        diamond,
        4 / 3,
        UNIT3,
    ),
    "opaque in a box": Case(
        lambda: gs.Implicit(lambda p: diamond(*np.asarray(p).T), lower=[-1] * 3, upper=[1] * 3),
        diamond,
        4 / 3,
        UNIT3,
        is_slow=True,
    ),
    "box": Case(
        lambda: gs.Box([0, -1], [2, 3]),
        lambda x, y: between(0, x, 2) & between(-1, y, 3),
        8,
        [[0, -1], [2, 3]],
        has="closed_form halfspaces nearest",
        is_exact=True,
    ),
    "4-ball": Case(
        lambda: gs.Ball([1, 0, 0, 0], 2),
        lambda x, y, z, w: (x - 1) ** 2 + y**2 + z**2 + w**2 <= 4,
        8 * pi**2,
        [[-1, -2, -2, -2], [3, 2, 2, 2]],
        has="closed_form nearest",
        is_exact=True,
    ),
    "ellipsoid": Case(
        lambda: gs.Ellipsoid([0, 0, 1], [1, 2, 3]),
        lambda x, y, z: x**2 + (y / 2) ** 2 + ((z - 1) / 3) ** 2 <= 1,
        8 * pi,
        [[-1, -2, -2], [1, 2, 4]],
        has="closed_form nearest boundary_area",
        is_exact=True,
    ),
    "simplex": Case(
        lambda: gs.Simplex([[2, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 3]]),
        lambda x, y, z: (x >= 0) & (y >= 0) & (z >= 0) & (x / 2 + y + z / 3 <= 1),
        1,
        [[0, 0, 0], [2, 1, 3]],
        has="closed_form halfspaces nearest",
        is_exact=True,
    ),
    "polytope": Case(
        lambda: gs.Polytope([[1, 1], [1, -1], [-1, 1], [-1, -1], [1, 0]], [1, 1, 1, 1, 9]),
        lambda x, y: abs(x) + abs(y) <= 1,
        2,
        UNIT2,
        has="halfspaces nearest",
        is_exact=True,
    ),
    "cylinder": Case(
        lambda: gs.Cylinder(2, 3),
        lambda x, y, z: (np.hypot(x, y) <= 2) & between(0, z, 3),
        12 * pi,
        [[-2, -2, 0], [2, 2, 3]],
        has="closed_form nearest",
        is_exact=True,
    ),
    "capsule": Case(
        lambda: gs.Capsule(1, 3),
        lambda x, y, z: x**2 + y**2 + (z - z.clip(-1.5, 1.5)) ** 2 <= 1,
        13 * pi / 3,
        [[-1, -1, -2.5], [1, 1, 2.5]],
        has="closed_form nearest boundary_area",
        is_exact=True,
    ),
    "stadium": Case(
        lambda: gs.Capsule(1, 3, dim=2),
        lambda x, y: x**2 + (y - y.clip(-1.5, 1.5)) ** 2 <= 1,
        6 + pi,
        [[-1, -2.5], [1, 2.5]],
        has="closed_form nearest boundary_area",
        is_exact=True,
    ),
    "cone": Case(
        lambda: gs.Cone(2, 3),
        lambda x, y, z: between(0, z, 3 - 1.5 * np.hypot(x, y)),
        4 * pi,
        [[-2, -2, 0], [2, 2, 3]],
        has="closed_form nearest",
        is_exact=True,
    ),
    "torus": Case(
        lambda: gs.Torus(2, 0.5),
        torus,
        pi**2,
        TORUS_BOX,
        has="closed_form nearest boundary_area",
        is_exact=True,
    ),
    "polygon with a hole": shapely_case(FRAME),
    "polygon of parts": shapely_case(ISLANDS),
    "mesh": Case(octahedron, diamond, 4 / 3, UNIT3, has="surface own_grid", is_exact=True),
    "mesh with a cavity": Case(
        lambda: cube(-2, 2) + trimesh.Trimesh(octahedron().vertices, octahedron().faces[:, ::-1]),
        lambda *p: (np.abs(p).max(axis=0) < 2) & ~diamond(*p),
        64 - 4 / 3,
        np.multiply(UNIT3, 2),
        has="surface own_grid",
        is_exact=True,
    ),
    "mask": Case(
        lambda: gs.Mask(np.pad(np.tril(np.ones((5, 5))), [(0, 0), (0, 2)]), [0, 0], [10, 7]),
        lambda x, y: between(0, x, 10) & between(0, y, x // 2 + 1),
        30,
        [[0, 0], [10, 5]],
        has="box_of_pixels",
        is_exact=True,
    ),
    "two disks": Case(
        lambda: gs.Ball([0, 0], 1) | "(x - 1)^2 + y^2 <= 1",
        lambda x, y: (np.hypot(x, y) <= 1) | (np.hypot(x - 1, y) <= 1),
        4 * pi / 3 + np.sqrt(3) / 2,
        [[-1, -1], [2, 1]],
    ),
    "mesh and half-space": Case(
        lambda: gs.Mesh(octahedron()) & "x > 0.5",
        lambda x, y, z: diamond(x, y, z) & (x > 0.5),
        1 / 12,
        [[0.5, -0.5, -0.5], [1, 0.5, 0.5]],
    ),
    "ball less mesh": Case(
        lambda: "x^2 + y^2 + z^2 < 1" - gs.Mesh(octahedron()),
        lambda x, y, z: (x**2 + y**2 + z**2 < 1) & ~diamond(x, y, z),
        4 / 3 * (pi - 1),
        UNIT3,
    ),
    "polygon less disk": Case(
        lambda: shapely.box(0, 0, 2, 2) - gs.Ball([0, 0], 1),
        lambda x, y: between(0, x, 2) & between(0, y, 2) & (np.hypot(x, y) > 1),
        4 - pi / 4,
        [[0, 0], [2, 2]],
        has="nearest",
    ),
    "unbounded operands": Case(
        lambda: gs.Implicit("y > x^2") - (lambda x, y: y > 1),
        lambda x, y: between(x**2, y, 1),
        4 / 3,
        [[-1, 0], [1, 1]],
    ),
    "turned box": Case(
        lambda: gs.Box([-1, -1], [1, 1]).rotate(pi / 4).translate([3, 0]),
        lambda x, y: abs(x - 3) + abs(y) <= ROOT2,
        4,
        [[3 - ROOT2, -ROOT2], [3 + ROOT2, ROOT2]],
        has="closed_form halfspaces nearest",
        is_exact=True,
    ),
    "turned formula": Case(
        lambda: gs.Implicit("x^2/4 + y^2 < 1").rotate(pi / 4),
        lambda x, y: (x + y) ** 2 / 8 + (y - x) ** 2 / 2 < 1,
        2 * pi,
        np.multiply(UNIT2, np.sqrt(2.5)),
    ),
    "cone on its side": Case(
        lambda: gs.Cone(1, 2).rotate(pi / 2, axis=[0, 3, 0]),
        lambda x, y, z: between(0, x, 2 - 2 * np.hypot(y, z)),
        2 * pi / 3,
        [[0, -1, -1], [2, 1, 1]],
        has="closed_form nearest",
    ),
    "mirrored mesh": Case(
        lambda: gs.Mesh(octahedron()).translate([1, 0, 0]).scale([-2, 1, 1]),
        lambda x, y, z: diamond(x / 2 + 1, y, z),
        8 / 3,
        [[-4, -1, -1], [0, 1, 1]],
        has="surface own_grid",
    ),
    "elliptic prism": Case(
        lambda: gs.Ellipsoid([0, 1], [2, 1]).extrude(3),
        lambda x, y, z: (np.hypot(x / 2, y - 1) <= 1) & between(0, z, 3),
        6 * pi,
        [[-2, 0, 0], [2, 2, 3]],
        has="closed_form nearest boundary_area",
    ),
    "grown prism": Case(
        lambda: gs.Polygon(FRAME).extrude(1).scale(2),
        lambda x, y, z: shapely.contains_xy(FRAME, x / 2, y / 2) & between(0, z, 2),
        8 * FRAME.area,
        [[0, 0, 0], [6, 4, 2]],
        has="nearest",
    ),
    "cut box": Case(
        lambda: gs.Box([0, 0], [2, 2]) & gs.Polytope([[1, 1]], [3]),
        lambda x, y: between(0, x, 2) & between(0, y, 2) & (x + y <= 3),
        3.5,
        [[0, 0], [2, 2]],
        has="halfspaces nearest",
    ),
    "ball and box": Case(
        lambda: gs.Ball([0, 0], 1) | gs.Box([0, 0], [2, 2]),
        lambda x, y: (np.hypot(x, y) <= 1) | (between(0, x, 2) & between(0, y, 2)),
        4 + 3 * pi / 4,
        [[-1, -1], [2, 2]],
        has="nearest",
    ),
    "balls": Case(
        lambda: gs.Balls([[0, 0], [1, 0]], 1),
        lambda x, y: (np.hypot(x, y) <= 1) | (np.hypot(x - 1, y) <= 1),
        4 * pi / 3 + np.sqrt(3) / 2,
        [[-1, -1], [2, 1]],
    ),
    "copies": Case(
        lambda: Copies(
            [gs.Ball([0, 0], 1), gs.Box([0, 0], [1, 0.5])],
            np.array([0, 1, 1]),
            np.array(
                [np.eye(3), [[0, -2, 1], [2, 0, 0], [0, 0, 1]], [[1, 0, 2], [0, 1, 0], [0, 0, 1]]]
            ),
        ),
        lambda x, y: (
            (np.hypot(x, y) <= 1)
            | (between(0, x, 1) & between(0, y, 2))
            | (between(2, x, 3) & between(0, y, 0.5))
        ),
        2.5 + 3 * pi / 4,
        [[-1, -1], [3, 2]],
    ),
    "rounded box": Case(
        lambda: gs.Box([-2, -1], [2, 1]).offset(0.5),
        lambda x, y: np.hypot((abs(x) - 2).clip(0), (abs(y) - 1).clip(0)) <= 0.5,
        14 + pi / 4,
        [[-2.5, -1.5], [2.5, 1.5]],
        has="nearest",
    ),
    "sheared prism": Case(
        lambda: (
            gs.Polygon(FRAME)
            .extrude(2)
            .transform([[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 1, 5], [0, 0, 0, 1]])
        ),
        lambda x, y, z: shapely.contains_xy(FRAME, x - z + 5, y) & between(5, z, 7),
        2 * FRAME.area,
        [[0, 0, 5], [5, 2, 7]],
    ),
}
