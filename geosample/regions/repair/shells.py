"""Deciding which closed shells bound solids and which bound cavities."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample.regions.facets.index import Index
from geosample.regions.repair.topology import components

_PROBES = 48  # on each shell
_MOST_SHELLS = 20_000  # with more, comparing their boxes takes too long, and they are left as given


class Settled(NamedTuple):
    turn: Bools  # for each face
    inverted: int  # shells that were inside out and overlap others, where turning is a guess
    buried: int  # shells inside another and facing the same way, so that they add nothing


def settled(vertices: Floats, faces: Ints, guessed: Bools) -> Settled:
    """Outer shells face outward. One inside another keeps its direction relative to that one.

    Where either has `guessed` faces, so that its direction says nothing, the inner is a cavity.
    """
    labels = components(faces, len(vertices))[faces[:, 0]]
    if labels.min() == labels.max() or np.count_nonzero(np.bincount(labels)) > _MOST_SHELLS:
        return Settled(np.zeros(len(faces), dtype=bool), 0, 0)
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    sizes, triangles = np.diff(starts, append=len(faces)), vertices[faces[order]]
    a, b, c = triangles.transpose(1, 0, 2)
    lower = np.minimum.reduceat(np.minimum(np.minimum(a, b), c), starts)
    upper = np.maximum.reduceat(np.maximum(np.maximum(a, b), c), starts)
    origin, extent = np.repeat(lower, sizes, axis=0), (upper.max(axis=0) - lower.min(axis=0))
    a, b, c = ((corner - origin) / extent for corner in (a, b, c))
    volumes = np.add.reduceat(np.vecdot(a, np.cross(b, c)), starts)
    unsure, given = np.logical_or.reduceat(guessed[order], starts), np.sign(volumes)

    parent, by_size = np.full(len(starts), -1), np.argsort(-abs(volumes), kind="stable")
    for outer in by_size[abs(volumes[by_size]) > 0]:  # so the last container found is the smallest
        within = ((lower >= lower[outer]) & (upper <= upper[outer])).all(axis=1)
        inner = np.flatnonzero(within & (abs(volumes) < abs(volumes[outer])) & (given != 0))
        if len(inner):
            own = faces[order[starts[outer] :][: sizes[outer]]]
            spread = starts[inner, None] + np.arange(_PROBES) * sizes[inner, None] // _PROBES
            share = encloses(vertices, own, triangles[spread].mean(axis=2)).mean(axis=1)
            # One that faces the other way is a cavity even if it touches the wall.
            parent[inner[(share == 1) | ((share >= 0.5) & (given[inner] != given[outer]))]] = outer

    wanted = np.abs(given)
    for shell in by_size[parent[by_size] >= 0]:
        outer = parent[shell]
        relative = -1 if unsure[shell] or unsure[outer] else given[shell] * given[outer]
        wanted[shell] = wanted[outer] * relative
    is_outer = parent < 0
    outward, inward = (np.flatnonzero(is_outer & ~unsure & (given == way)) for way in (1, -1))
    inverted = sum(
        ((lower[outward] < upper[i]) & (upper[outward] > lower[i])).all(axis=1).any()
        for i in inward
    )
    turn = np.empty(len(faces), dtype=bool)
    turn[order] = np.repeat(wanted != given, sizes)
    return Settled(
        turn, int(inverted), int(np.count_nonzero(~is_outer & (wanted == wanted[parent])))
    )


def encloses(vertices: Floats, faces: Ints, points: Floats) -> Bools:
    """Which of the `(..., 3)` points the closed surface of `faces` winds around."""
    used, local = np.unique(faces, return_inverse=True)
    own, flat = vertices[used], points.reshape(-1, 3)
    box = bounding_box(own)
    index = Index(own, local.reshape(-1, 3).astype(np.int32), box, -1, len(flat), filling=False)
    return index.contains(flat.T).reshape(points.shape[:-1])
