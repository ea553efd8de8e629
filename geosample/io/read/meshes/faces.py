"""Faces with any number of corners, cut into triangles."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, groups
from geosample.errors import RepairWarning, warn
from geosample.io.read.files import MAX_FACES, Unreadable, check_limit
from geosample.io.read.shapes import Triangles

POINT_CLOUD = "it is a point cloud, with no faces. Make a mesh of it first"
_ROUNDING = 1e-9  # of a face's area
_AT_ONCE = 2**12  # faces, whose arrays then stay in the cache


class Faces(NamedTuple):
    """The vertex at each corner, face after face, and how many corners each face has."""

    corners: Ints
    sizes: Ints

    @classmethod
    def of_rows(cls, rows: Ints) -> "Faces":
        return cls(rows.ravel(), np.full(len(rows), rows.shape[1]))


def checked_mesh(vertices: Floats, faces: Faces) -> tuple[Triangles, Ints]:
    """The mesh that a file holds, and the `(t, 3)` places of its corners in `faces.corners`."""
    if not (faces.sizes > 2).any():
        raise Unreadable(POINT_CLOUD if len(vertices) else "it has no vertices and no faces")
    check_limit(int((faces.sizes - 2).clip(0).sum()), MAX_FACES, "faces")
    check_indices(faces.corners, len(vertices))
    places, polygons = triangulate(vertices, faces)
    return Triangles(vertices, faces.corners[places], polygons=polygons), places


def check_indices(indices: Ints, count: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < count:
        raise Unreadable(f"a face names a vertex that is not among the {count:,} that it has")


def strip_triangles(strip: Ints) -> Ints:
    """Every other triangle of a strip is listed backward."""
    triangles = np.column_stack([strip[:-2], strip[1:-1], strip[2:]])
    triangles[1::2] = triangles[1::2, [1, 0, 2]]
    return triangles


def triangulate(vertices: Floats, faces: Faces) -> tuple[Ints, Ints]:
    """`(t, 3)` places in `faces.corners`, in the order of the faces, and the face of each."""
    if (faces.sizes == 3).all():
        return np.arange(len(faces.corners)).reshape(-1, 3), np.arange(len(faces.sizes))
    counts = (faces.sizes - 2).clip(0)
    starts, first = faces.sizes.cumsum() - faces.sizes, counts.cumsum() - counts
    triangles, crossed = np.empty((counts.sum(), 3), dtype=np.int64), 0
    for count, alike in groups(counts):
        for own in np.array_split(alike, len(alike) // _AT_ONCE + 1) if count else ():
            if count == 2:
                halves, is_plain = _halves(vertices, faces.corners, starts[own])
                triangles.ravel()[3 * first[own] + np.arange(6)[:, None]] = halves
                if not len(own := own[~is_plain]):
                    continue
            rings = starts[own] + np.arange(count + 2)[:, None]
            cuts, failures = _cut(vertices, faces.corners, rings) if count > 1 else (rings[None], 0)
            triangles[first[own] + np.arange(count)[:, None]] = cuts.transpose(0, 2, 1)
            crossed += failures
    if crossed:
        warn(
            f"{crossed:,} faces cross themselves, so which part of each is surface is a guess. "
            "Triangulate them in the program that made them.",
            RepairWarning,
        )
    return triangles, np.repeat(np.arange(len(counts)), counts)


def _halves(vertices: Floats, corners: Ints, starts: Ints) -> tuple[Ints, Bools]:
    """Quads as `_cut` would cut them, `(6, m)`, and those whose halves plainly look one way."""
    a, b, c, d = corners.take(starts + np.arange(4)[:, None])
    is_odd = np.minimum(b, d) < np.minimum(a, c)
    rings = starts + is_odd + np.arange(4)[:, None]
    rings[3] -= 4 * is_odd
    with np.errstate(all="ignore"):
        points = vertices.take(corners.take(rings), axis=0)
        p, q, r = np.subtract(points[1:], points[0], dtype=np.float64).transpose(0, 2, 1).copy()
        pairs = (p, p), (q, q), (r, r), (p, q), (q, r), (p, r)
        pp, qq, rr, pq, qr, pr = (np.einsum("ij,ij->j", *pair) for pair in pairs)
        agreement = pq * qr - pr * qq  # the product of their normals, by Lagrange's identity
        return rings[[0, 1, 2, 0, 2, 3]], agreement > _ROUNDING * qq * (pp + rr)


def _cut(vertices: Floats, corners: Ints, rings: Ints) -> tuple[Ints, int]:
    """`(k - 2, 3, m)` triangles of `(k, m)` rings, and how many rings cross themselves."""
    # One start and one direction, so that both sides of a double-sided face are cut alike.
    size, starts, first = len(rings), rings[0], corners[rings].argmin(axis=0)
    backward = corners[starts + (first + 1) % size] > corners[starts + (first - 1) % size]
    rings = starts + (first + np.arange(size)[:, None] * (1 - 2 * backward)) % size
    points = np.ascontiguousarray(vertices.take(corners[rings], axis=0).transpose(2, 0, 1))
    points = np.nan_to_num(points - points[:, :1], posinf=0, neginf=0)
    points /= np.abs(points).max(axis=(0, 1)).clip(1e-300)
    fan = np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])
    triangles, failures = rings[fan], 0
    if len(folded := np.flatnonzero(~_lies_flat(points.take(fan, axis=1)))):
        if size == 4:
            cuts = (fan[..., None] + 1) % 4  # the other diagonal
        else:
            cuts = np.stack([_clip_ears(points[..., face].T, fan) for face in folded], axis=2)
        triangles[..., folded] = rings[cuts, folded]
        failures = int(np.count_nonzero(~_lies_flat(points[:, cuts, folded])))
    return np.where(backward, triangles[::-1, [0, 2, 1]], triangles), failures


def _lies_flat(triangles: Floats) -> Bools:
    """Whether all of a face's triangles look the way that it does, from `(d, t, 3, m)` corners."""
    a, b, c = np.moveaxis(triangles, 2, 0)
    normals = np.cross(b - a, c - a, axis=0)
    total, area = normals.sum(axis=1), np.linalg.norm(normals, axis=0).sum(axis=0)
    agree = (normals * total[:, None]).sum(axis=0).min(axis=0) >= -_ROUNDING * area**2
    cancels = np.linalg.norm(total, axis=0) < 1e-4 * area  # as the halves of a bow tie do
    return np.asarray((agree & ~cancels) | (area < _ROUNDING))


