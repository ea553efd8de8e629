"""The film's surface, as a mesh that is rebuilt on a grid after every move.

The moved mesh may run through itself. A node is solid if the mesh winds around it, and each new
vertex is where an edge of the grid leaves the solid for good. So fronts merge, and flat faces stay
exactly where they are. This is grid-based front tracking (Glimm and others, 2000).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box, groups
from geosample.films.growth.scanning import LineCrossings, scan_lines
from geosample.spatial.marching_cubes import march
from geosample.spatial.topology import distinct_values

_CLEARANCE = 2.0**-12  # of a cell, between a vertex and a node, so that every facet has an area
_FLUSH = 1e-3  # of a cell: a vertex of the solid that is this near a periodic side is on it


@dataclass(frozen=True)
class FrontGrid:
    """A grid without end. `periods` counts the cells along each axis that wraps, and is else 0."""

    box: Floats  # the solid's
    origin: Floats
    cell: Floats
    periods: Ints

    @classmethod
    def over(cls, box: Floats, wraps: Bools, spacing: float) -> FrontGrid:
        """Nodes lie on the periodic sides of the box, and half a cell from its top."""
        widths = box[1] - box[0]
        counts = np.ceil(widths / spacing - 1e-6).astype(np.int64)
        cell = np.where(wraps, widths / counts, spacing)
        return cls(box, np.where(wraps, box[0], box[1] + cell / 2), cell, counts * wraps)

    @property
    def wraps(self) -> Bools:
        return self.periods > 0

    def to_cells(self, points: Floats) -> Floats:
        cells = (points - self.origin) / self.cell
        for side in 0, self.periods:
            cells = np.where(self.wraps & (np.abs(cells - side) < _FLUSH), side, cells)
        return _snapped(cells)

    def to_points(self, cells: Floats) -> Floats:
        points = self.origin + cells * self.cell
        return np.where(self.wraps & (cells == self.periods), self.box[1], points)

    def window(self, cells: Floats) -> tuple[Ints, Ints]:
        """The first node and the shape of a block of nodes: one period, or clear of the points."""
        lower, upper = np.floor(bounding_box(cells)).astype(np.int64)
        return np.where(self.wraps, 0, lower - 1), np.where(
            self.wraps, self.periods, upper - lower + 3
        )


def _snapped(cells: Floats) -> Floats:
    """Rounded so that adding a period is exact, and a seam can't leak."""
    return np.asarray(np.rint(cells * 2.0**32) / 2.0**32)


@dataclass(frozen=True)
class FilmFront:
    """A mesh in units of cells. It is open at periodic sides, where it meets its own image.

    A vertex on such a side has a twin on the other, and twins share a site. `parents` has the
    facet of the former mesh that each site lies on.
    """

    grid: FrontGrid
    vertices: Floats
    faces: Ints
    sites: Ints
    parents: Ints

    @cached_property
    def points(self) -> Floats:
        return self.grid.to_points(self.vertices)

    def solid(self, window: tuple[Ints, Ints] | None = None) -> GridSolid:
        return GridSolid.of(self.grid, self.vertices, self.faces, window)

    def moved(self, shifts: Floats) -> FilmFront:
        """The front after each site has moved by its row of `shifts`. It gives up no ground."""
        ahead = self.vertices + _snapped(shifts / self.grid.cell)[self.sites]
        faces = np.vstack([self.faces, self.faces + len(ahead)])
        front = GridSolid.of(self.grid, np.vstack([ahead, self.vertices]), faces).front()
        front.parents[:] %= len(self.faces)
        return front


