"""Mesh topology: vertex welding, boundary edges and connected components."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, Words, bounding_box, lengths
from geosample._kernel import compact_kernel, inlined, unsigned

# A fraction of the extent: some ten roundings to float32, which most mesh files use.
SEAM_TOLERANCE = 1e-6
_NEXT_CORNER = np.array([1, 2, 0])


class Edges(NamedTuple):
    """The undirected edges of a triangle mesh, and the three half-edges of each face, in order."""

    ends: Ints  # (e, 2), the lower vertex first
    of_half_edge: Ints  # (3 f,): the edge that each half-edge lies on
    direction: Ints  # (3 f,): 1 where the half-edge starts at the lower vertex, else -1

    @classmethod
    def of(cls, faces: Ints) -> "Edges":
        start, end = faces.ravel().astype(np.int64), faces.take(_NEXT_CORNER, axis=1).ravel()
        keys = np.minimum(start, end) << 32 | np.maximum(start, end)
        first, of_side = distinct_values(keys.view(np.uint64))
        keys, ends = keys.take(first), np.empty((len(first), 2), dtype=np.int64)
        ends[:, 0], ends[:, 1] = keys >> 32, keys & 0xFFFFFFFF
        return cls(ends, of_side, np.sign(end - start))

    def face_counts(self, per_face: Ints | Bools | None = None) -> Ints:
        """The number of faces on each edge, or the sum of `per_face` over those faces."""
        weights = None if per_face is None else np.repeat(per_face, 3)
        return np.bincount(self.of_half_edge, weights, len(self.ends)).astype(np.int64)

    def after_flipping(self, is_flipped: Bools) -> "Edges":
        """The same edges, with the half-edges of the marked faces reversed."""
        return self._replace(
            direction=np.where(np.repeat(is_flipped, 3), -self.direction, self.direction)
        )

    def boundary(self) -> Ints:
        """The `(k, 2)` boundary edges: half-edges that no opposite one cancels, with repeats."""
        net = np.bincount(self.of_half_edge, self.direction, len(self.ends)).astype(np.int64)
        uncancelled = np.flatnonzero(net)
        ends, net = self.ends.take(uncancelled, axis=0), net.take(uncancelled)
        return np.repeat(np.where(net[:, None] > 0, ends, ends[:, ::-1]), np.abs(net), axis=0)


def weld_vertices(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Merge the vertices at equal positions, and drop the faces that then repeat a vertex."""
    first, labels = _distinct_positions(vertices)
    return _rows(vertices, first), _relabelled(faces, labels)[0]


