"""The searches of a wide OBB tree for closest points: a point at a time, or a packet at a time.

Both go depth first, with a queue of children at each level that gives the nearest first. On entry
a row of `rows` holds a point and its squared search radius. On return it holds the vector to the
closest point, and the shape's index or -1. Only `rows[order]` are searched.
"""

import math

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import (
    PACKET,
    WIDTH,
    fetch_and_add,
    inlined,
    is_child_near,
    lean_kernel,
    prefetch,
    queue_children,
    scratch,
    take_nearest,
    unsigned,
    wide,
)
from geosample._vectors import Vector, dot, minus, row, set_row
from geosample.spatial.bvh.frames import (
    KIND,
    squared_distance_to_sphere,
    squared_distance_to_triangle,
)
from geosample.spatial.bvh.nodes import MAX_DEPTH
from geosample.spatial.bvh.obb import (
    COUNT,
    FIRST,
    NODE_COLUMNS,
    ORIGIN,
    SHAPE_COLUMNS,
    SHAPE_RADIUS,
    box_limit,
    fit_node,
    node_offset,
)
from geosample.spatial.bvh.volumes import POINT, TRIANGLE, U, V, vector_at, vector_to_shape

_BEST_SQUARED, _BEST_ITEM = 3, 4  # rows of a packet, after its three rows of coordinates
_LANES = 64  # searches for single points that are under way at once
STACKS_SHAPE = MAX_DEPTH * _LANES, WIDTH + 1  # a row is a queue, and then its node's `FIRST`
_FLOATS_PER_LINE = 16  # of the cache
_MIDDLE = PACKET // 2
_OFFSET_COLUMNS = 3 * PACKET


@inlined
def _vector_to(shapes: Floats, item: int, p: Vector) -> Vector:
    shape = shapes[unsigned(item)]
    offset = minus(p, vector_at(shape, POINT))
    return vector_to_shape(offset, vector_at(shape, U), vector_at(shape, V), shape[SHAPE_RADIUS])


@inlined
def _column(table: Floats, first_row: int, n: int) -> Vector:
    return table[first_row, n], table[first_row + 1, n], table[first_row + 2, n]


@lean_kernel
def traverse_points(
    links: Ints,
    boxes: Floats,
    shapes: Floats,
    rows: Floats,
    order: Ints,
    cursor: Ints,
    marks: Bools,
    is_unfitted: Bools,
    stacks: Ints,
) -> None:
    """Search for each point alone, fitting the nodes that `is_unfitted` marks as they are met.

    One search is a chain of steps that each wait for the last. So `_LANES` of them take turns, in
    short passes that have no branches to mispredict. `stacks` is work space, of `STACKS_SHAPE`.
    If `marks` is not empty, every shape within some point's radius is marked there instead.

    Threads that are given the same `cursor`, which starts at 0, share the points between them.
    """
    points, found = scratch(np.float64, _LANES, 4), scratch(np.float64, _LANES, 4)
    limits, tests = scratch(np.float32, _LANES, None), scratch(np.float64, SHAPE_COLUMNS, _LANES)
    # For each lane, its row of `stacks` and the child that it visits next. Then lists of lanes.
    tops, targets = scratch(np.int64, _LANES, None), scratch(np.int64, _LANES, None)
    active = scratch(np.uint32, _LANES, None)
    at_nodes, at_shapes = scratch(np.uint32, _LANES, None), scratch(np.uint32, _LANES, None)
    while True:
        first = fetch_and_add(cursor, _LANES)
        if first >= len(order):
            break
        size = active_count = node_count = min(_LANES, len(order) - first)
        for n in range(size):
            for column in range(4):
                points[n, column], found[n, column] = rows[order[first + n], column], 0
            found[n, 3], limits[n] = -1, box_limit(points[n, 3])
            tops[n], targets[n], active[n], at_nodes[n] = n - _LANES, 0, n, n
        while active_count:
            for n in range(node_count):
                lane = at_nodes[n]
                node = unsigned(targets[lane])
                if len(is_unfitted) and is_unfitted[node]:
                    fit_node(links, shapes, targets[lane], boxes)
                    is_unfitted[node] = False
                tops[lane] += _LANES
                box, queue = boxes[node], stacks[unsigned(tops[lane])]
                queue_children(box, links[node, COUNT], node_offset(box, row(points, lane)), queue)
                queue[WIDTH] = links[node, FIRST]
            # Each lane takes its nearest child or, if that is too far, goes back up a level.
            kept = node_count = shape_count = 0
            for n in range(active_count):
                lane = active[n]
                queue = stacks[unsigned(tops[lane])]
                to_box, child = take_nearest(queue)
                is_near, target = to_box <= limits[lane], queue[WIDTH] + child
                targets[lane], top = target, tops[lane] - _LANES + _LANES * is_near
                tops[lane], active[unsigned(kept)] = top, lane
                at_nodes[unsigned(node_count)] = at_shapes[unsigned(shape_count)] = lane
                kept += top >= 0
                node_count += is_near & (target >= 0)
                shape_count += is_near & (target < 0)
            active_count = kept
            for n in range(node_count):
                for column in range(0, NODE_COLUMNS, _FLOATS_PER_LINE):
                    prefetch(boxes, targets[at_nodes[n]] * NODE_COLUMNS + column)
            _test_shapes(shapes, points, targets, at_shapes, shape_count, tests)
            for n in range(shape_count):
                lane = at_shapes[n]
                vector = _column(tests, POINT, n)
                if not dot(vector, vector) < points[lane, 3]:
                    continue
                if len(marks):
                    marks[~targets[lane]] = True
                else:
                    set_row(found, wide(lane), vector)
                    found[lane, 3], points[lane, 3] = ~targets[lane], dot(vector, vector)
                    limits[lane] = box_limit(points[lane, 3])
        for n in range(size):
            for column in range(4):
                rows[order[first + n], column] = found[n, column]


