"""Grains built a second time, and checks on beds of them by python-fcl and shapely."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import fcl
import igl
import numpy as np
import shapely
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import geosample as gs

SLACK = 1e-5  # the share by which copies are shrunk, which is above the oracles' own tolerance


@dataclass
class Twin:
    """A grain, and the same shape about its centroid for the oracle."""

    region: Any
    volume: float
    reach: float
    outline: Any  # a trimesh or a shapely polygon, which lies within the shape
    solids: Callable | None = None  # from a scale to fcl's shapes, each with its offset
    width: float | None = None  # its furthest from its last axis, if that is well below its reach

    @property
    def radius(self):
        if self.solids is None:
            return math.sqrt(self.volume / math.pi)
        return (self.volume * 3 / 4 / math.pi) ** (1 / 3)


def capsule(radius, length):
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    outline = trimesh.creation.capsule(length, radius, [12, 12])
    return Twin(
        gs.Capsule(radius, length),
        volume,
        radius + length / 2,
        outline.apply_translation(-outline.bounds.mean(axis=0)),
        lambda s: [(fcl.Capsule(s * radius, s * length), np.zeros(3))],
        radius,
    )


def ellipsoid(*radii):
    return Twin(
        gs.Ellipsoid([7, 8, 9], radii),
        4 / 3 * math.pi * math.prod(radii),
        max(radii),
        trimesh.creation.icosphere(2).apply_scale(radii),
        lambda s: [(fcl.Ellipsoid(*(s * r for r in radii)), np.zeros(3))],
    )


def dumbbell():
    """Two unit balls, each through the other's centre."""
    ends = np.array([[0, 0, -0.5], [0, 0, 0.5]])
    outline = sum(trimesh.creation.icosphere(2).apply_translation(end) for end in ends)
    return Twin(
        gs.Balls(ends + 3, 1),
        9 / 4 * math.pi,
        1.5,
        outline,
        lambda s: [(fcl.Sphere(s), s * end) for end in ends],
    )


def of_mesh(mesh, region=None):
    centred = mesh.copy().apply_translation(-mesh.center_mass)
    reach = np.linalg.norm(centred.vertices, axis=1).max()
    return Twin(
        mesh if region is None else region,
        mesh.volume,
        reach,
        centred,
        lambda s: [(_surface(s * centred.vertices, centred.faces), np.zeros(3))],
    )


def of_polygon(polygon, region=None, area=None):
    centred = shapely.transform(polygon, lambda xy: xy - polygon.centroid.coords[0])
    reach = 1.01 * np.linalg.norm(shapely.get_coordinates(centred), axis=1).max()
    return Twin(polygon if region is None else region, area or polygon.area, reach, centred)


def ellipse(a, b):
    outline = shapely.transform(shapely.Point(0, 0).buffer(1, 64), lambda xy: xy * [a, b])
    return of_polygon(outline, gs.Ellipsoid([0, 0], [a, b]), math.pi * a * b)


def stadium(radius, length):
    outline = shapely.LineString([(0, 0), (0, length)]).buffer(radius, 64)
    area = radius * (math.pi * radius + 2 * length)
    return of_polygon(outline, gs.Capsule(radius, length, dim=2), area)


def _surface(vertices, faces):
    model = fcl.BVHModel()
    model.beginModel(len(vertices), len(faces))
    model.addSubModel(vertices, faces)
    model.endModel()
    return model


