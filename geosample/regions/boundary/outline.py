"""Hulls that hold a boundary closely, so that the distance to them stands for the true one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Bools, Floats, lengths
from geosample.errors import RegionError
from geosample.regions.boundary.trimmed import Boundary
from geosample.regions.sheets.base import Patches
from geosample.regions.trees.nearest import HullTree


@dataclass(frozen=True)
class Outline:
    """Patches with their hulls. Each `error` is how far a hull may be from its sheet."""

    patches: Patches
    hulls: Floats
    errors: Floats
    boxes: Floats  # (m, 2, d)

    @classmethod
    def of(cls, boundary: Boundary, patches: Patches) -> Outline:
        return cls(patches, *boundary.hulls(patches), boundary.boxes(patches).transpose(2, 0, 1))

    def __len__(self) -> int:
        return len(self.errors)

    def __getitem__(self, chosen: Bools | slice) -> Outline:
        rows = (
            np.arange(*chosen.indices(len(self)))
            if isinstance(chosen, slice)
            else np.flatnonzero(chosen)
        )
        columns = (column.take(rows, axis=0) for column in (self.hulls, self.errors, self.boxes))
        return Outline(self.patches[rows], *columns)

    def __add__(self, other: Outline) -> Outline:
        pairs = (self.hulls, other.hulls), (self.errors, other.errors), (self.boxes, other.boxes)
        return Outline(Patches.joined([self.patches, other.patches]), *map(np.concatenate, pairs))

    @cached_property
    def sizes(self) -> Floats:
        return lengths((self.boxes[:, 1] - self.boxes[:, 0]).T)

    @cached_property
    def tree(self) -> HullTree:
        if not len(self):
            raise RegionError("The region has no boundary: it is empty, or has no thickness.")
        return HullTree(self.hulls)
