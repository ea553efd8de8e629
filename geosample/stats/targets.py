"""Targets of every kind behind one interface, in log space. Points are `(d, n)` coords."""

from __future__ import annotations

import reprlib
from contextlib import suppress
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, everywhere, format_point
from geosample.errors import ArgumentError, DensityError
from geosample.formula.densities import ROUNDING, as_field
from geosample.stats.distributions import Distribution, is_distribution, with_last_share

UNDERFLOW = -600.0  # a logarithm below this may be of a number that has lost digits on the way
_SUPPORT_HINT = "If the target ends before there, say so with support=(lower, upper)."


def is_denormal(logs: Floats) -> Bools:
    """Which are logarithms of numbers so near 0 that a float keeps few of their digits."""
    return (logs < -700) & (logs > -746)


def checked_support(support: Any, dim: int) -> Floats:
    """`(lower, upper)` as a `(2, d)` box, which may be infinite."""
    try:
        lower, upper = support
        box = np.array([np.broadcast_to(end, dim) for end in (lower, upper)], dtype=np.float64)
    except (TypeError, ValueError):
        box = np.full((2, dim), np.nan)
    if not (box[0] < box[1]).all():
        raise ArgumentError(
            f"support must be (lower corner, upper corner), each one number or {dim}, with lower "
            f"below upper, not {reprlib.repr(support)}."
        )
    return box


def within(box: Floats, coords: Floats) -> Bools:
    return np.asarray(((coords >= box[0, :, None]) & (coords <= box[1, :, None])).all(axis=0))


class LogTarget:
    """The logarithm of an unnormalised target, which is -inf outside its `support`.

    `probes` are points that it is likely to be asked about. `stated` marks the sides of the
    support that the user or a distribution set.
    """

    def __init__(
        self, target: Any, probes: Floats, log: bool, support: Any = None, whole: bool = False
    ) -> None:
        self.dim = dim = len(probes)
        self.law = Distribution(target, "target") if is_distribution(target) else None
        self.is_log = log or self.law is not None
        self.support = everywhere(dim) if self.law is None else self.law.support(dim)
        self.stated = np.isfinite(self.support) | (support is not None)
        if support is not None:
            given = checked_support(support, dim)
            lower, upper = np.maximum(given, self.support)[0], np.minimum(given, self.support)[1]
            self.support = np.array([lower, upper])
        if self.law is not None:
            if self.law.dim not in (0, dim):
                raise DensityError(f"The target is in {self.law.dim} dimensions, not {dim}.")
            self.field = None
            return
        inside = within(self.support, probes)
        probes = (
            probes.compress(inside, axis=1)
            if inside.any()
            else probes.clip(*self.support[:, :, None])
        )
        try:
            self.field = as_field(target, probes)
        except DensityError:
            if not (whole and callable(target)):
                raise
            # A function of whole numbers may need them as integers, to index a table.
            self.field = as_field(lambda k: target(np.asarray(k).astype(np.int64)), probes)
        sizes = np.abs(self.raw(probes))
        self._dip = -ROUNDING * sizes[np.isfinite(sizes)].max(initial=0)  # still only rounding

    @classmethod
    def under(
        cls, proposal: Distribution, target: Any, probes: Floats, log: bool, support: Any
    ) -> LogTarget:
        """The target as a proposal sees it. Under a Dirichlet it takes all the shares."""
        if proposal.is_on_simplex and not is_distribution(target):
            field = as_field(target, with_last_share(probes))

            def on_simplex(rows: Floats) -> Floats:
                shares = with_last_share(np.reshape(np.asarray(rows), (-1, len(probes))).T)
                values, inside = (
                    np.full(len(rows), -np.inf if log else 0.0),
                    shares.min(axis=0) >= 0,
                )
                values[inside] = field.values(shares.compress(inside, axis=1))
                return values

            target = on_simplex
        return cls(target, probes, log, support, proposal.is_discrete)

    def raw(self, coords: Floats) -> Floats:
        """The values as the user gives them, logarithms or not."""
        evaluate = self.field.values if self.field else self.law.log  # type: ignore[union-attr]
        inside = within(self.support, coords)
        if inside.all():
            return evaluate(coords)
        values = np.full(len(inside), -np.inf if self.is_log else 0.0)
        values[inside] = evaluate(coords.compress(inside, axis=1))
        return values

    def unchecked(self, coords: Floats) -> Floats:
        """The logarithms, which are NaN where the target is NaN or negative."""
        return self.to_log(self.raw(coords))

    def where_defined(self, coords: Floats) -> Floats:
        """As `unchecked`, and NaN also where the function raises, as it may far from its mass."""
        with suppress(DensityError):
            return self.unchecked(coords)
        logs = np.full(coords.shape[1], np.nan)
        for part in np.array_split(np.arange(len(logs)), min(len(logs), 64)):
            with suppress(DensityError):
                logs[part] = self.unchecked(coords[:, part])
        return logs

    def to_log(self, values: Floats) -> Floats:
        if self.is_log:
            return values
        with np.errstate(all="ignore"):
            return np.log(np.where(values >= self._dip, np.maximum(values, 0), np.nan))

    def __call__(self, coords: Floats) -> Floats:
        """The logarithms. Raises if the target is NaN or negative."""
        logs = self.unchecked(coords)
        if np.isnan(logs).any():
            raise self.fault(coords[:, np.isnan(logs).argmax()])
        return logs

    def fault(self, point: Floats) -> DensityError:
        value = self.raw(point[:, None])[0]
        if value < 0:
            return DensityError(
                f"The target is negative: {value:.6g} at {format_point(point)}. {_SUPPORT_HINT} If "
                "it is a logarithm, pass log=True."
            )
        return DensityError(
            f"The target is NaN at {format_point(point)}. {_SUPPORT_HINT} If it overflows there, "
            "give its logarithm, or a form that doesn't."
        )


def continuous(target: LogTarget) -> LogTarget:
    if target.law is not None and target.law.is_discrete:
        raise DensityError(
            "This method needs a continuous target. For a discrete one, use rejection."
        )
    return target


def zero_target() -> DensityError:
    return DensityError(
        "The target is 0 wherever it was tried. Check its support and, if it is only too small for "
        "a float, give its logarithm."
    )