def _clip_ears(points: Floats, fan: Ints) -> Ints:
    """By GEOS, which keeps corners that lie in line, so that no seam opens. Or else the `fan`."""
    import shapely

    normal = np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0)
    axis = int(np.abs(normal).argmax())
    plane = points[:, [(axis + 1) % 3, (axis + 2) % 3]]
    try:
        # GEOS may never return from an invalid polygon, such as one with a bridge to its hole.
        ears = shapely.constrained_delaunay_triangles(shapely.make_valid(shapely.Polygon(plane)))
    except (shapely.errors.GEOSException, ValueError):
        return fan
    found = shapely.get_coordinates(ears).reshape(-1, 4, 2)[:, :3]
    numbers = {(x, y): number for number, (x, y) in enumerate(plane.tolist())}
    cuts = np.array([[numbers.get((x, y), -1) for x, y in ear] for ear in found.tolist()])
    if not 0 < len(cuts) <= len(fan) or cuts.min() < 0:  # a new corner is where sides cross
        return fan
    (ax, ay), (bx, by) = (found[:, 1:] - found[:, :1]).transpose(1, 2, 0)
    areas = (ax * by - ay * bx) / normal[axis]
    if not abs(np.abs(areas).sum() - 1) < 1e-6:
        return fan
    cuts[areas < 0] = cuts[areas < 0, ::-1]
    return np.vstack([cuts, np.zeros((len(fan) - len(cuts), 3), int)])  # for repeated corners
