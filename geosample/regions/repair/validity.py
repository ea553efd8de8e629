"""Which shapely polygons are valid. For a detailed map, that is the slowest step of a job."""

import warnings
from typing import Any

import numpy as np

from geosample._arrays import Bools, Ints, bounding_box
from geosample._threads import both, ordered_map, worker_count

_CORNERS_FOR_THREADS = 4000
# GEOS walks the whole shell for each hole. From this many steps on, an index of it is faster.
_STEPS_FOR_AN_INDEX, _HOLES_FOR_AN_INDEX = 1_000_000, 200


def are_valid(polygons: Any) -> Bools:
    """As `shapely.is_valid`, for an array of polygons."""
    import shapely

    sizes = shapely.get_num_coordinates(polygons)
    if sizes.sum() < _CORNERS_FOR_THREADS:
        return np.asarray(shapely.is_valid(polygons))
    # shapely silences warnings during a check and then puts the filters back. Checks on two threads
    # may put back each other's, which would silence every later warning.
    with warnings.catch_warnings():
        return _are_valid_on_threads(polygons, sizes)


def _are_valid_on_threads(polygons: Any, sizes: Ints) -> Bools:
    import shapely

    valid, workers = np.empty(len(polygons), dtype=bool), worker_count()
    holes = shapely.get_num_interior_rings(polygons).astype(np.int64)
    has_many_holes = (holes > _HOLES_FOR_AN_INDEX) & (holes * sizes > _STEPS_FOR_AN_INDEX)
    valid[has_many_holes] = [_is_valid_with_many_holes(p) for p in polygons[has_many_holes]]
    # The others go in batches of about equal work, the largest first.
    order = np.argsort(-sizes)
    order = order[~has_many_holes[order]]
    batches = [order[first :: 4 * workers] for first in range(min(4 * workers, len(order)))]
    checked = ordered_map(lambda batch: shapely.is_valid(polygons[batch]), batches, workers)
    for batch, verdicts in zip(batches, checked, strict=True):
        valid[batch] = verdicts
    return valid


def _is_valid_with_many_holes(polygon: Any) -> bool:
    """It is if the holes suit each other, and if the shell suits them."""
    import shapely

    # An index needs finite numbers, and GEOS multiplies them.
    if not 1e-150 < np.abs(corners := shapely.get_coordinates(polygon)).max() < 1e150:
        return bool(polygon.is_valid)
    lower, upper = bounding_box(corners)
    rings, margin = shapely.get_rings(polygon), upper - lower
    frame = shapely.box(*lower - margin, *upper + margin).exterior
    framed, shell = shapely.polygons(frame, rings[1:]), shapely.polygons(rings[0])

    def is_valid(one: Any) -> bool:
        return bool(shapely.is_valid([one])[0])  # for a lone geometry, shapely may keep the GIL

    def shell_suits() -> bool:
        if not is_valid(shell):
            return False
        shapely.prepare(shell)
        # A hole that is clear of the shell matters to it only through a chain of others, which
        # may cut the area in two. So only holes in such chains are checked with the shell.
        tree, is_chained = shapely.STRtree(rings[1:]), np.zeros(len(rings) - 1, dtype=bool)
        added = np.flatnonzero(~shapely.contains_properly(shell, rings[1:]))
        while len(added):
            is_chained[added] = True
            near = tree.query(rings[1 + added], predicate="intersects")[1]
            added = np.unique(near[~is_chained[near]])
        return not is_chained.any() or is_valid(shapely.polygons(rings[0], rings[1:][is_chained]))

    return all(both(lambda: is_valid(framed), shell_suits, worker_count()))
