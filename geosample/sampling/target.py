"""What is to be sampled: a region, and perhaps a density on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats
from geosample._threads import map_slices, worker_count
from geosample.errors import BoundsWarning, warn
from geosample.regions.base import Region
from geosample.sampling.cells import Cells
from geosample.sampling.density.weighting import Density
from geosample.spatial.verdicts import BOUNDARY, INSIDE, OUTSIDE


@dataclass(frozen=True)
class Target:
    region: Region
    density: Density | None

    @property
    def box(self) -> Floats:
        return self.region.enclosure.box

    @property
    def crs(self) -> Any:
        """The region's CRS, in the form that the user gave it."""
        return self.region.crs and self.region.crs.source

    @property
    def is_black_box(self) -> bool:
        """Whether it calls a user's function, which may be slow and unsafe on threads."""
        return self.region.is_black_box or bool(self.density and self.density.is_black_box)

    @property
    def safe_workers(self) -> int:
        """How many threads may call the region and the density."""
        return 1 if self.is_black_box else worker_count()

    def contains(self, coords: Floats) -> Bools:
        """The region's test. Skins are left out only if a random point could ever fall in one."""
        region = self.region
        return region.solid_contains(coords) if self._is_coarse else region.contains_columns(coords)

    @cached_property
    def _is_coarse(self) -> bool:
        return self.region.coarseness_in(self.box) > 0

    def values(self, coords: Floats, inside: Bools | None = None) -> Floats:
        """The density at `(d, n)` points, and 0 outside the region. With no density it is 1.

        `inside` marks points that are already known to be in the region, which are not tested.
        """
        if inside is None:
            inside = self.contains(coords)
        elif (unknown := np.flatnonzero(~inside)).size:
            inside = inside.copy()
            inside[unknown] = self.contains(coords.take(unknown, axis=1))
        return self.values_where(coords, inside)

    def values_where(self, coords: Floats, inside: Bools) -> Floats:
        """The density at the points marked `inside`, and 0 at the others."""
        if self.density is None:
            return inside.astype(np.float64)
        values, chosen = np.zeros(len(inside)), np.flatnonzero(inside)  # faster than a mask
        values[chosen] = self.density.values(coords.take(chosen, axis=1))
        return values

    def whole_box(self) -> Cells:
        """The bounding box as a single classified cell."""
        least, envelope = (1.0, 1.0) if self.density is None else (-np.inf, np.inf)
        lower, upper = self.box[:, :, None].copy()
        return self._classify(
            Cells.of(lower, upper, np.full(1, BOUNDARY, np.int8), least, envelope)
        )

    def split(self, cells: Cells, times: int, axes: list[int] | None = None) -> Cells:
        """Bisect the cells `times` times, classify the pieces, and drop those that are empty.

        Within the region, only `axes` are worth a cut: by default, those that the density reads.
        """
        weights = np.tile(1 / (self.box[1] - self.box[0]), (INSIDE + 1, 1))
        if axes is None and self.density is not None:
            axes = self.density.axes
        if axes:
            weights[INSIDE] *= np.isin(np.arange(self.region.dim), axes)
        return self._classify(cells.halved(times, weights))

    def _classify(self, cells: Cells) -> Cells:
        """Classify the BOUNDARY cells, bound the density on each cell, and drop the empty ones."""
        undecided = np.flatnonzero(cells.verdict == BOUNDARY)
        lower, upper = cells.lower, cells.upper
        if len(undecided) < len(cells):
            lower, upper = lower.take(undecided, axis=1), upper.take(undecided, axis=1)
        cells.verdict[undecided] = map_slices(
            lambda part: self.region.classify(lower[:, part], upper[:, part]),
            len(undecided),
            worker_count(),
        )
        kept = cells[cells.verdict != OUTSIDE]
        if (density := self.density) is None:
            return kept
        least, envelope = map_slices(
            lambda part: density.ranges(kept.lower[:, part], kept.upper[:, part]),
            len(kept),
            self.safe_workers,  # bounds on `depth` call the region
        )
        # A piece keeps its parent's probed envelope, until intervals prove a lower one.
        probed = kept.probed & (envelope > kept.envelope)
        kept = replace(
            kept, least=least, envelope=np.minimum(envelope, kept.envelope), probed=probed
        )
        may_be_invalid = kept.least < 0  # kept for `check_density_is_valid`
        return kept[(kept.envelope > 0) | may_be_invalid]


def target_of(region: Region) -> Target:
    """The target of uniform points in a region. Emits any warning about its bounding box."""
    if warning := region.enclosure.warning:
        warn(warning, BoundsWarning)
    return Target(region, None)
