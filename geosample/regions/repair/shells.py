"""Orienting closed shells, by deciding which bound solids and which bound cavities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample._kernel import ONE, ZERO, lean_kernel, scratch, unsigned
from geosample._vectors import cross, dot, minus, per, row
from geosample.spatial.facets.index import WindingIndex
from geosample.spatial.facets.overlap import facet_corners
from geosample.spatial.topology import connected_components, distinct_values

_PROBES = 48  # points on each shell, to test whether it lies inside another
_COMPARISONS = 2**16  # pairs of boxes at a time
_MAX_SHELLS = 20_000  # with more, comparing their boxes takes too long, and they are left as given


class ShellOrientation(NamedTuple):
    flip: Bools  # whether to flip each face
    inverted: int  # the count of inside-out shells that overlap others, so flipping is a guess
    buried: int  # the count of shells inside another with the same orientation, which add nothing


class Shells(NamedTuple):
    of_face: Ints  # (f,)
    lower: Floats  # (s, 3)
    upper: Floats
    volumes: Floats  # signed, times 6, in units of the mesh's bounding box


def find_shells(vertices: Floats, faces: Ints) -> Shells | None:
    """The connected components of a mesh, or None if it has only one."""
    labels = connected_components(faces, len(vertices))
    if (most := int(labels.max()) + 1) == 1:
        return None
    of_face, numbers = np.empty(len(faces), dtype=np.int64), np.empty(most, dtype=np.int64)
    (lower, upper, apexes), volumes = np.empty((3, most, 3)), np.zeros(most)
    count = _number_shells(vertices, faces, labels, numbers, of_face, lower, upper, apexes, volumes)
    return None if count == 1 else Shells(of_face, lower[:count], upper[:count], volumes[:count])


def orient_shells(
    vertices: Floats, faces: Ints, shells: Shells | None, guessed: Bools
) -> ShellOrientation:
    """Decide which shells to flip, so that the outermost ones face outward.

    A nested shell keeps its orientation relative to the shell around it. If either has `guessed`
    faces, its orientation means nothing, and the inner shell is taken as a cavity.
    """
    if shells is None or (count := len(shells.volumes)) > _MAX_SHELLS:
        return ShellOrientation(np.zeros(len(faces), dtype=bool), 0, 0)
    of_face = shells.of_face
    given_sign = np.sign(shells.volumes)
    by_size = np.argsort(-abs(shells.volumes), kind="stable")
    parent = _parent_shells(vertices, faces, shells, by_size)
    if parent.max() < 0 <= given_sign.min():  # they all face outward, and none holds another
        return ShellOrientation(np.zeros(len(faces), dtype=bool), 0, 0)

    unsure = np.bincount(of_face[guessed], minlength=count) > 0
    wanted_sign = np.abs(given_sign)
    for shell in by_size[parent[by_size] >= 0]:
        outer = parent[shell]
        relative = -1 if unsure[shell] or unsure[outer] else given_sign[shell] * given_sign[outer]
        wanted_sign[shell] = wanted_sign[outer] * relative
    is_outer = parent < 0
    outward, inward = (is_outer & ~unsure & (given_sign == sign) for sign in (1, -1))
    lower, upper = shells.lower[outward], shells.upper[outward]
    inverted = sum(
        ((lower < shells.upper[shell]) & (upper > shells.lower[shell])).all(axis=1).any()
        for shell in np.flatnonzero(inward)
    )
    buried = np.count_nonzero(~is_outer & (wanted_sign == wanted_sign[parent]))
    return ShellOrientation((wanted_sign != given_sign).take(of_face), int(inverted), int(buried))


@lean_kernel
def _number_shells(
    vertices: Floats,
    faces: Ints,
    labels: Ints,
    numbers: Ints,
    of_face: Ints,
    lower: Floats,
    upper: Floats,
    apexes: Floats,
    volumes: Floats,
) -> int:
    """Fill in the fields of `Shells` from the vertices' component `labels`, and count the shells.

    `numbers` gets the shell of each label, or -1 for a vertex that no face uses. `apexes` gets the
    corner of each shell that its volume is measured from.
    """
    count = 0
    for label in range(len(numbers)):
        numbers[label] = -1
    for face in range(len(faces)):
        label = labels[unsigned(faces[face, 0])]
        if numbers[label] < 0:
            for axis in range(3):
                start = vertices[faces[face, 0], axis]
                lower[count, axis] = upper[count, axis] = apexes[count, axis] = start
            numbers[label] = count
            count += 1
        of_face[face] = numbers[label]
    box = scratch(np.float64, 2, 3)
    for axis in range(3):
        box[0, axis] = box[1, axis] = apexes[0, axis]
    for vertex in range(len(vertices)):
        shell = numbers[labels[vertex]]
        for axis in range(3 if shell >= 0 else 0):
            value = vertices[vertex, axis]
            lower[shell, axis] = min(lower[shell, axis], value)
            upper[shell, axis] = max(upper[shell, axis], value)
            box[0, axis], box[1, axis] = min(box[0, axis], value), max(box[1, axis], value)
    extent = minus(row(box, ONE), row(box, ZERO))
    for face in range(len(faces)):
        a, b, c = facet_corners(vertices, faces, face)
        p = row(apexes, of_face[face])
        a, b, c = per(minus(a, p), extent), per(minus(b, p), extent), per(minus(c, p), extent)
        volumes[unsigned(of_face[face])] += dot(a, cross(b, c))
    return count


def _parent_shells(vertices: Floats, faces: Ints, shells: Shells, by_size: Ints) -> Ints:
    """The smallest shell that contains each shell, or -1. `by_size` has the largest first."""
    of_face, lower, upper, volumes = shells
    parent = np.full(len(volumes), -1)
    order = None
    # The largest come first, so the last container found is the smallest.
    for outer, inner in _boxes_within_boxes(lower, upper, abs(volumes), by_size):
        if order is None:
            order, counts = np.argsort(of_face, kind="stable"), np.bincount(of_face)
            starts = counts.cumsum() - counts
        spread = starts[inner, None] + np.arange(_PROBES) * counts[inner, None] // _PROBES
        probes = vertices.take(faces.take(order[spread], axis=0), axis=0).sum(axis=2) / 3
        outer_faces = faces.take(order[starts[outer] :][: counts[outer]], axis=0)
        fraction_inside = encloses(vertices, outer_faces, probes).mean(axis=1)
        # A shell of the opposite orientation is a cavity even if it touches the outer one.
        is_opposed = np.sign(volumes[inner]) != np.sign(volumes[outer])
        parent[inner[(fraction_inside == 1) | ((fraction_inside >= 0.5) & is_opposed)]] = outer
    return parent


def _boxes_within_boxes(
    lower: Floats, upper: Floats, sizes: Floats, order: Ints
) -> Iterator[tuple[int, Ints]]:
    """Yield, in that `order`, each shell whose box holds those of smaller ones, and those."""
    # One box is within another if none of these numbers is greater.
    ends = np.concatenate([-lower.T, upper.T])
    rows = _COMPARISONS // len(sizes) + 1
    for start in range(0, len(order), rows):
        outers = order[start : start + rows]
        is_within = (ends[:, None] <= ends[:, outers, None]).all(axis=0)
        is_within &= (sizes < sizes[outers, None]) & (sizes > 0)
        for row_number in np.flatnonzero(is_within.any(axis=1)).tolist():
            yield int(outers[row_number]), np.flatnonzero(is_within[row_number])


def encloses(vertices: Floats, faces: Ints, points: Floats) -> Bools:
    """Mark the `(..., 3)` points with a nonzero winding number in the closed surface `faces`."""
    first, local = distinct_values(faces.ravel().astype(np.uint64))
    used_vertices = vertices.take(faces.take(first), axis=0)
    flat = points.reshape(-1, 3)
    box = bounding_box(used_vertices)
    index = WindingIndex(used_vertices, local.reshape(-1, 3), box, -1, len(flat), filling=False)
    return index.contains(flat.T).reshape(points.shape[:-1])
