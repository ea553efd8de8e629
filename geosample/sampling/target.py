"""What is to be sampled: a region, and perhaps a density on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats
from geosample._threads import map_slices
from geosample.regions import Region
from geosample.regions.verdicts import EDGE, INSIDE, OUTSIDE
from geosample.sampling.cells import Cells
from geosample.sampling.density import Density


@dataclass(frozen=True)
class Target:
    region: Region
    density: Density | None
    workers: int

    @property
    def box(self) -> Floats:
        return self.region._enclosure.box

    @property
    def crs(self) -> Any:
        """As the user gave it."""
        return self.region._crs and self.region._crs.source

    @property
    def is_opaque(self) -> bool:
        """Whether it calls a user's function, which may be slow and unsafe on threads."""
        return self.region._is_opaque or bool(self.density and self.density.is_opaque)

    @property
    def safe_workers(self) -> int:
        """The threads for work that calls the region or the density."""
        return 1 if self.is_opaque else self.workers

    def values(self, coords: Floats, inside: Bools | None = None) -> Floats:
        """The density at `(d, n)` points, and 0 outside. Those marked `inside` are known to be."""
        if inside is None:
            inside = self.region._contains(coords)
        elif (unknown := np.flatnonzero(~inside)).size:
            inside = inside.copy()
            inside[unknown] = self.region._contains(coords.take(unknown, axis=1))
        return self.values_where(coords, inside)

    def values_where(self, coords: Floats, inside: Bools) -> Floats:
        """The density at the points marked `inside`, and 0 at the others."""
        values = inside.astype(np.float64)
        if self.density is not None:
            values[inside] = self.density.values(coords.compress(inside, axis=1))
        return values

    def whole_box(self) -> Cells:
        """The bounding box as one cell, judged."""
        floor, ceiling = (1.0, 1.0) if self.density is None else (-np.inf, np.inf)
        lower, upper = self.box[:, :, None].copy()
        return self._judged(Cells.of(lower, upper, np.full(1, EDGE, np.int8), floor, ceiling))

    def split(self, cells: Cells, times: int) -> Cells:
        """The cells halved `times` over and judged, less the pieces that hold nothing."""
        weights = np.tile(1 / (self.box[1] - self.box[0]), (INSIDE + 1, 1))
        if self.density is not None and self.density.axes:
            # Within the region, only the coordinates that the density reads are worth a cut.
            weights[INSIDE] *= np.isin(np.arange(self.region.dim), self.density.axes)
        return self._judged(cells.halved(times, weights))

    def _judged(self, cells: Cells) -> Cells:
        edge = np.flatnonzero(cells.verdict == EDGE)
        lower, upper = cells.lower, cells.upper
        if len(edge) < len(cells):
            lower, upper = lower.take(edge, axis=1), upper.take(edge, axis=1)
        cells.verdict[edge] = map_slices(
            lambda part: self.region._classify(lower[:, part], upper[:, part]),
            len(edge),
            self.workers,
        )
        kept = cells[cells.verdict != OUTSIDE]
        if (density := self.density) is None:
            return kept
        floor, ceiling = map_slices(
            lambda part: density.ranges(kept.lower[:, part], kept.upper[:, part]),
            len(kept),
            self.workers,
        )
        # A probed ceiling is handed down, until intervals prove a lower one.
        probed = kept.probed & (ceiling > kept.ceiling)
        kept = replace(kept, floor=floor, ceiling=np.minimum(ceiling, kept.ceiling), probed=probed)
        may_be_at_fault = kept.floor < 0  # which is looked into later
        return kept[(kept.ceiling > 0) | may_be_at_fault]
