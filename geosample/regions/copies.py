"""The union of many copies of a few shapes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, Ints, groups
from geosample.regions.base import Region
from geosample.regions.bounds.search import search_bounds
from geosample.regions.operands import OperandGroup, OperandIndex
from geosample.regions.protocol import Enclosure
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.spatial.verdicts import Verdicts

_ROUNDING = 1e-15  # of the coordinates, by which a cell is widened on its way to the shape


class Copies(Region):
    """Copy i is the image of the bounded `shapes[choices[i]]` under the homogeneous `matrices[i]`.

    Queries are mapped back to the shape, so all of its copies share one index and one call.
    """

    def __init__(self, shapes: list[Region], choices: Ints, matrices: Floats) -> None:
        self._shapes, self._choices, self._matrices = shapes, choices, matrices
        self.dim, self.part_count = shapes[0].dim, len(choices)
        self.is_black_box = any(shape.is_black_box for shape in shapes)
        self.is_regular = all(shape.is_regular for shape in shapes)
        boxes = np.array([shape.enclosure.box for shape in shapes])[choices].transpose(1, 2, 0)
        self._boxes = np.array(_mapped_cells(matrices, *boxes))
        parts: list[tuple[OperandGroup, Ints]] = [
            (
                _CopyGroup(shapes[number], np.linalg.inv(matrices[rows]).astype(float)),
                rows,
            )
            for number, rows in groups(choices)
        ]
        self._operands = OperandIndex(self._boxes, np.ones(len(choices), dtype=bool), parts)

    def contains_columns(self, coords: Floats) -> Bools:
        return self._operands.apply_to_points(coords, np.zeros(coords.shape[1], dtype=bool))

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        return self._operands.apply_to_cells(lower, upper, np.zeros(lower.shape[1], dtype=np.int8))

    def _enclose(self) -> Enclosure:
        loose = np.array([self._boxes[0].min(axis=1), self._boxes[1].max(axis=1)])
        is_proved = all(shape.enclosure.proved for shape in self._shapes)
        return Enclosure(search_bounds(self, loose).box, is_proved)

    def sheets(self, window: Floats) -> list[Sheet]:
        boxes = [shape.enclosure.box for shape in self._shapes]
        originals = [
            shape.sheets(box + np.ptp(box, axis=0) * [[-0.013], [0.027]])
            for shape, box in zip(self._shapes, boxes, strict=True)
        ]
        lasting = Exposure.PARTIAL & ~Exposure.NEVER_INSIDE  # since one copy may bury another
        return [
            replace(image, exposure=image.exposure & lasting)
            for number, matrix in zip(self._choices, self._matrices, strict=True)
            for sheet in originals[number]
            for image in sheet.transformed(matrix)
        ]

    def parts_at(self, inner: Floats, outer: Floats | None = None) -> Ints:
        return self._operands.first_part_at(inner, outer)

    def _prepare_for(self, queries: int, workers: int) -> None:
        for shape in self._shapes:
            shape._prepare_for(queries, workers)

    def __repr__(self) -> str:
        return f"<{self.part_count:,} grains in {self.dim}-D>"


class _CopyGroup(NamedTuple):
    shape: Region
    inverses: Floats  # from each copy to the shape

    def contains(self, coords: Floats, members: Ints) -> Bools:
        return self.shape.contains_columns(_mapped(self.inverses.take(members, axis=0), coords))

    def classify(self, lower: Floats, upper: Floats, members: Ints) -> Verdicts:
        inverses = self.inverses.take(members, axis=0)
        return self.shape.classify(
            *_mapped_cells(inverses, lower.clip(-1e150), upper.clip(None, 1e150))
        )


def _mapped(matrices: Floats, coords: Floats) -> Floats:
    """Each of the `(d, n)` points under its own homogeneous matrix."""
    turned = np.einsum("nij,jn->in", matrices[:, :-1, :-1], coords)
    return np.ascontiguousarray(turned + matrices[:, :-1, -1].T)


def _mapped_cells(matrices: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The corners of the boxes around the images of cells."""
    halves = (upper - lower) / 2 + _ROUNDING * (np.abs(lower) + np.abs(upper))
    middles = _mapped(matrices, (lower + upper) / 2)
    halves = np.einsum("nij,jn->in", np.abs(matrices[:, :-1, :-1]), halves, order="C")
    return middles - halves, middles + halves
