"""The chance that a particle stays where it strikes."""

from typing import Any, NamedTuple

import numpy as np

from geosample._arrays import Floats, Ints, format_point
from geosample._checks import finite_array
from geosample.errors import ArgumentError
from geosample.formula.densities import ROUNDING
from geosample.sampling.density.terms import Setting, Term, as_weight
from geosample.sampling.surface.domain import SurfaceDomain

_PART = "part"


class Sticking:
    """A `constant`, or else a field on the surface."""

    def __init__(self, source: Any, domain: SurfaceDomain) -> None:
        self._domain, self.is_black_box = domain, False
        self.constant: float | None = None
        if isinstance(source, int | float | np.number):
            self.constant = float(finite_array(source, "sticking", error=ArgumentError))
            if not 0 <= self.constant <= 1:
                raise ArgumentError(f"sticking is a chance, from 0 to 1, not {source!r}.")
            return
        rows = domain.pilot_rows(1024)
        self._weight = as_weight(source, _SettingWithParts.of(domain), rows)
        self.is_black_box = self._weight.is_black_box
        self._checked_chances(rows)

    def at(self, coords: Floats, normals: Floats, elements: Ints) -> Floats:
        """The chances at `(d, n)` points of those elements, on the sides that `normals` face."""
        if self.constant is not None or not len(elements):
            return np.full(len(elements), self.constant, dtype=float)
        rows = np.ascontiguousarray(self._domain.rows(coords, elements, normals))
        return self._checked_chances(rows).clip(0, 1)

    def _checked_chances(self, rows: Floats) -> Floats:
        chances = self._weight.values(rows)
        if (is_invalid := ~(np.abs(chances - 0.5) <= 0.5 + ROUNDING)).any():
            raise ArgumentError(
                f"sticking is a chance, from 0 to 1, but is {chances[is_invalid][0]:.6g} at "
                f"{format_point(rows[: self._domain.dim, is_invalid.argmax()])}."
            )
        return chances


def parts_at(domain: SurfaceDomain, coords: Floats, elements: Ints) -> Ints:
    """The part of each point of the boundary, as in the column "part". With no parts, it is 0.

    If the domain has a `surface`, `elements` are that surface's triangles.
    """
    boundary, surface = domain.boundary, domain.surface
    if surface is not None and surface.parts is not None:
        return surface.parts[elements]
    if boundary.region is None or not boundary.region.part_count:
        return np.zeros(len(elements), np.int64)
    coords = np.ascontiguousarray(coords)
    return boundary.parts(elements, coords, boundary.normals(elements, coords))


class _PartTerm(NamedTuple):
    """The number of the part, as a term of a formula."""

    domain: SurfaceDomain

    def values(self, coords: Floats) -> Floats:
        elements = coords[-1].astype(np.int64)
        return parts_at(self.domain, coords[: self.domain.dim], elements).astype(float)

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        return np.tile([[-1], [np.inf], [0]], lower.shape[1])


class _SettingWithParts(Setting):
    """A surface's setting, in which `part` is a name too, unless one of its arrays has that."""

    term: _PartTerm

    @classmethod
    def of(cls, domain: SurfaceDomain) -> Setting:
        if _PART in domain.setting.names:
            return domain.setting
        setting = cls(*domain.setting)
        setting.term = _PartTerm(domain)
        return setting

    @property
    def names(self) -> list[str]:
        return [*super().names, _PART]

    def named_term(self, name: str) -> Term:
        return self.term if name == _PART else super().named_term(name)
