"""The solids and sources that the tests of growth share."""

import numpy as np

import geosample as gs

SKY, BEAM = gs.Source("top", cosine=1), gs.Source("top")
TRENCH = gs.Box([-1.5, -2.5], [1.5, 0]) - gs.Box([-0.5, -2], [0.5, 1])
HOLE = gs.Box([-1.5, -1.5, -2.5], [1.5, 1.5, 0]) - gs.Cylinder(0.5, 3).translate([0, 0, -2])


def ground(dim, width=1):
    return gs.Box([-width / 2] * (dim - 1) + [-0.3], [width / 2] * (dim - 1) + [0])


def heights(film, horizontal):
    """The height of the film's top over each row of horizontal coordinates."""
    rows = np.reshape(horizontal, (len(horizontal), -1))
    origins = np.c_[rows, np.full(len(rows), film.report.bounds[1, -1] + 1)]
    return film.region.cast_rays(origins, -np.eye(origins.shape[1])[-1]).points[:, -1]


def floor_and_wall(film):
    """The film on the middle of the floor and of the wall, in the trench or the hole."""
    dim = film.solid.dim
    angles = np.arange(16) * np.pi / 8 if dim == 3 else np.array([0, np.pi])
    outward = np.c_[np.cos(angles), np.sin(angles)][:, : dim - 1]
    middle = -np.eye(dim)[-1]
    walls = film.region.cast_rays(middle, np.c_[outward, 0 * angles]).distances
    floors = film.region.cast_rays(middle + np.c_[0.08 * outward, 0 * angles], middle).distances
    return 1 - floors.mean(), 0.5 - walls.mean()
