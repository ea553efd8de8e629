"""Shapes for the tests of films, and a radiosity solver that shares no code with the tracer."""

import numpy as np
import trimesh


def square(z, side=1.0):
    corners = np.c_[side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]), [z] * 4]
    return trimesh.Trimesh(corners, [[0, 1, 2], [0, 2, 3]])


def disk(z, sides=720):
    turns = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    rim = np.c_[np.cos(turns), np.sin(turns), [z] * sides]
    fan = [[sides, n, (n + 1) % sides] for n in range(sides)]
    return trimesh.Trimesh(np.vstack([rim, [0, 0, z]]), fan)


def trench_outline(depth, each):
    """The right wall, floor and left wall of a trench 1 wide, with `each` edges to a unit."""
    corners = np.array([(1, depth), (1, 0), (0, 0), (0, depth)], float)
    along = np.arange((2 * depth + 1) * each + 1) / each
    return np.column_stack(
        [np.interp(along, [0, depth, depth + 1, 2 * depth + 1], x) for x in corners.T]
    )


def trench_radiosity(depth, each, sticking, finer=40):
    """The share of what enters, by Lambert's law, that sticks on each edge of `trench_outline`.

    The view factors are Hottel's crossed strings, between edges that are `finer` times shorter.
    """
    starts = trench_outline(depth, each * finer)  # the last edge is the opening
    ends = np.roll(starts, -1, axis=0)

    def strings(a, b):
        return np.linalg.norm(a[:, None] - b, axis=2)

    crossed = strings(starts, starts) + strings(ends, ends)
    exchange = np.abs(crossed - strings(starts, ends) - strings(ends, starts)) / 2
    np.fill_diagonal(exchange, 0)
    factors = exchange / np.linalg.norm(ends - starts, axis=1)[:, None]
    bouncing = (1 - sticking) * factors[:-1, :-1].T
    arriving = np.linalg.solve(np.eye(len(bouncing)) - bouncing, factors[-1, :-1])
    return sticking * arriving.reshape(-1, finer).sum(axis=1)
