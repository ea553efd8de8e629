"""The region where a field is at most 0: the engine of formulas, functions and primitives."""

from geosample._arrays import Bools, Floats
from geosample.formula.field import Field
from geosample.regions.base import Region
from geosample.regions.verdicts import Verdicts, verdicts


class LevelSet(Region):
    _field: Field

    def contains_columns(self, coords: Floats) -> Bools:
        return self._field.values(coords) <= 0

    def classify(self, lower: Floats, upper: Floats) -> Verdicts:
        least, greatest, nan = self._field.signs(lower, upper)
        return verdicts(some=least <= 0, every=(greatest <= 0) & (nan == 0))
