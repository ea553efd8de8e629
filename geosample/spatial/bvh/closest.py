"""Closest-point queries on many triangles and spheres, by a BVH of oriented boxes (an OBB tree).

An oriented box that lies along a smooth surface is thin, so a distant point visits few of them,
whereas AABBs would all seem about equally near.
"""

import math
from functools import cached_property, partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, aligned, as_xyz
from geosample._kernel import WIDTH, lean_kernel, unsigned
from geosample._threads import for_slices, ordered_map, worker_count
from geosample.spatial.bvh.frames import FRAME_COLUMNS, fit_frames
from geosample.spatial.bvh.nodes import START, STOP, Nodes, fast_max, fast_min
from geosample.spatial.bvh.obb import (
    NODE_COLUMNS,
    SHAPE_COLUMNS,
    SHAPE_RADIUS,
    fit_nodes,
    wide_links,
)
from geosample.spatial.bvh.traversal import STACKS_SHAPE, traverse_packets, traverse_points
from geosample.spatial.bvh.volumes import POINT, TRIANGLE, U, V
from geosample.spatial.morton import morton_keys, morton_order

_POINTS_PER_TASK = 2**12
_MIN_SORTED = 2**12  # with fewer points, sorting takes as long as it saves
# The least work that outweighs starting a thread. A point counts as the cube root of the shapes.
_WORK_PER_THREAD = 8000
_SHAPES_PER_THREAD = 2**11
_MORTON_RANGE = 16  # in sizes of the whole model: points further away are not sorted usefully
_LARGE, _TOP_SHARE = 2**16, 1 / 2000
_MOST_FOR_SAH = 2**18  # with more shapes, building takes longer than most jobs' searches
_DENSE = 1  # points for each shape, from which they are searched for in packets
_NODES_PER_POINT = 32  # once the tree has had a point for this many nodes, all are fitted


class ClosestPoints(NamedTuple):
    """For each query: the distance to the nearest shape, its index, and the closest point on it.

    `points` is `(d, n)`. Where no shape is within `max_distance`, the distance is `max_distance`
    and the index is -1.
    """

    distances: Floats
    indices: Ints
    points: Floats