class Copies:
    """The grains of a bed, each as its twin is placed by the bed's columns."""

    def __init__(self, bed, twins, growth=-SLACK):
        columns, self.dim = bed.point_data, bed.points.shape[1]
        groups = columns["group"] if "group" in columns else np.zeros(len(bed), int)
        self.twins, self.points = [twins[group] for group in groups], bed.points
        self.scales = (1 + growth) * bed.radii / [twin.radius for twin in self.twins]
        self.reaches = self.scales * [twin.reach for twin in self.twins]
        self.widths = self.scales * [twin.width or twin.reach for twin in self.twins]
        turns = columns.get("orientation", np.tile([0.0, 0, 0, 1], (len(bed), 1)))
        self.turns = Rotation.from_quat(np.array(turns)).as_matrix()[:, : self.dim, : self.dim]
        self.periods = np.ptp(bed.report.bounds, axis=0) * bed.periodic
        self._solids = {}

    def mapped(self, row, points, shift=0):
        return self.scales[row] * points @ self.turns[row].T + self.points[row] + shift

    def vertices(self):
        outlines = [twin.outline for twin in self.twins]
        of = shapely.get_coordinates if self.dim == 2 else lambda mesh: mesh.vertices
        return np.vstack([self.mapped(row, of(outline)) for row, outline in enumerate(outlines)])

    def shape(self, row, shift=0):
        twin, scale = self.twins[row], self.scales[row]
        if self.dim == 2:
            return shapely.transform(twin.outline, lambda xy: self.mapped(row, xy, shift))
        if (key := (id(twin), scale)) not in self._solids:
            self._solids[key] = twin.solids(scale)
        turn, point = self.turns[row], self.points[row] + shift
        return [
            fcl.CollisionObject(solid, fcl.Transform(turn, point + turn @ offset))
            for solid, offset in self._solids[key]
        ]

    def close_pairs(self, others=None, gap=0):
        """Each pair that may be within the gap, with a shift to an image of the second."""
        others, tree = others or self, KDTree(self.points)
        reach = self.reaches.max() + others.reaches.max() + gap
        for steps in itertools.product(*([-1, 0, 1] if p else [0] for p in self.periods)):
            shift = steps * self.periods
            found = tree.sparse_distance_matrix(
                KDTree(others.points + shift), reach, output_type="ndarray"
            )
            a, b = found["i"], found["j"]
            is_new = (others is not self) | (a < b) | ((a == b) & any(steps))
            offsets = others.points[b] + shift - self.points[a]
            # The line that is square to both last axes parts most pairs of long grains.
            lines = (
                np.cross(self.turns[a, :, -1], others.turns[b, :, -1])
                if self.dim == 3
                else 0 * offsets
            )
            widths = (self.widths[a] + others.widths[b] + gap) * np.linalg.norm(lines, axis=1)
            is_close = found["v"] < self.reaches[a] + others.reaches[b] + gap
            for k in np.flatnonzero(
                is_new & is_close & (np.abs((lines * offsets).sum(axis=1)) <= widths)
            ):
                yield int(a[k]), int(b[k]), shift

    def overlapping(self, others=None):
        return [
            (a, b)
            for a, b, shift in self.close_pairs(others)
            if meet(self.shape(a), (others or self).shape(b, shift))
        ]

    def least_gap(self, others=None, within=0):
        """In the plane, or for capsules and balls, whose distances fcl has in closed form."""
        return min(
            _distance(self.shape(a), (others or self).shape(b, shift))
            for a, b, shift in self.close_pairs(others, within)
        )


def meet(one, other):
    if isinstance(one, list):
        return any(fcl.collide(a, b) for a in one for b in other)
    return one.intersects(other)


def _distance(one, other):
    if isinstance(one, list):
        return min(fcl.distance(a, b) for a in one for b in other)
    return one.distance(other)


def assert_valid(bed, twins, container=None):
    """No two grains meet, and all are in the box, or in a container's trimesh or polygon."""
    copies = Copies(bed, twins)
    assert not copies.overlapping()
    (lower, upper), has_walls = bed.report.bounds, ~np.array(bed.periodic)
    assert ((bed.points >= lower) & (bed.points <= upper)).all()
    vertices = copies.vertices()
    assert ((vertices >= lower) & (vertices <= upper))[:, has_walls].all()
    if isinstance(container, trimesh.Trimesh):
        wall = [fcl.CollisionObject(_surface(container.vertices, container.faces))]
        assert not any(meet(copies.shape(row), wall) for row in range(len(bed)))

        windings = igl.winding_number(
            np.array(container.vertices), np.array(container.faces), bed.points
        )
        assert (windings > 0.5).all()
    elif container is not None:
        assert all(container.contains(copies.shape(row)) for row in range(len(bed)))
    volume = sum(
        t.volume * (s / (1 - SLACK)) ** copies.dim
        for t, s in zip(copies.twins, copies.scales, strict=True)
    )
    assert math.isclose(bed.report.covered_fraction, volume / bed.report.volume.value)


def poles(bed):
    """Where each grain's last axis points."""
    dim = bed.points.shape[1]
    return Rotation.from_quat(np.array(bed.point_data["orientation"])).as_matrix()[:, :dim, dim - 1]


def order_parameter(bed):
    """The nematic order: 0 if the grains' axes are isotropic, and 1 if they are parallel."""
    axes = poles(bed)
    dim = axes.shape[1]
    return (dim * np.linalg.eigvalsh(axes.T @ axes / len(axes))[-1] - 1) / (dim - 1)
