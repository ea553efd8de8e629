"""What a run did, and what it says of the region."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from html import escape
from statistics import NormalDist
from typing import Any

import numpy as np

from geosample._arrays import Floats, axis_names, exp
from geosample.errors import ArgumentError
from geosample.sampling.plan import Plan
from geosample.sampling.tally import Tally, rate_error


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error.

    >>> print(Estimate(3.14159, 0.0021))
    3.1416 ± 0.0021
    """

    value: float
    stderr: float

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The range that holds the true value with the given chance, by the normal law."""
        if not 0 < confidence < 1:
            raise ArgumentError(f"confidence must be between 0 and 1, not {confidence!r}.")
        reach = NormalDist().inv_cdf((1 + confidence) / 2) * self.stderr
        return self.value - reach, self.value + reach

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if not (0 < self.stderr < abs(self.value) < math.inf):
            return f"{self.value:.7g} ± {self.stderr:.2g}"
        digits = math.floor(math.log10(abs(self.value))) - math.floor(math.log10(self.stderr)) + 2
        return f"{self.value:#.{min(digits, 15)}g}".rstrip(".") + f" ± {self.stderr:.2g}"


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
    volume: Estimate | None = None
    integral: Estimate | None = None
    log_integral: Estimate | None = None
    bound: float | None = None
    certified: bool
    ess: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, fit for JSON. What is absent or not finite is None."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def _rows(self) -> dict[str, object]:
        names = axis_names(self.bounds.shape[1])
        spans = [f"{name} {_span(*ends)}" for name, ends in zip(names, self.bounds.T, strict=True)]
        fits = self.log_integral is None or abs(self.log_integral.value) < 700
        rows = {
            "method": self.method,
            "bounds": ", ".join(spans if len(spans) <= 4 else [*spans[:2], "...", spans[-1]]),
            "proposed": f"{self.n_proposed:,}",
            "accepted": f"{self.n_accepted:,}",
            "acceptance": f"{self.acceptance:.4g}",
            "volume ratio": f"{self.volume_ratio:.4g}",
            "volume": self.volume,
            "integral": self.integral if fits else None,
            "log integral": None if fits else self.log_integral,
            "bound": f"{self.bound:.6g}" if self.bound and fits else None,
            "certified": "yes" if self.certified else "no (box or envelope not proved)",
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
    cover, is_weighted = plan.cover, plan.is_weighted
    estimate, log_estimate = estimates(counts, cover.unsure, plan.envelope, plan.log_envelope)
    ratio = cover.mass / plan.bound * counts.accepted / max(counts.drawn, 1)
    ratio /= plan.target.density.box_share if plan.target.density else 1
    if plan.proposal is not None:
        ratio = counts.accepted / max(counts.proposed, 1)
    return Report(
        method=plan.method,
        bounds=plan.target.box + 0.0,
        n_proposed=run.proposed,
        n_accepted=run.accepted,
        acceptance=run.acceptance,
        volume_ratio=ratio,
        volume=None if is_weighted else estimate,
        integral=estimate if is_weighted else None,
        log_integral=log_estimate if is_weighted else None,
        bound=plan.bound * exp(plan.log_unit) if is_weighted else None,
        certified=plan.certified,
    )


def estimates(
    counts: Tally, unsure: float, envelope: float, log_envelope: float
) -> tuple[Estimate, Estimate | None]:
    """The volume under the target, from the rate of hits under an envelope, and its logarithm."""
    rate, error = counts.accepted / max(counts.drawn, 1), rate_error(counts, unsure)
    logarithm = None
    if rate and log_envelope > -math.inf:
        logarithm = Estimate(log_envelope + math.log(rate), error / rate)
    return Estimate(rate and envelope * rate, error and envelope * error), logarithm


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