@dataclass(frozen=True)
class GridSolid:
    """The nodes that a mesh encloses, in a block from the node `first`, and its crossings."""

    grid: FrontGrid
    first: Ints
    is_inside: Bools
    crossings: list[LineCrossings]

    @classmethod
    def of(
        cls, grid: FrontGrid, vertices: Floats, faces: Ints, window: tuple[Ints, Ints] | None = None
    ) -> GridSolid:
        first, shape = window or grid.window(vertices)
        vertices, faces = vertices - first, np.ascontiguousarray(faces, np.int64)
        crossings = [scan_lines(vertices, faces, shape, axis) for axis in range(len(shape))]
        windings = np.zeros(shape, np.int8)
        edges, fractions, signs, _ = crossings[-1]
        changes = signs * ((fractions > 0) & (fractions <= 1))
        np.subtract.at(windings.ravel(), edges + 1, changes.astype(np.int8))
        return cls(grid, first, windings.cumsum(axis=-1, out=windings) > 0, crossings)

    def front(self) -> FilmFront:
        inner, outer, faces = march(self._with_far_sides(self.is_inside))
        vertices, keys, parents = self._vertices(inner, outer)
        first, sites = distinct_values(keys.view(np.uint64))
        return FilmFront(self.grid, vertices, faces, sites, parents[first])

    def closed_mesh(self) -> tuple[Floats, Ints]:
        """The front's points and faces, with lids on the periodic sides. Some points coincide."""
        return self._mesh_with_lids(self.is_inside, False)[:2]

    def cavity_meshes(self, labels: Ints) -> list[tuple[Floats, Ints]]:
        """A closed mesh around each group of empty nodes. Other nodes have the label 0."""
        points, faces, outer = self._mesh_with_lids(labels == 0, True)
        of_faces = labels[tuple((outer[faces[:, 0]] % labels.shape).T)]
        return [(points, faces[rows, ::-1]) for _, rows in groups(of_faces)]

    def _mesh_with_lids(self, is_inside: Bools, beyond: bool) -> tuple[Floats, Ints, Ints]:
        """Points, faces and each point's outer node, if all that is past the sides is `beyond`."""
        nodes = self._with_far_sides(is_inside)
        inner, outer, faces = march(np.pad(nodes, 1, constant_values=beyond))
        inner, outer = inner - 1, outer - 1
        within, past = (outer, inner) if beyond else (inner, outer)
        is_on_lid = ((past < 0) | (past >= nodes.shape)).any(axis=1, keepdims=True)
        vertices = np.where(is_on_lid, within + self.first, self._vertices(inner, outer)[0])
        return self.grid.to_points(vertices), faces, outer

    def _with_far_sides(self, nodes: Bools) -> Bools:
        return np.pad(nodes, [(0, int(wraps)) for wraps in self.grid.wraps], "wrap")

    def _vertices(self, inner: Ints, outer: Ints) -> tuple[Floats, Ints, Ints]:
        """For each edge: its last way out of the solid, a key for the edge, and the facet there."""
        steps, size = outer - inner, self.is_inside.size
        nodes = np.ravel_multi_index(
            tuple(np.minimum(inner, outer).T), self.is_inside.shape, "wrap"
        )
        keys = (np.abs(steps) @ np.arange(steps.shape[1]) * size + nodes) * 2
        keys += steps.sum(axis=1) > 0
        edges, fractions, signs, facets = map(np.concatenate, zip(*self.crossings, strict=True))
        axes = np.repeat(np.arange(steps.shape[1]), [len(c.edges) for c in self.crossings])
        found = (axes * size + edges) * 2 + (signs > 0)
        labels = distinct_values(np.append(keys, found).view(np.uint64))[1]
        wanted, crossed = labels[: len(keys)], labels[len(keys) :]
        distances = np.where(signs > 0, fractions, 1 - fractions)
        farthest, parents = np.full(len(labels), -1.0), np.zeros(len(labels), np.int64)
        np.maximum.at(farthest, crossed, distances)
        is_last = distances == farthest[crossed]
        parents[crossed[is_last]] = facets[is_last]
        distances = _snapped(farthest[wanted].clip(_CLEARANCE, 1 - _CLEARANCE))
        return inner + self.first + distances[:, None] * steps, keys, parents[wanted]