class DistanceBvh:
    """A BVH over triangles, edges or points with `(m, k, d)` corners.

    The last `len(radii)` of them are spheres instead, with all their corners at their centres.
    """

    def __init__(self, corners: Floats, radii: Floats | None = None) -> None:
        if corners.shape[1] < 3:
            corners = corners[:, np.arange(3) % corners.shape[1]]
        corners, radii = as_xyz(corners, copy=False), np.empty(0) if radii is None else radii
        count = len(corners)
        workers = min(worker_count(), count // _SHAPES_PER_THREAD + 1)
        centres, box = np.empty((count, 3)), np.empty((2, 3))
        aabbs = np.empty((count if count <= _MOST_FOR_SAH else 0, 6))
        _find_centres(corners, centres, aabbs, box)
        nodes = Nodes.over(centres, WIDTH, aabbs)
        del centres, aabbs
        # Centre the shapes and scale them to a size near 1, so that fourth powers neither cancel
        # nor overflow.
        size = max((box[1] - box[0]).max(), radii.max(initial=0)) or np.abs(box).max()
        self._origin, self._scale = box.mean(axis=0), 2.0 ** -math.frexp(size)[1]
        self._original_index = nodes.order
        self._shapes = shapes = np.empty((count, SHAPE_COLUMNS))
        gather = partial(_gather_shapes, corners, np.array(radii, float), self._origin, self._scale)
        for_slices(lambda part: gather(nodes.order[part], shapes[part]), count, workers)
        self._links = wide_links(nodes)
        self._boxes = aligned(len(self._links), NODE_COLUMNS, np.float32)
        # A few points visit few of the nodes, so each is fitted when it is first needed.
        self._is_unfitted, self._query_count = np.ones(len(self._links), dtype=bool), 0
        self._lock = Lock()  # held while nodes are written
        if count > _LARGE:  # the top nodes are the slowest to fit, and most searches meet them
            self._fit(self._links[:, STOP] - self._links[:, START] > count * _TOP_SHARE)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    def _fit(self, is_wanted: Bools | bool) -> None:
        """Fit those nodes that still need it, on all threads."""
        with self._lock:
            numbers = np.flatnonzero(self._is_unfitted & is_wanted)
            workers = min(worker_count(), len(self._shapes) // _SHAPES_PER_THREAD + 1)
            shares = [numbers[first::workers].copy() for first in range(workers)]
            fit = lambda share: fit_nodes(self._links, self._shapes, share, self._boxes)  # noqa: E731
            list(ordered_map(fit, shares, workers))
            self._is_unfitted[numbers] = False
            if not self._is_unfitted.any():
                self._is_unfitted = np.empty(0, dtype=bool)

    @cached_property
    def _frames(self) -> Floats:
        shapes = self._shapes
        frames = aligned(len(shapes), FRAME_COLUMNS)
        for_slices(lambda part: fit_frames(shapes[part], frames[part]), len(shapes), worker_count())
        return frames

    def nearest(self, coords: Floats, max_distance: Floats) -> ClosestPoints:
        """The closest points to `(d, n)` points, each looked for within its `max_distance`."""
        dim, count = coords.shape
        rows = self._search(coords, max_distance, np.empty(0, dtype=bool))
        closest = ClosestPoints(np.empty(count), np.empty(count, np.int64), np.empty((dim, count)))
        coords, limits = (np.require(given, float, ["C", "W"]) for given in (coords, max_distance))
        read = partial(
            _read_rows, rows, coords, limits, self._scale, self._original_index, *closest
        )
        for_slices(lambda part: read(part.start, min(part.stop, count)), count, worker_count())
        return closest

    def within(self, coords: Floats, max_distance: Floats) -> Bools:
        """Mark the shapes that are nearer to some point than that point's `max_distance`."""
        marks = np.zeros(len(self._shapes), dtype=bool)
        self._search(coords, max_distance, marks)
        return marks[np.argsort(self._original_index)]

    def _search(self, coords: Floats, max_distance: Floats, marks: Bools) -> Floats:
        """Search for the points, and return the `(n, 4)` rows of `traversal.py`."""
        dim, count = coords.shape
        rows, keys = np.zeros((count, 4)), np.empty(count, np.int64)
        is_dense = count >= _DENSE * len(self._shapes) and not len(marks)
        is_sorted = is_dense or count >= _MIN_SORTED

        def write(part: slice) -> None:
            points = (coords[:, part] - self._origin[:dim, None]) * self._scale
            rows[part].T[:dim], rows[part, 3] = points, (max_distance[part] * self._scale) ** 2
            if is_sorted:
                keys[part] = morton_keys(points / _MORTON_RANGE)

        for_slices(write, count, worker_count())
        order = morton_order(keys) if is_sorted else np.arange(count)
        tree = self._links, self._boxes, self._shapes, rows
        self._query_count += count
        if len(self._is_unfitted) and self._query_count * _NODES_PER_POINT >= len(self._links):
            self._fit(True)

        def search_alone(task: tuple[Ints, Ints]) -> None:
            stacks = np.empty(STACKS_SHAPE, np.int32)
            traverse_points(*tree, *task, marks, self._is_unfitted, stacks)

        if len(self._is_unfitted):
            with self._lock:
                search_alone((order, np.zeros(1, np.int64)))
            return rows
        work = int(count * len(self._shapes) ** (1 / 3))
        workers = min(worker_count(), work // _WORK_PER_THREAD + 1)
        size = _POINTS_PER_TASK * (1 if is_dense else workers)
        parts = [order[start : start + size] for start in range(0, count, size)]
        if is_dense:
            frames = self._frames
            list(ordered_map(lambda part: traverse_packets(*tree, part, frames), parts, workers))
        else:
            # All threads work on each part, since a helper starts late and points differ in cost.
            shared = [(part, np.zeros(1, np.int64)) for part in parts]
            list(ordered_map(search_alone, [t for t in shared for _ in range(workers)], workers))
        return rows


@lean_kernel
def _read_rows(
    rows: Floats,
    coords: Floats,
    max_distance: Floats,
    scale: float,
    original_index: Ints,
    distances: Floats,
    indices: Ints,
    points: Floats,
    start: int,
    stop: int,
) -> None:
    """Write the fields of `ClosestPoints`, from the `rows` that a search has left."""
    for n in range(unsigned(start), unsigned(stop)):
        squared, item = 0.0, int(rows[n, 3])
        for axis in range(len(coords)):
            squared += rows[n, axis] * rows[n, axis]
            points[axis, n] = coords[axis, n] + rows[n, axis] / scale
        distances[n] = max_distance[n] if item < 0 else math.sqrt(squared) / scale
        indices[n] = -1 if item < 0 else original_index[item]


@lean_kernel
def _find_centres(corners: Floats, centres: Floats, aabbs: Floats, box: Floats) -> None:
    """Write each triangle's centroid, its AABB unless `aabbs` is empty, and the box of them all."""
    for axis in range(3):
        box[0, axis], box[1, axis] = np.inf, -np.inf
    for item in range(len(corners)):
        for axis in range(3):
            a, b, c = corners[item, 0, axis], corners[item, 1, axis], corners[item, 2, axis]
            centres[item, axis] = a + (b - a + (c - a)) * (1 / 3)
            low, high = fast_min(a, fast_min(b, c)), fast_max(a, fast_max(b, c))
            box[0, axis], box[1, axis] = fast_min(box[0, axis], low), fast_max(box[1, axis], high)
            if len(aabbs):
                aabbs[item, axis], aabbs[item, 3 + axis] = low, high


@lean_kernel
def _gather_shapes(
    corners: Floats, radii: Floats, origin: Floats, scale: float, items: Ints, shapes: Floats
) -> None:
    """Write the rows of `obb.py` for those items, moved and scaled."""
    for n in range(len(items)):
        triangle, sphere = corners[unsigned(items[n])], items[n] - (len(corners) - len(radii))
        for axis in range(3):
            shapes[n, POINT + axis] = (triangle[0, axis] - origin[axis]) * scale
            shapes[n, U + axis] = (triangle[1, axis] - triangle[0, axis]) * scale
            shapes[n, V + axis] = (triangle[2, axis] - triangle[0, axis]) * scale
        shapes[n, SHAPE_RADIUS] = radii[sphere] * scale if sphere >= 0 else TRIANGLE
