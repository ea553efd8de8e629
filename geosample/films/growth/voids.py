"""The spaces that a film has sealed in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geosample._arrays import Bools, Floats, Ints
from geosample.films.growth.front import FilmFront, GridSolid
from geosample.films.growth.solids import mesh_volume
from geosample.spatial.topology import connected_components


class SealedFilm(NamedTuple):
    """`filled` counts the spaces that were nowhere a whole cell wide, and are solid now."""

    solid: GridSolid
    voids: list[tuple[Floats, Ints]]  # the points and faces of each, largest first
    filled: int


def find_voids(start: FilmFront, end: FilmFront) -> SealedFilm:
    """Of the pieces that are left of a space, all but one are voids.

    That one is the open air, or else the largest piece of a cavity that was there from the start.
    """
    wraps, window = end.grid.wraps, end.grid.window(end.vertices)
    solid = end.solid(window)
    before, after = (_spaces(~s.is_inside, wraps) for s in (start.solid(window), solid))
    sizes = np.bincount(after.ravel())
    origins = np.zeros(len(sizes), np.int64)
    origins[after] = before
    is_void = sizes > 0
    is_void[0] = is_void[after[..., 0]] = is_void[after[..., -1]] = False
    by_size = np.lexsort([-sizes, is_void])
    by_size = by_size[by_size > 0]
    is_void[by_size[np.unique(origins[by_size], return_index=True)[1]]] = False
    if not is_void.any():
        return SealedFilm(solid, [], 0)
    is_speck = is_void.copy()
    is_speck[after[_starts_an_empty_cell(after > 0)]] = False
    voids = solid.cavity_meshes(np.where((is_void & ~is_speck)[after], after, 0))
    voids.sort(key=lambda mesh: -mesh_volume(*mesh))
    filled = replace(solid, is_inside=solid.is_inside | is_speck[after])
    return SealedFilm(filled, voids, int(is_speck.sum()))


def _spaces(is_empty: Bools, wraps: Bools) -> Ints:
    """Label the connected sets of empty nodes, across the seams too. Solid nodes get 0."""
    labels, count = ndimage.label(is_empty)
    links = [np.zeros((0, 2), np.int64)]
    for axis in np.flatnonzero(wraps):
        pairs = np.moveaxis(labels.take([0, -1], axis=axis), axis, -1).reshape(-1, 2)
        links.append(pairs[pairs.all(axis=1)])
    joined = connected_components(np.vstack(links), count + 1).astype(np.int32) + 1
    joined[0] = 0
    return np.asarray(joined[labels])


def _starts_an_empty_cell(is_empty: Bools) -> Bools:
    for axis in range(is_empty.ndim):
        is_empty = is_empty & np.roll(is_empty, -1, axis)
    return is_empty
