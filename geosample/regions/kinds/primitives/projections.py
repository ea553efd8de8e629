"""The nearest points on simple boundaries."""

import numpy as np

from geosample._arrays import Floats, lengths, unit_vectors
from geosample.regions.protocol import Halfspaces, Nearest


def on_sphere(offsets: Floats, radius: float) -> Floats:
    """About the origin. From its very centre, any point will do."""
    outward = unit_vectors(offsets)
    outward[:, np.isnan(outward[0])] = np.eye(len(offsets), 1)
    return radius * outward


def on_ellipsoid(offsets: Floats, radii: Floats) -> Floats:
    """About the origin. The point is `a^2 y / (a^2 + t)`, for the t that puts it on the surface."""
    unit = radii.max()
    a = radii[:, None] / unit
    # A hair off the planes of symmetry, so that the shortest axis has a pole to keep t beyond.
    y = np.copysign(np.maximum(np.abs(offsets) / unit, 1e-18 * a), offsets)
    gaps = (a - a.min()) * (a + a.min())
    s = (np.abs(a * y) - gaps).max(axis=0)  # t + min(a)^2, which Newton's method only raises
    open_ = np.arange(len(s))
    for _ in range(200):
        across = gaps + s[open_]
        shares = (a * y[:, open_] / across) ** 2
        total = shares.sum(axis=0)
        step = (np.sqrt(total) - 1) * total / (shares / across).sum(axis=0)
        s[open_] += step
        if not len(open_ := open_[step > 1e-15 * s[open_]]):
            break
    return np.asarray(unit * a * a * y / (gaps + s))


def on_segments(coords: Floats, corners: list[tuple[float, float]]) -> Floats:
    """On the line through corners in the plane."""
    best, least = np.empty(coords.shape), np.full(coords.shape[1], np.inf)
    ends = np.array(corners, dtype=np.float64)[:, :, None]
    for start, way in zip(ends, np.diff(ends, axis=0), strict=False):
        along = (way / lengths(way)).T @ (coords - start) / lengths(way)
        points = start + along.clip(0, 1) * way
        distances = lengths(coords - points)
        best, least = np.where(distances < least, points, best), np.minimum(distances, least)
    return best


def profile(coords: Floats) -> Floats:
    """Each point's distance from the z axis, and its z."""
    return np.array([np.hypot(coords[0], coords[1]), coords[2]])


def revolved(coords: Floats, points: Floats) -> Floats:
    """Points of a profile, turned about the z axis toward `coords`."""
    return np.vstack([on_sphere(coords[:2], 1.0) * points[0], points[1]])


def on_planes(coords: Floats, halfspaces: Halfspaces) -> Nearest:
    """On the plane that a point is furthest beyond, which from inside is the nearest face."""
    sizes = np.linalg.norm(halfspaces.normals, axis=1)[:, None]
    normals = halfspaces.normals / sizes
    heights = normals @ coords - halfspaces.limits[:, None] / sizes
    plane, distances = heights.argmax(axis=0), heights.max(axis=0)
    return Nearest(distances, coords - distances * normals[plane].T, distances <= 0)


def in_polytope(point: Floats, halfspaces: Halfspaces) -> Floats:
    """For one point outside, by Lawson and Hanson's least-distance programming."""
    from scipy.optimize import nnls

    sizes = np.linalg.norm(halfspaces.normals, axis=1)
    heights = (halfspaces.normals @ point - halfspaces.limits) / sizes
    system = np.vstack([-halfspaces.normals.T / sizes, heights / heights.max()])
    last = np.eye(len(system))[-1]
    residual = system @ nnls(system, last)[0] - last
    return np.asarray(point - heights.max() * residual[:-1] / residual[-1])
