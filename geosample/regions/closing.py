"""Closing a triangle mesh, so that its winding number is an integer everywhere."""

import numpy as np

from geosample._arrays import Floats, Ints, Words
from geosample._kernel import inlined, kernel
from geosample.errors import RepairWarning, warn

_SEAM = 1e-6  # of the extent: some ten roundings to float32, which most mesh files hold


def closed(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """The mesh with its seams welded and each hole capped by a fan to its centroid."""
    keys = _position_keys((vertices + 0.0).view(np.uint64))  # adding 0 turns -0 into 0
    if _edges_cancel(keys, faces):
        return vertices, faces
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    vertices, faces = vertices[first], same[faces]
    faces = _weld_seams(vertices, np.unique(_open_edges(faces)))[faces]
    edges = _open_edges(faces)
    if not len(edges):
        return vertices, faces
    _, hole = np.unique(_components(edges, len(vertices))[edges[:, 0]], return_inverse=True)
    sums = [np.bincount(hole, axis[edges[:, 0]]) for axis in vertices.T]
    centroids = (sums / np.bincount(hole)).T
    warn(
        f"The mesh is not closed: it has {len(edges):,} open edges, from holes or from faces that "
        f"point the wrong way. They were closed with {len(centroids):,} caps, which is a guess.",
        RepairWarning,
    )
    caps = np.column_stack([edges[:, 1], edges[:, 0], len(vertices) + hole])
    return np.vstack([vertices, centroids]), np.vstack([faces, caps])


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return bits ^ (bits >> np.uint64(32))


@kernel
def _position_keys(vertex_bits: Words) -> Words:
    """A hash of each vertex's position."""
    keys = np.empty(len(vertex_bits), dtype=np.uint64)
    for v in range(len(keys)):
        x, y, z = vertex_bits[v, 0], vertex_bits[v, 1], vertex_bits[v, 2]
        keys[v] = _scramble(_scramble(_scramble(x) + y) + z)
    return keys


@kernel
def _edges_cancel(keys: Words, faces: Ints) -> bool:
    """Whether each edge is run as often one way as the other, by position and not by index.

    It sums a hash that changes sign with the edge's direction, so it needs no welding or sorting,
    and passes an open mesh about once in 2^64.
    """
    total, three = np.uint64(0), np.uint64(3)
    for face in range(len(faces)):
        for corner in range(3):
            a, b = keys[faces[face, corner]], keys[faces[face, (corner + 1) % 3]]
            total += _scramble(a + three * b) - _scramble(b + three * a)
    return bool(total == 0)


def _open_edges(faces: Ints) -> Ints:
    """The `(e, 2)` directed edges that no opposite edge cancels, with their repeats."""
    start, end = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    keys, edge = np.unique(
        np.minimum(start, end) << 32 | np.maximum(start, end), return_inverse=True
    )
    net = np.bincount(edge, np.sign(end - start)).astype(np.int64)
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    return np.repeat(np.where(net[:, None] > 0, pairs, pairs[:, ::-1]), np.abs(net), axis=0)


def _weld_seams(vertices: Floats, rim: Ints) -> Ints:
    """For each vertex, the one that stands for it: `rim` vertices that all but coincide are one."""
    from scipy.spatial import KDTree

    extent = np.ptp(vertices, axis=0)
    relative = (vertices[rim] - vertices[0]) / extent.max()
    close = KDTree(relative).query_pairs(_SEAM, output_type="ndarray")
    _, first, group = np.unique(
        _components(rim[close], len(vertices)), return_index=True, return_inverse=True
    )
    return first[group]


def _components(edges: Ints, count: int) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels
