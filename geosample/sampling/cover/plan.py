"""The plan of every method that is hit-and-miss on a cover."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from geosample._arrays import Floats, Words, exp, log_product, product
from geosample.engine.loop import Run
from geosample.engine.restarts import EnvelopeExceededError, no_safe_envelope
from geosample.engine.streams import PILOT_KEY
from geosample.engine.tally import OPENING, Tally
from geosample.io.columns import ACCEPTED, INSIDE
from geosample.regions.base import Region
from geosample.results.estimate import Estimate, volume_under_envelope
from geosample.results.provenance import Provenance
from geosample.results.report import Report
from geosample.results.samples import Samples
from geosample.sampling.cover.envelopes import raise_envelopes
from geosample.sampling.cover.grids.covers import GridCover, GridSource
from geosample.sampling.cover.protocol import Cover
from geosample.sampling.cover.replay import Tried, first_proposals
from geosample.sampling.cover.source import PointSource
from geosample.sampling.plan import RegionPlan, report_of

_PILOT_COORDINATES = 2**21  # the most that a forecast draws
_MAX_PICTURED_CELLS = 50_000


@dataclass(frozen=True)
class CoverPlan(RegionPlan):
    cover: Cover
    acceptance: float  # a rough estimate
    certified: bool
    proposal: Region | None = None  # if given, the cover is of this and not of the region
    bound: float = 1.0  # a single envelope M on the density, which may be the user's
    found_bound: float = 1.0  # the lowest envelope that was found; the user's may be lower still
    log_unit: float = 0.0  # the density and its envelopes are held in units of exp(this)
    is_weighted: bool = False  # the user gave a density; a map's true-area weight doesn't count

    @property
    def _factors(self) -> list[float]:
        unit = self.target.density.volume_unit if self.target.density else 1.0
        return [unit, *self.cover.factors]

    @property
    def log_mass(self) -> float:
        """The logarithm of the volume under the envelope, in the user's own units."""
        return log_product(self._factors) + self.log_unit

    @property
    def mass(self) -> float:
        """The volume under the envelope, or inf or 0 if no float can hold it."""
        return exp(self.log_mass) if self.log_unit else product(self._factors)

    def source(self, out: Floats | None = None) -> PointSource:
        kind = GridSource if type(self.cover) is GridCover else PointSource
        return kind(self.target, self.cover, self.proposal, self.acceptance, out)

    def forecast(self) -> Tally:
        source = CoverPlan.source(self)
        tally = Tally()
        stream = source.open(PILOT_KEY, 0)
        with suppress(EnvelopeExceededError):  # the real run deals with that
            while (
                tally.accepted < 400 and tally.drawn * self.target.region.dim < _PILOT_COORDINATES
            ):
                count = min(max(OPENING, tally.drawn), source.largest_batch)
                tally += source.try_batch(stream, count).tally(count)
        return tally

    def lifted(self, error: EnvelopeExceededError) -> CoverPlan:
        if not self.cover.cells.probed[error.cell]:
            raise no_safe_envelope(error) from None
        cells = raise_envelopes(self.target, self.cover.cells, error.cell, error.point)
        bound = max(self.bound, float(cells.envelope[cells.probed].max()))
        if self.method == "box":
            cells = replace(cells, envelope=np.full(len(cells), bound))
        return replace(self, cover=self.cover.with_cells(cells), bound=bound)

    def report(self, run: Run[Floats], points: Floats) -> Report:
        return self.report_on(run.tally, run.unbiased_counts())

    def report_on(self, run: Tally, counts: Tally) -> Report:
        """The report of a run whose tally is `run`, with the volume estimated from `counts`.

        For a short run, `counts` includes proposals beyond the last one that it used.
        """
        estimate = self._integral(counts)
        report = report_of(self.method, self.target, run, estimate, self.certified)
        if self.is_weighted:
            report = replace(
                report,
                volume=None,
                log_volume=None,
                integral=estimate,
                log_integral=estimate.log,
                bound=self.bound * exp(self.log_unit),
            )
        log_ratio = report.log_volume_ratio
        if log_ratio is None:
            return report
        log_ratio -= math.log(self.bound) + self.log_unit
        if self.proposal is not None:
            log_ratio = math.log(counts.accepted / counts.proposed)
        return replace(report, volume_ratio=exp(log_ratio), log_volume_ratio=log_ratio)

    def _integral(self, counts: Tally) -> Estimate:
        unsure = self.cover.unsure
        if self.method == "direct" and self.target.density is None:
            counts, unsure = Tally(1, 1, 1), 0.0
        return volume_under_envelope(counts, unsure, self.mass, self.log_mass)

    def provenance(self) -> Provenance:
        density = self.target.density
        values = density.as_given if density and self.is_weighted else None
        return Provenance(self.target.region, density=values, proposer=self)

    def boxes(self) -> Floats:
        """The `(m, 2, d)` cells for a picture, thinned evenly if there are too many to see."""
        cells = self.cover.cells
        corners = np.array([cells.lower, cells.upper]).transpose(2, 0, 1)
        return corners[:: len(cells) // _MAX_PICTURED_CELLS + 1]

    def fresh_proposals(self, count: int) -> Tried:
        return first_proposals(self.source(), self.target, count, PILOT_KEY)[0]

    def proposals(self, count: int, key: Words) -> Samples:
        """The first proposals of the run with that key, misses too."""
        tried, tally = first_proposals(self.source(), self.target, count, key)
        return Samples(
            tried.points,
            self.report_on(tally, tally),
            crs=self.target.crs,
            _columns={INSIDE: tried.is_inside, ACCEPTED: tried.is_accepted},
            _provenance=replace(self.provenance(), density=None),  # it may be invalid outside
        )
