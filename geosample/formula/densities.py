"""Conversions and errors shared by densities on regions and by the targets of `stats`."""

import math
import numbers

from geosample._arrays import LARGEST_LOG, Floats, format_point
from geosample._checks import finite_array
from geosample.errors import DensityError, GeosampleWarning, warn
from geosample.formula.calling import POINTWISE_WARNING, UserFunction
from geosample.formula.field import Field
from geosample.formula.graph import as_node
from geosample.formula.parse import parse

ROUNDING = 1e-12  # relative: a value this far below 0 or above a limit is put down to rounding


def as_field(source: object, probes: Floats) -> Field:
    """Convert a formula, number or function to a field. It must be valid at the `(d, n)` probes."""
    if isinstance(source, str):
        field = Field.from_graph(parse(source))
    elif isinstance(source, numbers.Real):
        field = Field.from_graph(
            as_node(float(finite_array(source, "density", error=DensityError)))
        )
    elif callable(source):
        field = Field.from_function(UserFunction(source, probes, level=False), probes)
    else:
        raise DensityError(
            f"A density is a formula or a function, not {type(source).__name__}. For an array of "
            "pixels, use Raster(values, lower, upper); for a scipy distribution, its .pdf; for a "
            "dataset's array, its name."
        )
    if field.program and (formula_dim := max(field.program.axes, default=0) + 1) > len(probes):
        raise DensityError(
            f"The formula is in {formula_dim} dimensions, but is used in {len(probes)}."
        )
    if field.is_slow:
        warn(POINTWISE_WARNING, GeosampleWarning)
    return field


def format_exp(log: float) -> str:
    """Format exp(`log`) for a message, even if no float can hold it."""
    return f"{math.exp(log):.9g}" if abs(log) < LARGEST_LOG else f"exp({log:.9g})"


def pole_error(point: Floats, value: str) -> DensityError:
    """The error for a density that is unbounded near `point`."""
    return DensityError(
        f"The density is unbounded: it has a pole, or overflows, near {format_point(point)}, where "
        f"it reaches {value}. Cap a pole, as in min(f, 1e6), or leave that place out of the "
        "region. For a density too large for a float, give its logarithm."
    )
