"""The topology of a binary BVH, built top-down by splitting the items' centres."""

from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints
from geosample._kernel import WIDTH, inlined, lean_kernel, unsigned
from geosample._vectors import row, set_row
from geosample.spatial.bvh.sah import cheapest_split

START, STOP, NEXT = range(3)  # the columns of `spans`
MAX_DEPTH = 128  # no tree is deeper, so it sets the size of a traversal stack
_MAX_SPATIAL_DEPTH = 64  # deeper nodes are split into equal counts, to bound the depth


class Nodes(NamedTuple):
    """Nodes in depth-first order. Each holds the items `order[START:STOP]`.

    A node's first child comes straight after it. `NEXT` is a skip link: the first node after its
    subtree. So the second child is the first child's `NEXT`, and a node is a leaf if its `NEXT`
    comes straight after it.
    """

    order: Ints  # the items' indices, in the order of the leaves
    spans: Ints  # (nodes, 3)

    @classmethod
    def over(cls, centres: Floats, leaf_size: int, boxes: Floats | None = None) -> "Nodes":
        """Build the tree over `(m, 3)` centres, with at most `leaf_size` items in a leaf.

        Given the items' `(m, 6)` AABBs, the tree takes longer to build, and is quicker to search.
        """
        boxes = np.empty((0, 6)) if boxes is None else boxes
        order = np.arange(len(centres))
        spans = np.empty((2 * len(centres) + 1, 3), np.int64)
        stack = np.empty((MAX_DEPTH, 3), np.int64)
        count = _build_nodes(centres.copy(), boxes, leaf_size, order, spans, stack)
        return cls(order, spans[:count].astype(np.int32))

    def are_leaves(self) -> Bools:
        """For each node, and then for the index -1, which counts as one."""
        return np.append(self.spans[:, NEXT] == np.arange(1, len(self.spans) + 1), True)

    def widened(self, sizes: Any) -> Ints:
        """The `(m, WIDTH)` children of each node of a wide tree, in breadth-first order.

        Each wide node replaces its child of the greatest size by that child's two children, until
        it is full. Unused children come last, and are -1.
        """
        spans, is_leaf = self.spans, self.are_leaves()
        sizes = np.where(is_leaf, -1, np.append(sizes, -1))
        levels, roots = [], np.zeros(1, np.int64)
        while len(roots):
            members = np.full((len(roots), WIDTH), -1)
            members[:, 0] = roots
            for column in range(1, WIDTH):
                largest = sizes[members].argmax(axis=1)
                rows = np.flatnonzero(~is_leaf[members[np.arange(len(roots)), largest]])
                members[rows, largest[rows]] += 1
                members[rows, column] = spans[members[rows, largest[rows]], NEXT]
            levels.append(members)
            roots = members[~is_leaf[members]]
        return np.vstack(levels)


@inlined
def fast_max(a: float, b: float) -> float:
    """Like `max`, but with no special care for NaN, so that it compiles to one instruction."""
    return a if a > b else b


@inlined
def fast_min(a: float, b: float) -> float:
    return a if a < b else b


@lean_kernel
def _build_nodes(
    centres: Floats, boxes: Floats, leaf_size: int, order: Ints, spans: Ints, stack: Ints
) -> int:
    """Split each node by the SAH or, with no `boxes`, at the middle of its centres' longest axis.

    `centres` and `order` are permuted in place. Returns the number of nodes.
    """
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, len(centres), 0
    stack_size, count = 1, 0
    while stack_size:
        stack_size -= 1
        start, stop, depth = stack[stack_size, 0], stack[stack_size, 1], stack[stack_size, 2]
        spans[count, START], spans[count, STOP] = start, stop
        count += 1
        if stop - start <= leaf_size:
            continue
        low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
        for item in range(start, stop):
            x, y, z = row(centres, item)
            low = fast_min(low[0], x), fast_min(low[1], y), fast_min(low[2], z)
            high = fast_max(high[0], x), fast_max(high[1], y), fast_max(high[2], z)
        split_axis, split, widest = 0, 0.0, -1.0
        if len(boxes):
            span, hull = (start, stop), (low, high)
            split_axis, split = cheapest_split(centres, boxes, order, span, hull, leaf_size)
        else:
            for axis in range(3):
                if high[axis] - low[axis] > widest:
                    split_axis, widest = axis, high[axis] - low[axis]
                    split = low[axis] / 2 + high[axis] / 2
        # Every item is swapped, since a branch here could not be predicted.
        middle = start
        for item in range(start, stop):
            a, b = unsigned(item), unsigned(middle)
            middle += centres[a, unsigned(split_axis)] < split
            order[a], order[b] = order[b], order[a]
            centre = row(centres, a)
            set_row(centres, a, row(centres, b))
            set_row(centres, b, centre)
        if not start < middle < stop or depth > _MAX_SPATIAL_DEPTH:
            middle = (start + stop) // 2
        for first, last in ((middle, stop), (start, middle)):
            stack[stack_size, 0] = first
            stack[stack_size, 1] = last
            stack[stack_size, 2] = depth + 1
            stack_size += 1
    for node in range(count - 1, -1, -1):
        is_leaf = spans[node, STOP] - spans[node, START] <= leaf_size
        spans[node, NEXT] = node + 1 if is_leaf else spans[spans[node + 1, NEXT], NEXT]
    return count
