"""Distributions and targets behind one interface, in log space. Points are `(d, n)` coords."""

from __future__ import annotations

import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from geosample._arrays import Bools, Floats, everywhere, fixed_rng, format_point
from geosample.errors import ArgumentError, DensityError
from geosample.sampling.density import ROUNDING, as_field

UNDERFLOW = -600.0  # a logarithm below this may be of a number that has lost digits on the way
_SUPPORT_HINT = "If the target ends before there, say so with support=(lower, upper)."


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


def is_distribution(obj: Any) -> bool:
    return any(hasattr(obj, name) for name in ("logpdf", "pdf", "logpmf", "pmf"))


class Distribution:
    """A scipy distribution, frozen or of the newer kind, or an object with the same methods."""

    def __init__(self, law: Any, role: str) -> None:
        self._law, self._role = law, role
        # scipy's von Mises claims the whole line, but draws from one turn of it.
        self._is_wrapped = (
            role == "proposal" and getattr(getattr(law, "dist", law), "name", "") == "vonmises"
        )
        self.can_draw = hasattr(law, "rvs") or hasattr(law, "sample")
        if not is_distribution(law) or (role == "proposal" and not self.can_draw):
            raise ArgumentError(
                f"The {role} must be a scipy distribution such as scipy.stats.norm(0, 1), or have "
                f"rvs and logpdf methods like one, not {reprlib.repr(law)}."
            )
        self.dim, self.is_discrete = 0, not (hasattr(law, "pdf") or hasattr(law, "logpdf"))
        self.is_whole = self.is_discrete
        if self.can_draw:
            trial = self.draw(fixed_rng(), 257)
            self.dim = len(trial)
            if hasattr(law, "pmf") and hasattr(law, "pdf"):  # the newer kind has both
                self.is_discrete = bool(np.any(self._call(law.pmf, trial[0]) > 0))
            self.is_whole = self.is_discrete and bool((trial == np.rint(trial)).all())
            if not (np.isfinite(trial).all() and (self.log(trial) > -np.inf).any()):
                raise ArgumentError(
                    f"The {role} has no density at its draws. Check its parameters."
                )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if hasattr(self._law, "rvs"):
            drawn = self._call(self._law.rvs, size=count, random_state=rng)
        else:
            drawn = self._call(self._law.sample, count, rng=rng)
        if drawn.shape[:1] != (count,) or drawn.ndim > 2:
            raise ArgumentError(
                f"Asked for {count} draws, the {self._role} gave shape {drawn.shape}, not "
                f"({count},) or ({count}, d)."
            )
        return np.ascontiguousarray(drawn.reshape(count, -1).T)

    def log(self, coords: Floats) -> Floats:
        """The logarithm of the density or, if discrete, of the probability."""
        name, n = "pmf" if self.is_discrete else "pdf", coords.shape[1]
        if n == 0:
            return np.empty(0)
        points = coords[0] if len(coords) == 1 else coords.T
        if hasattr(self._law, "log" + name):
            logs = self._call(getattr(self._law, "log" + name), points)
        else:
            logs = self._call(lambda at: np.log(getattr(self._law, name)(at)), points)
        if logs.size != n:
            raise ArgumentError(
                f"For {n} points the {self._role} gave densities of shape {logs.shape}."
            )
        return np.where(self._is_wrapped & (abs(coords[0]) > np.pi), -np.inf, logs.reshape(n))

    def support(self, dim: int) -> Floats:
        """The `(2, d)` box that it says it lives in, which is all of space if it doesn't say."""
        if self._is_wrapped:
            return np.array([[-np.pi], [np.pi]])
        if not callable(getattr(self._law, "support", None)):
            return everywhere(dim)
        ends = self._call(self._law.support).reshape(2, -1)
        return np.array(np.broadcast_to(ends, (2, dim)))

    def _call(self, method: Callable[..., Any], *args: Any, **options: Any) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(method(*args, **options), dtype=np.float64)
        except Exception as cause:
            raise ArgumentError(
                f"The {self._role} raised {type(cause).__name__}: {cause}. It must be frozen with "
                "one set of parameters, as scipy.stats.gamma(2.5) is, and take points as (n, d)."
            ) from cause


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
            self.support = np.array(
                [np.maximum(given, self.support)[0], np.minimum(given, self.support)[1]]
            )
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