@inlined
def _test_shapes(
    shapes: Floats, points: Floats, targets: Ints, lanes: Ints, count: int, tests: Floats
) -> None:
    """Write the vector from each lane's point to its shape in the first three rows of `tests`."""
    for n in range(count):
        shape = shapes[unsigned(~targets[lanes[n]])]
        for column in range(SHAPE_COLUMNS):
            tests[column, n] = shape[column]
        for axis in range(3):
            tests[axis, n] = points[lanes[n], axis] - shape[axis]
    # The count is rounded up to whole SIMD vectors. The results of the extra columns are not read.
    for n in range(count, (count + 3) & -4):
        for column in range(SHAPE_COLUMNS):
            tests[column, n] = tests[column, 0]
    for n in range((count + 3) & -4):
        offset, u, v = _column(tests, POINT, n), _column(tests, U, n), _column(tests, V, n)
        vector = vector_to_shape(offset, u, v, tests[SHAPE_RADIUS, n])
        tests[0, n], tests[1, n], tests[2, n] = vector


@inlined
def _packet_point(packet: Floats, lane: int) -> Vector:
    return packet[0, lane], packet[1, lane], packet[2, lane]


@inlined
def _write_offsets(box: Floats, packet: Floats, offsets: Floats) -> None:
    """As `node_offset`, for each point of the packet."""
    for axis in range(3):
        origin = box[ORIGIN + axis]
        for lane in range(PACKET):
            offsets[unsigned(axis * PACKET + lane)] = packet[axis, lane] - origin


@inlined
def _keep_if_nearer(packet: Floats, limits: Floats, lane: int, squared: float, item: int) -> None:
    least, best = packet[_BEST_SQUARED, lane], packet[_BEST_ITEM, lane]
    least, best = (squared, float(item)) if squared < least else (least, best)
    packet[_BEST_SQUARED, lane], packet[_BEST_ITEM, lane] = least, best
    limits[lane] = box_limit(least)


@inlined
def _test_shape(frame: Floats, item: int, packet: Floats, limits: Floats) -> None:
    if frame[KIND] == TRIANGLE:
        for lane in range(PACKET):
            squared = squared_distance_to_triangle(frame, _packet_point(packet, lane))
            _keep_if_nearer(packet, limits, lane, squared, item)
    else:
        for lane in range(PACKET):
            squared = squared_distance_to_sphere(frame, _packet_point(packet, lane))
            _keep_if_nearer(packet, limits, lane, squared, item)


@lean_kernel
def traverse_packets(
    links: Ints, boxes: Floats, shapes: Floats, rows: Floats, order: Ints, frames: Floats
) -> None:
    """Search for neighbouring points together, with SIMD. It pays where they are dense."""
    packet, limits = scratch(np.float64, 5, PACKET), scratch(np.float32, PACKET, None)
    queues = scratch(np.int32, MAX_DEPTH, WIDTH)
    path = scratch(np.int64, MAX_DEPTH, None)
    offsets = scratch(np.float32, MAX_DEPTH, _OFFSET_COLUMNS)
    last = len(order) - 1
    for first in range(0, len(order), PACKET):
        for lane in range(PACKET):
            prefetch(rows, 4 * order[min(first + PACKET + lane, last)])
            for column in range(4):
                packet[column, lane] = rows[unsigned(order[min(first + lane, last)]), column]
            packet[_BEST_ITEM, lane], limits[lane] = -1, box_limit(packet[_BEST_SQUARED, lane])
        node, depth = 0, -1
        while True:
            if node >= 0:
                depth += 1
                level, box = unsigned(depth), boxes[unsigned(node)]
                _write_offsets(box, packet, offsets[level])
                # The packet's middle point decides which child is visited first.
                middle = node_offset(box, _packet_point(packet, _MIDDLE))
                queue_children(box, links[unsigned(node), COUNT], middle, queues[level])
                path[level] = node
            else:
                _test_shape(frames[unsigned(~node)], ~node, packet, limits)
            while depth >= 0:
                level = unsigned(depth)
                to_box, child = take_nearest(queues[level])
                parent = unsigned(path[level])
                if math.isnan(to_box):
                    depth -= 1
                elif is_child_near(boxes[parent], child, offsets[level], limits):
                    node = wide(links[parent, FIRST]) + child
                    break
            if depth < 0:
                break
        for lane in range(min(PACKET, len(order) - first)):
            n, best = order[first + lane], packet[_BEST_ITEM, lane]
            p = _packet_point(packet, lane)
            set_row(rows, n, _vector_to(shapes, wide(best), p) if best >= 0 else (0.0, 0.0, 0.0))
            rows[n, 3] = best