def weld_used_vertices(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """As `weld_vertices`, and without the vertices that no face names."""
    first, labels = _distinct_positions(vertices)
    faces, is_used = _relabelled(faces, labels)
    if np.count_nonzero(is_used) < len(first):
        first, faces = first[is_used[: len(first)]], (is_used.cumsum(dtype=np.int32) - 1)[faces]
    return _rows(vertices, first), faces


def _rows(vertices: Floats, rising: Ints) -> Floats:
    return vertices if len(rising) == len(vertices) else vertices.take(rising, axis=0)


def _relabelled(faces: Ints, labels: Ints) -> tuple[Ints, Bools]:
    """The faces by their vertices' `labels`, less those that repeat one, and the labels in use."""
    faces = np.ascontiguousarray(faces, dtype=np.int32)
    out, is_used = np.empty(faces.shape, dtype=np.int32), np.zeros(len(labels), dtype=bool)
    count, changes = _relabel(faces, labels, out, is_used)
    return out[:count] if changes or count < len(faces) else faces, is_used


@compact_kernel
def _relabel(faces: Ints, labels: Ints, out: Ints, is_used: Bools) -> tuple[int, int]:
    """Fill `out` and `is_used`. Returns the number of faces kept, and of corners changed."""
    count = changes = 0
    for face in range(unsigned(len(faces))):
        at = unsigned(count)
        for corner in range(3):
            label = labels[unsigned(faces[face, corner])]
            changes += label != faces[face, corner]
            out[at, corner], is_used[unsigned(label)] = label, True
        a, b, c = out[at, 0], out[at, 1], out[at, 2]
        count += (a != b) & (b != c) & (c != a)
    return count, changes


def position_labels(points: Floats) -> Ints:
    """Label `(n, 3)` points from 0 up, so that points at the same position share a label."""
    return _distinct_positions(points)[1]


def _distinct_positions(points: Floats) -> tuple[Ints, Ints]:
    """The first point at each distinct position, and each point's label."""
    keys = np.empty(len(points), dtype=np.uint64)
    bits = np.add(points, 0.0, dtype=np.float64, order="C", subok=False)  # which turns -0 to 0
    _position_keys(bits.view(np.uint64), keys)
    return distinct_values(keys)


def weld_seams(vertices: Floats, faces: Ints, edges: Edges) -> Ints:
    """Merge boundary vertices that almost coincide, and return the new faces.

    If there are none, `faces` itself is returned.
    """
    from scipy.spatial import KDTree

    ends = edges.boundary()
    boundary_vertices = np.flatnonzero(np.bincount(ends.ravel()))
    lower, upper = bounding_box(vertices)
    size = (upper - lower).max()
    # The tolerance stays far below the length of an edge, or a small part of a large scene would
    # lose its corners.
    steps = (vertices.take(ends[:, 0], axis=0) - vertices.take(ends[:, 1], axis=0)) / size
    sorted_lengths = np.sort(lengths(steps.T))
    median_length = (sorted_lengths[len(ends) // 2] + sorted_lengths[(len(ends) - 1) // 2]) / 2
    positions = (vertices.take(boundary_vertices, axis=0) - vertices[0]) / size
    tree = KDTree(positions, balanced_tree=False, compact_nodes=False)
    close_pairs = tree.query_pairs(min(SEAM_TOLERANCE, median_length / 100), output_type="ndarray")
    if not len(close_pairs):
        return faces
    groups = connected_components(boundary_vertices.take(close_pairs), len(vertices))
    first, group = distinct_values(groups.astype(np.uint64))
    return _relabelled(faces, first.take(group))[0]


def connected_components(links: Ints, count: int) -> Ints:
    """Label the components of a graph of `count` nodes, from 0 up.

    Each row of `links` connects all the nodes in it.
    """
    labels = np.arange(count, dtype=np.int32)
    _union_find(np.ascontiguousarray(links, dtype=np.int32), labels)
    return labels


@compact_kernel
def _union_find(links: Ints, parent: Ints) -> None:
    """Join the nodes of each row of `links`, then overwrite `parent` with the component labels."""
    for row in range(len(links)):
        root = _find_root(parent, links[row, 0])
        for column in range(1, links.shape[1]):
            other = _find_root(parent, links[row, column])
            root, other = min(root, other), max(root, other)
            parent[other] = root
    labels = 0
    for node in range(len(parent)):  # a parent has a lower index, so it is labelled already
        is_root = parent[node] == node
        parent[node] = labels if is_root else parent[parent[node]]
        labels += is_root


@inlined
def _find_root(parent: Ints, node: int) -> int:
    """The root of a node's set, with path halving."""
    # Taking two steps unasked nearly always reaches the root, so the loop's test is predictable.
    at = unsigned(parent[unsigned(parent[unsigned(node)])])
    while unsigned(parent[at]) != at:
        parent[at] = parent[unsigned(parent[at])]
        at = unsigned(parent[at])
    parent[unsigned(node)] = at
    return at


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """A 64-bit integer hash."""
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return bits ^ (bits >> np.uint64(32))


def distinct_values(keys: Words) -> tuple[Ints, Ints]:
    """The index of each distinct key's first occurrence, and each key's label among those.

    Labels count from 0 in order of first occurrence. A hash table makes this take linear time.
    """
    table = np.zeros(2 << len(keys).bit_length(), dtype=np.int32)  # holds a key's label plus 1
    first, labels = np.empty(len(keys), dtype=np.int32), np.empty(len(keys), dtype=np.int32)
    return first[: _number_keys(keys, table, first, labels)], labels


@compact_kernel
def _number_keys(keys: Words, table: Ints, first: Ints, labels: Ints) -> int:
    """Fill `first` and `labels` by linear probing in `table`. Returns how many keys differ."""
    last, count = np.uint64(len(table) - 1), 0
    for i in range(unsigned(len(keys))):
        slot = scramble(keys[i]) & last
        while table[slot] and keys[unsigned(first[unsigned(table[slot] - 1)])] != keys[i]:
            slot = (slot + unsigned(1)) & last
        if not table[slot]:
            first[unsigned(count)], table[slot] = i, count + 1
            count += 1
        labels[i] = table[slot] - 1
    return count


@compact_kernel
def _position_keys(bits: Words, keys: Words) -> None:
    for v in range(len(keys)):
        keys[v] = scramble(scramble(scramble(bits[v, 0]) + bits[v, 1]) + bits[v, 2])


def face_hashes(faces: Ints) -> tuple[Words, bool]:
    """A hash of each face's set of vertices, and whether the surface is closed.

    The test for closure sums a hash that changes sign with an edge's direction. So it needs no
    table of edges, and takes an open mesh for closed about once in 2^64.
    """
    keys = np.empty(len(faces), dtype=np.uint64)
    return keys, not _hash_faces(faces, keys)


@compact_kernel
def _hash_faces(faces: Ints, keys: Words) -> np.uint64:
    total = np.uint64(0)
    for face in range(len(faces)):
        a, b, c = (
            np.uint64(faces[face, 0] + 1),
            np.uint64(faces[face, 1] + 1),
            np.uint64(faces[face, 2] + 1),
        )
        keys[face] = scramble(a) + scramble(b) + scramble(c)
        total += _edge_hash(a, b) + _edge_hash(b, c) + _edge_hash(c, a)
    return total


@inlined
def _edge_hash(start: np.uint64, end: np.uint64) -> np.uint64:
    """A hash of an edge, whose sign changes with its direction."""
    bits = scramble(min(start, end) << np.uint64(32) | max(start, end))
    return bits * (np.uint64(start < end) - np.uint64(start > end))
