"""Contouring on a regular grid, by marching squares or cubes (Lorensen and Cline, 1987).

Inner nodes on the diagonal of a square count as joined. So the mesh has no cracks, and outer nodes
are joined only along the grid's edges. It has a third of the facets that `contouring` would give.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from geosample._arrays import Bools, Ints
from geosample.spatial.topology import distinct_values

_Edge = tuple[int, int]  # its inner and its outer corner. Bit k of a corner is its coordinate k.


def march(is_inside: Bools) -> tuple[Ints, Ints, Ints]:
    """The mesh that separates the nodes which are inside from the rest. It is open at the sides.

    Each vertex lies on an edge of the grid. Returns the `(v, d)` inner and outer nodes of those
    edges, and the `(f, d)` faces, which face outward.
    """
    dim, cases = is_inside.ndim, is_inside.view(np.uint8)
    for axis in range(dim):
        before = (slice(None),) * axis
        cases = cases[*before, :-1] | cases[*before, 1:] * np.uint8(2**2**axis)
    cells = np.flatnonzero((cases != 0) & (cases != 2**2**dim - 1))
    first_nodes = np.ravel_multi_index(np.unravel_index(cells, cases.shape), is_inside.shape)
    cases, (table, counts) = cases.take(cells), _cube_table(dim)
    rows, slots = np.nonzero(np.arange(table.shape[1]) < counts[cases, None])
    offsets = np.ravel_multi_index(tuple(_corner_positions(dim).T), is_inside.shape)
    edges = offsets[table[..., 0]] << 32 | offsets[table[..., 1]]
    keys = (edges[cases[rows], slots] + first_nodes[rows, None] * (2**32 + 1)).ravel()
    first, faces = distinct_values(keys.view(np.uint64))
    inner, outer = (
        np.column_stack(np.unravel_index(nodes, is_inside.shape))
        for nodes in np.divmod(keys[first], 2**32)
    )
    return inner, outer, faces.reshape(-1, dim)


def _corner_positions(dim: int) -> Ints:
    return np.asarray(np.arange(2**dim)[:, None] >> np.arange(dim) & 1)


@cache
def _cube_table(dim: int) -> tuple[Ints, Ints]:
    """For each set of inner corners of a cell: its facets as rows of edges, and their count."""
    found = [
        _cuts_of_square(case, [0, 1, 3, 2]) if dim == 2 else _cuts_of_cube(case)
        for case in range(2**2**dim)
    ]
    counts = np.array([len(facets) for facets in found])
    table = np.zeros((len(found), counts.max(), dim, 2), np.int64)
    for case, facets in enumerate(found):
        table[case, : len(facets)] = np.reshape(facets, (-1, dim, 2))
    return table, counts


def _cuts_of_square(case: int, corners: list[int]) -> list[tuple[_Edge, ...]]:
    """The segments that cut off each run of outer corners. The corners go anticlockwise."""
    is_inner = [case >> corner & 1 for corner in corners] * 2
    cuts: list[tuple[_Edge, ...]] = []
    for start in range(4):
        if is_inner[start] and not is_inner[start + 1]:
            end = is_inner.index(1, start + 1)
            leaving = corners[start], corners[(start + 1) % 4]
            cuts.append((leaving, (corners[end % 4], corners[(end - 1) % 4])))
    return cuts


def _cuts_of_cube(case: int) -> list[tuple[_Edge, ...]]:
    """Join the segments on the six sides into loops, and fill each loop with a fan."""
    following: dict[_Edge, _Edge] = {}
    for w, u, v in (1, 2, 4), (2, 4, 1), (4, 1, 2):
        for side in [0, v, u + v, u], [w, w + u, w + u + v, w + v]:
            following |= {end: start for start, end in _cuts_of_square(case, side)}
    triangles: list[tuple[_Edge, ...]] = []
    while following:
        loop = [next(iter(following))]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        # A diagonal within a side of the cube might be used by the next cube as well.
        fans = (loop[start:] + loop[:start] for start in range(len(loop)))
        fan = min(fans, key=lambda fan: sum(_share_a_side(fan[0], other) for other in fan[2:-1]))
        triangles += [(fan[0], *pair) for pair in pairwise(fan[1:])]
    return triangles


def _share_a_side(one: _Edge, other: _Edge) -> bool:
    return (one[0] ^ one[1]) | (one[0] ^ other[0]) | (one[0] ^ other[1]) != 7
