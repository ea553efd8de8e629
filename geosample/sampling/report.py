"""What a run did, and what it says of the region."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from html import escape
from typing import Any

import numpy as np

from geosample._arrays import LARGEST_LOG, Floats, axis_names, exp, log_product
from geosample.sampling.estimate import Estimate
from geosample.sampling.plan import Plan
from geosample.sampling.tally import Tally, rate_error
from geosample.sampling.target import Target


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """The account of a run. It prints as a table.

    `acceptance` is this run's. `volume_ratio` is the textbook acceptance whatever the method: the
    region's volume over that of its box or `proposal`, or with a density, the integral over
    `bound` times that volume. `certified` is true when the box and the envelope are proved.
    """

    method: str
    bounds: Floats
    n_proposed: int
    n_accepted: int
    acceptance: float
    volume_ratio: float
    log_volume_ratio: float | None = None
    volume: Estimate | None = None
    log_volume: Estimate | None = None
    integral: Estimate | None = None
    log_integral: Estimate | None = None
    bound: float | None = None
    certified: bool
    ess: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, fit for JSON. What is absent or not finite is None."""
        return {entry.name: _plain(getattr(self, entry.name)) for entry in fields(self)}

    def _rows(self) -> dict[str, object]:
        names = axis_names(self.bounds.shape[1])
        spans = [f"{name} {_span(*ends)}" for name, ends in zip(names, self.bounds.T, strict=True)]
        ratio = f"{self.volume_ratio:.4g}" if self.volume_ratio >= 0 else None
        if self.log_volume_ratio is not None and self.log_volume_ratio < -LARGEST_LOG:
            ratio = f"exp({self.log_volume_ratio:.7g})"
        fits = self.integral is None or self.integral._fits
        doubt = "a Markov chain" if self.method == "walk" else "box or envelope not proved"
        rows = {
            "method": self.method,
            "bounds": ", ".join(spans if len(spans) <= 4 else [*spans[:2], "...", spans[-1]]),
            "proposed": f"{self.n_proposed:,}",
            "accepted": f"{self.n_accepted:,}",
            "acceptance": f"{self.acceptance:.4g}" if self.n_proposed else None,
            "volume ratio": ratio,
            "volume": self.volume,
            "integral": self.integral if fits else None,
            "log integral": None if fits else self.log_integral,
            "bound": f"{self.bound:.6g}" if self.bound and fits else None,
            "certified": "yes" if self.certified else f"no ({doubt})",
            "correlated": self.ess and f"yes: worth about {self.ess:,.0f} independent draws",
        }
        return {name: value for name, value in rows.items() if value is not None}

    def __repr__(self) -> str:
        return "\n".join(f"{name:<17}{value}" for name, value in self._rows().items())

    def _repr_html_(self) -> str:
        rows = [
            f"<th>{name}</th><td>{escape(str(value))}</td>" for name, value in self._rows().items()
        ]
        return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def make_report(plan: Plan, run: Tally, counts: Tally) -> Report:
    """`counts` are those to estimate from, which for a short run go beyond its own."""
    target, unsure = plan.target, plan.cover.unsure
    if plan.method == "direct" and target.density is None:
        counts, unsure = Tally(1, 1, 1), 0.0
    estimate = under_envelope(counts, unsure, plan.envelope, plan.log_envelope)
    if plan.method == "sobol":  # the hits are not independent, so their count tells of no error
        log = None if estimate.log is None else Estimate(estimate.log.value, math.nan)
        estimate = Estimate(estimate.value, math.nan, log=log)
    report = report_of(plan.method, target, run, estimate, plan.certified)
    if plan.is_weighted:
        report = replace(
            report,
            volume=None,
            log_volume=None,
            integral=estimate,
            log_integral=estimate.log,
            bound=plan.bound * exp(plan.log_unit),
        )
    log_ratio = report.log_volume_ratio
    if log_ratio is None:
        return report
    log_ratio -= math.log(plan.bound) + plan.log_unit
    if plan.proposal is not None:
        log_ratio = math.log(counts.accepted / counts.proposed)
    return replace(report, volume_ratio=exp(log_ratio), log_volume_ratio=log_ratio)


def report_of(
    method: str, target: Target, run: Tally, volume: Estimate | None, certified: bool
) -> Report:
    """The report of a run that found `volume`, or says nothing of it."""
    ratio, log_ratio = math.nan if volume is None else 0.0, None
    if volume is not None and volume.log is not None:
        box = np.ptp(target.box, axis=0).tolist()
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


def under_envelope(counts: Tally, unsure: float, envelope: float, log_envelope: float) -> Estimate:
    """The volume under the target, from the rate of hits under an envelope."""
    rate, error = counts.accepted / max(counts.drawn, 1), rate_error(counts, unsure)
    if not rate or log_envelope == -math.inf:
        return Estimate(0.0, error and envelope * error)
    return Estimate.of_log(log_envelope + math.log(rate), error / rate, envelope * rate)


def _span(start: float, end: float) -> str:
    """A range, in enough digits to show its width."""
    digits = 4
    if 0 < end - start < math.inf:
        digits += max(0, math.ceil(math.log10(max(abs(start), abs(end)) / (end - start))))
    return f"[{start:.{digits}g}, {end:.{digits}g}]"


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        return {"value": _plain(value.value), "stderr": _plain(value.stderr)}
    if isinstance(value, np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
