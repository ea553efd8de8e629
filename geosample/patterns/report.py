"""The account of a pattern."""

from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats
from geosample.errors import BudgetError
from geosample.sampling import Report, Samples


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PatternReport(Report):
    """A `Report` with what a pattern adds, each None where it doesn't apply.

    `filling` has a row for each layer of a deposit: its middle height, and the share covered.
    """

    area: float | None = None
    spacing: float | None = None
    saturated: bool | None = None
    covered_fraction: float | None = None
    contacts: float | None = None
    filling: Floats | None = None

    def _rows(self) -> dict[str, object]:
        rows = super()._rows()
        for name in ("area", "spacing", "covered_fraction", "contacts"):
            if (value := getattr(self, name)) is not None:
                rows[name.replace("_", " ")] = f"{value:.6g}"
        if self.saturated is not None:
            rows["saturated"] = "yes" if self.saturated else "no"
        if self.filling is not None and len(self.filling):
            shown = np.unique(np.linspace(0, len(self.filling) - 1, 5).round().astype(int))
            rows["filling"] = ", ".join(f"{f:.3f} at {z:.4g}" for z, f in self.filling[shown])
        return rows


def too_many(message: str, placed: Samples) -> BudgetError:
    """The error for a pattern that came short, with all that was placed."""
    error = BudgetError(message)
    error.points, error.report, error.samples = placed.points, placed.report, placed
    return error
