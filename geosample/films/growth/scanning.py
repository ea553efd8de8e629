"""Scan conversion: where facets cross the lines of a grid whose nodes have whole coordinates.

A tie is decided as if the line were moved a tiny step along its first cross axis, and a far
tinier one along the second. So a line crosses a closed mesh inward as often as outward.
"""

import math
from typing import NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints
from geosample._kernel import inlined, lean_kernel

_MARGIN = 1e-6  # of a cell


class LineCrossings(NamedTuple):
    """The crossings of the grid's lines along one axis.

    The axes may disagree on which side of a node a facet passes. So a crossing at a node is listed
    for the edges on both sides, with a fraction that is just out of range for one of them.
    """

    edges: Ints  # the flat index of the node before each
    fractions: Floats  # how far beyond that node it is: above 0, and at most 1
    signs: Ints  # 1 where the line leaves the solid, and -1 where it enters
    facets: Ints


def scan_lines(vertices: Floats, faces: Ints, shape: Ints, axis: int) -> LineCrossings:
    """Cross the facets with the lines along `axis`. Nodes beyond the grid's `shape` wrap round."""
    strides = np.append(shape[:0:-1].cumprod()[::-1], 1)
    count = len(faces)
    while True:
        found = LineCrossings(*(np.empty(count, kind) for kind in (int, float, int, int)))
        count = _scan_facets(vertices, faces, shape, strides, axis, found)
        if count <= len(found.edges):
            return LineCrossings._make(column[:count] for column in found)


@inlined
def _side_of_edge(au: float, av: float, bu: float, bv: float) -> tuple[float, bool]:
    """Twice the area between the origin and an edge, and whether the origin is on its left."""
    area = au * bv - av * bu
    return area, (area > 0 if area else av > bv if av != bv else bu > au)


@lean_kernel
def _scan_facets(
    vertices: Floats, faces: Ints, shape: Ints, strides: Ints, axis: int, found: LineCrossings
) -> int:
    """Write as many crossings as `found` has room for, and return how many there are."""
    dim, count = faces.shape[1], 0
    u, v = (axis + 1) % dim, (axis + 2) % dim
    for facet in range(len(faces)):
        a, b, c = vertices[faces[facet, 0]], vertices[faces[facet, 1]], vertices[faces[facet, -1]]
        start, stop = 0, 1
        if dim == 3:
            start, stop = math.ceil(min(a[v], b[v], c[v])), math.ceil(max(a[v], b[v], c[v]))
        for i in range(math.ceil(min(a[u], b[u], c[u])), math.ceil(max(a[u], b[u], c[u]))):
            for j in range(start, stop):
                if dim == 2:
                    leaves = (b[u] > a[u]) == (axis == 0)
                    rise = (b[axis] - a[axis]) * (i - a[u]) / (b[u] - a[u])
                else:
                    at_a, leaves = _side_of_edge(b[u] - i, b[v] - j, c[u] - i, c[v] - j)
                    at_b, second = _side_of_edge(c[u] - i, c[v] - j, a[u] - i, a[v] - j)
                    at_c, third = _side_of_edge(a[u] - i, a[v] - j, b[u] - i, b[v] - j)
                    if leaves != second or leaves != third:
                        continue
                    rise = at_b * (b[axis] - a[axis]) + at_c * (c[axis] - a[axis])
                    rise = rise and rise / (at_a + at_b + at_c)
                depth = a[axis] + rise
                line = i % shape[u] * strides[u] + j % shape[v] * strides[v]
                for k in range(math.ceil(depth - _MARGIN) - 1, math.ceil(depth + _MARGIN)):
                    if count < len(found.edges):
                        found.edges[count] = line + k % shape[axis] * strides[axis]
                        found.fractions[count] = depth - k
                        found.signs[count], found.facets[count] = 1 if leaves else -1, facet
                    count += 1
    return count
