"""Checks on beds of balls, by scipy and trimesh."""

import numpy as np
import trimesh
from scipy import optimize, special
from scipy.spatial import KDTree


def neighbours(bed, reach):
    """Pairs whose gap is under `reach`, their gaps, and the ways from the first to the second."""
    lower, upper = bed.report.bounds
    period = np.where(bed.periodic, upper - lower, 0)
    points = bed.points - lower
    pairs = KDTree(points, boxsize=period).query_pairs(
        2 * bed.radii.max() + reach, output_type="ndarray"
    )
    ways = points[pairs[:, 1]] - points[pairs[:, 0]]
    ways -= period * np.rint(ways / (upper - lower))
    gaps = np.linalg.norm(ways, axis=1) - bed.radii[pairs].sum(axis=1)
    return pairs[gaps < reach], gaps[gaps < reach], ways[gaps < reach]


def assert_clear(bed, depths=None):
    """Of each other, and of walls that lie at those depths from the centres."""
    rounding = 1e-12 * bed.radii.max() + 4 * np.spacing(np.abs(bed.points).max())
    assert neighbours(bed, 0)[1].min(initial=0) >= -rounding
    assert depths is None or (depths - bed.radii).min() >= -rounding


def depths_in_box(bed):
    lower, upper = bed.report.bounds
    return np.minimum(bed.points - lower, upper - bed.points).min(axis=1)


def ways_from_faces(mesh, point, reach):
    """To a point, from the nearest place on each face that may be within reach."""
    corners = np.asarray(mesh.triangles) - point
    near = corners[((corners.min(axis=1) < reach) & (corners.max(axis=1) > -reach)).all(axis=1)]
    if not len(near):
        return np.empty((0, 3))
    size = np.abs(near).max() / 1e3  # trimesh's tolerances are absolute
    return -size * trimesh.triangles.closest_point(near / size, np.zeros((len(near), 3)))


def depths_in_mesh(bed, mesh):
    """Negative where the winding number says that a centre is outside."""
    depths = np.empty(len(bed))
    for n, (point, radius) in enumerate(zip(bed.points, 2 * bed.radii, strict=True)):
        depths[n] = np.linalg.norm(ways_from_faces(mesh, point, radius), axis=1).min(initial=radius)
    for n in range(0, len(bed), len(bed) // 100 + 1):
        a, b, c = (
            trimesh.unitize((mesh.triangles - bed.points[n]).reshape(-1, 3))
            .reshape(-1, 3, 3)
            .transpose(1, 0, 2)
        )
        angles = np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
        depths[n] *= np.sign(angles.sum() - np.pi)
    return depths


def imbalances(bed, wall_normals):
    """The share of each ball's weight that earlier balls and the walls can't bear by pushing."""
    pairs, _, ways = neighbours(bed, 1e-6 * bed.radii.min())
    up, found = np.eye(bed.points.shape[1])[-1], np.empty(len(bed))
    for n, (point, radius) in enumerate(zip(bed.points, bed.radii, strict=True)):
        pushes = np.vstack([0 * up, ways[pairs[:, 1] == n], *wall_normals(point, radius)])
        pushes[1:] = trimesh.unitize(pushes[1:]) if len(pushes) > 1 else 0
        found[n] = optimize.nnls(pushes.T, up)[1]
    return found


def crystalline_share(bed):
    """By the bond order q6: spheres with 7 or more neighbours whose q6 is like their own."""
    pairs, _, ways = neighbours(bed, 0.8 * bed.radii[0])
    polar = np.arccos(ways[:, 2] / np.linalg.norm(ways, axis=1))
    terms = special.sph_harm_y(6, np.arange(-6, 7)[:, None], polar, np.arctan2(*ways.T[1::-1])).T
    q6 = np.zeros((len(bed), 13), complex)
    for ends in pairs.T:
        np.add.at(q6, ends, terms)
    q6 /= np.linalg.norm(q6, axis=1, keepdims=True)
    is_alike = (q6[pairs[:, 0]] * q6[pairs[:, 1]].conj()).sum(axis=1).real > 0.7
    return np.mean(np.bincount(pairs[is_alike].ravel(), minlength=len(bed)) >= 7)
