"""The short run of plain points that checks and measures a target before stable ones are drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from geosample._checks import truth_value
from geosample._controls import changed_controls
from geosample.engine.job import on_timeout
from geosample.errors import ArgumentError, BudgetError

PILOT_POINTS = 2**14
_LEAST_POINTS = 2**6  # so that the run has hits to measure by


def check_stable(stable: Any, rng: Any) -> None:
    truth_value(stable, "stable")
    if stable and rng is None:
        raise ArgumentError(
            "stable=True keeps the points that a seed gives, so it needs a seed. Give rng=0, or "
            "--seed 0 on the command line, and the same again after each edit."
        )


def pilot_count(count: int) -> int:
    return min(max(count, _LEAST_POINTS), PILOT_POINTS)


@contextmanager
def without_points(dim: int) -> Iterator[None]:
    """The pilot's points are not stable ones, so neither an error nor a bar may show them."""
    try:
        with on_timeout(None), changed_controls(progress=False):
            yield
    except BudgetError as error:
        error.samples = None
        raise error.carrying(np.empty((0, dim)), None) from None
