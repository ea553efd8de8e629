"""The outcome of set-up: everything that the draw loop needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosample._arrays import Floats, exp, log_product, product
from geosample.regions import Region
from geosample.sampling.ceilings import raised
from geosample.sampling.cover import Cover
from geosample.sampling.direct import Direct
from geosample.sampling.grid_cover import GridCover
from geosample.sampling.target import Target


@dataclass(frozen=True)
class Plan:
    method: str
    target: Target
    cover: Cover | GridCover | Direct
    acceptance: float  # roughly
    certified: bool
    proposal: Region | None = None  # where given, the cover is the proposal's
    bound: float = 1.0  # the density's one ceiling M
    ceiling: float = 1.0  # the least one that was found, which the user's bound may undercut
    log_unit: float = 0.0  # the density and its ceilings are held in units of exp(this)
    is_weighted: bool = False  # by the user, and not only by the area on an ellipsoid

    @property
    def _factors(self) -> list[float]:
        unit = self.target.density.volume_unit if self.target.density else 1.0
        return [unit, *self.cover.factors]

    @property
    def log_envelope(self) -> float:
        """The logarithm of the volume under the ceilings, in the user's own units."""
        return log_product(self._factors) + self.log_unit

    @property
    def envelope(self) -> float:
        """That volume itself, or inf or 0 if no float can hold it."""
        return exp(self.log_envelope) if self.log_unit else product(self._factors)

    @property
    def calls_user_code(self) -> bool:
        return self.target.is_opaque or bool(self.proposal and self.proposal._is_opaque)

    def with_higher_ceiling(self, cell: int, point: Floats) -> Plan:
        """The plan to start again with, after the probed ceiling of `cell` was exceeded."""
        assert not isinstance(self.cover, GridCover)
        cells = raised(self.target, self.cover.cells, cell, point)
        bound = max(self.bound, float(cells.ceiling[cells.probed].max()))
        if self.method == "box":
            cells = replace(cells, ceiling=np.full(len(cells), bound))
        return replace(self, cover=self.cover.with_cells(cells), bound=bound)
