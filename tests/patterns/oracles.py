"""Spacing and clearance, by other libraries."""

import numpy as np
import trimesh
from scipy.spatial import KDTree


def least_gap(points, period=None):
    return KDTree(points, boxsize=period).query(points, 2)[0][:, 1].min()


def widest_hole(points, probes, period=None):
    return KDTree(points, boxsize=period).query(probes)[0].max()


def least_clearance(points, radii):
    """The least distance between the surfaces of two balls."""
    pairs = KDTree(points).query_pairs(2.1 * radii.max(), output_type="ndarray")
    return (np.linalg.norm(np.subtract(*points[pairs.T]), axis=1) - radii[pairs].sum(axis=1)).min()


def to_mesh(mesh, points):
    # Moved to the origin, since trimesh's tolerances are absolute.
    middle = mesh.bounds.mean(axis=0)
    near = trimesh.Trimesh(mesh.vertices - middle, mesh.faces, process=False)
    parts = np.array_split(points - middle, len(points) * len(mesh.faces) // 500_000 + 1)
    return np.concatenate([trimesh.proximity.closest_point_naive(near, p)[1] for p in parts])
