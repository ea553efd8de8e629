"""Calling a user's function the way that it wants to be called."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, axis_names, fixed_rng, format_point
from geosample.errors import DensityError, GeosampleError, RegionError
from geosample.formula.graph import Node
from geosample.formula.trace.record import record

_TRIAL = 64  # points on which a function is first tried

SLOW = (
    "The function takes one point at a time, which is slow. Write it with NumPy (np.hypot for "
    "math.hypot, & for 'and') or as a formula."
)


def parameter_count(function: Callable[..., Any]) -> int | None:
    """How many arguments `function` needs, or None if it doesn't say."""
    if isinstance(function, np.ufunc):
        return function.nin
    if isinstance(function, np.vectorize):
        return parameter_count(function.pyfunc)
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return sum(p.kind in positional and p.default is p.empty for p in parameters) or None


class UserFunction:
    """A function of position, called on arrays if it can be and else point by point.

    A `level` function is a region's: a truth value t becomes 0.5 - t, so that inside is at most 0.
    Any other is a density's. The `(d, n)` probes are points at which it is safe to try it.
    """

    def __init__(self, function: Callable[..., Any], probes: Floats, *, level: bool) -> None:
        if isinstance(function, np.vectorize) and not function.signature:
            function = function.pyfunc  # or each batch is cast to the type of its first value
        self.level, self.pointwise = level, False
        self._function, self._dim = function, len(probes)
        self._error: type[GeosampleError] = RegionError if level else DensityError
        self._kinds: set[bool] = set()  # whether its results have been truth values
        count = parameter_count(function)
        if count not in (None, 1, self._dim):
            raise self._error(
                f"The function takes {count} coordinates, but the dimension is {self._dim}. "
                f"Give it the parameters {', '.join(axis_names(self._dim))}, or one for all."
            )
        self._takes_rows = count == 1 and self._dim > 1
        # Not d points, or a function that reads p[0], p[1] as coordinates would seem to work.
        trial = np.resize(probes.T, (_TRIAL + (self._dim == _TRIAL), self._dim)).T
        try:
            self._audit(trial, self._results(trial), times=12)
        except GeosampleError as on_arrays:
            self.pointwise, self._kinds = True, set()
            try:
                self._audit(trial, self._results(trial), times=12)
            except GeosampleError as on_points:
                # If the arrays were what it choked on, what it does with a point is the news.
                error = on_points if on_arrays.__cause__ and not on_points.__cause__ else on_arrays
                raise error from error.__cause__

    def __call__(self, coords: Floats) -> Floats:
        """The `(n,)` values at `(d, n)` points."""
        if coords.shape[1] == 0:
            return np.empty(0)
        values = self._results(coords)
        if len(values) > _TRIAL:
            self._audit(coords, values, times=1)
        return values

    def _audit(self, coords: Floats, values: Floats, times: int) -> None:
        """Ask again about a few points. A value must not depend on the batch, or on the call."""
        noise = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=0)
        for few in fixed_rng().integers(len(values), size=(times, self._dim + 1)):
            again = self._results(coords[:, few])
            with np.errstate(all="ignore"):
                same = np.isclose(again, values[few], rtol=1e-4, atol=noise, equal_nan=True)
            if not same.all():
                odd = same.argmin()
                raise self._error(
                    f"The function gave two values at {format_point(coords[:, few[odd]])}: "
                    f"{self._show(values[few[odd]])}, and then {self._show(again[odd])}. It must "
                    "depend on the point alone: look for state, random numbers, or a sum, max or "
                    "norm over all the points, as when axis= is missing."
                )

    def _show(self, value: float) -> str:
        """A value as the function gave it."""
        return str(value < 0) if True in self._kinds and abs(value) == 0.5 else f"{value:.9g}"

    def _results(self, coords: Floats) -> Floats:
        n = coords.shape[1]
        try:
            with np.errstate(all="ignore"):  # NaN has a meaning here, and is dealt with later
                if self.pointwise:
                    result = np.array([self._at(point) for point in coords.T.tolist()])
                else:
                    result = self._plain(self._on_arrays(coords.copy()))
        except Exception as cause:
            raise self._error(f"The function raised {type(cause).__name__}: {cause}") from cause
        if result.shape not in ((n,), (n, 1)) or result.dtype.kind not in "biuf":
            kind = "None" if any(item is None for item in result.flat) else result.dtype
            raise self._error(
                f"The function must give one real number or truth value for each point, but for "
                f"{n} points it gave {kind} of shape {result.shape}. It is passed one "
                "array for each coordinate or, if it has a single parameter, the (n, d) array."
            )
        if len(self._kinds) > 1:
            raise self._error(
                "The function gives truth values at some points and numbers at others. True means "
                "inside, but so does 0: return one kind only."
            )
        return result.reshape(n).astype(np.float64)

    def trace(self) -> Node | None:
        """The graph of the function, or None if it can't be recorded."""
        return record(
            self._function, self._dim, takes_rows=self._takes_rows, pointwise=self.pointwise
        )

    def _on_arrays(self, coords: Floats) -> Any:
        return self._function(coords.T) if self._takes_rows else self._function(*coords)

    def _plain(self, result: Any) -> NDArray[Any]:
        array: NDArray[Any] = np.asanyarray(result)
        if self.level and array.dtype != object:
            self._kinds.add(array.dtype == bool)
            array = 0.5 - array if array.dtype == bool else array
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return array

    def _at(self, point: list[float]) -> Any:
        try:
            result = self._function(np.array(point)) if self._takes_rows else self._function(*point)
        except ArithmeticError:  # Python raises where NumPy gives NaN
            return math.nan
        except ValueError as error:
            # The math module's wording, before Python 3.14 and since.
            if str(error).startswith(("math domain error", "expected a ")):
                return math.nan
            raise
        return self._plain(result)[()]
