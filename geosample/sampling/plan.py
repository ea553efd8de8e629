"""The outcome of set-up: all that a `Sampler` needs to run, whatever the method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from geosample._arrays import Floats, exp, log_product
from geosample.engine.loop import ProposalSource, Run
from geosample.engine.restarts import GIVE_A_BOUND, EnvelopeExceededError, no_safe_envelope
from geosample.engine.tally import Tally
from geosample.results.estimate import Estimate
from geosample.results.point_data import columns_in
from geosample.results.provenance import Provenance
from geosample.results.report import Report
from geosample.results.samples import Samples
from geosample.sampling.target import Target


@dataclass(frozen=True)
class Plan(ABC):
    method: str

    can_skip: ClassVar[bool] = True  # whether a run can start at any block of its output
    envelope_advice: ClassVar[str] = GIVE_A_BOUND  # how the user can get a safe envelope

    @property
    @abstractmethod
    def dim(self) -> int:
        """The number of coordinates of a point."""

    def output(self, count: int) -> Any:
        """Empty arrays for a whole run to fill: the points, and whatever is found with them."""
        return np.empty((count, self.dim))

    @abstractmethod
    def source(self, out: Any = None) -> ProposalSource[Floats]:
        """The draw loop's source. It fills `out`, an `output`, or else gives `(k, d)` arrays."""

    @abstractmethod
    def report(self, run: Run[Floats], points: Floats) -> Report:
        """The report of the run so far. `points` are the first points that it gave."""

    @abstractmethod
    def samples(self, points: Floats, report: Report) -> Samples:
        """The result for bare points, such as a chunk of a stream."""

    def result(self, run: Run[Floats], out: Any) -> Samples:
        """The result of the run so far, which has been filling `out`."""
        done = run.tally.accepted
        points = out if done == len(out) else out[:done].copy()
        return self.samples(points, self.report(run, points))

    def forecast(self) -> Tally | None:
        """The counts of a short, seeded pilot run, or None if they would predict nothing."""
        return None

    def lifted(self, error: EnvelopeExceededError) -> "Plan":
        """A plan with a higher envelope, to restart with. Raises unless it was a guess."""
        raise no_safe_envelope(error) from None


@dataclass(frozen=True)
class RegionPlan(Plan):
    """A plan for points inside a region."""

    target: Target

    @property
    def dim(self) -> int:
        return self.target.region.dim

    @abstractmethod
    def provenance(self) -> Provenance: ...

    def samples(self, points: Floats, report: Report) -> Samples:
        columns = columns_in(self.target.region, points)
        return Samples(
            points, report, crs=self.target.crs, _columns=columns, _provenance=self.provenance()
        )


def report_of(
    method: str, target: Target, run: Tally, volume: Estimate | None, certified: bool
) -> Report:
    """The report of a run with those counts. `volume` is None if the run doesn't estimate it."""
    ratio = math.nan if volume is None else 0.0
    log_ratio = None
    if volume is not None and volume.log is not None:
        box = [upper - lower for lower, upper in target.box.T.tolist()]
        if target.density is not None:
            box += [target.density.volume_unit, target.density.box_share]
        log_ratio = volume.log.value - log_product(box)
        ratio = exp(log_ratio)
    return Report(
        method=method,
        bounds=target.box + 0.0,
        n_proposed=run.proposed,
        n_accepted=run.accepted,
        acceptance=run.acceptance,
        volume_ratio=ratio,
        log_volume_ratio=log_ratio,
        volume=volume,
        log_volume=None if volume is None else volume.log,
        certified=certified,
    )
