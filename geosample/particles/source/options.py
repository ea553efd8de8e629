"""A source as the user describes it."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats
from geosample._checks import finite_array
from geosample.errors import ArgumentError
from geosample.particles.source.angles import IntensityLike, IntensityProfile
from geosample.regions.base import RegionLike
from geosample.sampling.density.weighting import DensityLike

NORMAL_SIGNS = {"normal": 1.0, "inward": -1.0}


class Source:
    """Where the particles of `deposit`, `coat`, `flux` or `grow` come from. Each takes a list too.

    Args:
        where: "top" for the top of the bounding box, or for `deposit` the part of it where the
            container is open; a `(d,)` point; a region to start within; or an open mesh, or in 2-D
            a shapely line, to start on.
        direction: A `(d,)` vector. By default it is down the last axis. With "normal" or "inward",
            particles start on the surface of `where`, aimed along its outward normal or against it.
        cosine: With none, the paths are parallel. A number k spreads them over the half-space about
            `direction`, with an intensity of cos^k: 0 is even, and 1 is Lambert's law. "isotropic"
            spreads them evenly over all directions.
        density: Weights the starting points. For "top", it is over the horizontal coordinates.
        intensity: Any other law, per unit solid angle, or in 2-D per unit angle. It is a function
            of the angle from `direction` in radians, which is read from 0 to π/2. Or it is a table
            `(angles, values)` within 0 to π, which is linear between its angles and 0 beyond them.
        weight: The sources of a list launch in proportion to their weights.
        turns: How many times the source circles the upright axis through the middle of the target's
            box in the run, anticlockwise from above. Of "top", only the direction turns.

    Raises:
        ArgumentError: If `direction` is 0, `cosine`, `intensity` or `weight` is negative,
            `intensity` is all 0, or a point is given a density or aimed along a normal.

    Examples:
        >>> Source([0, 0, 1], cosine=1)
        Source([0.0, 0.0, 1.0], cosine=1.0)
        >>> Source("top", direction=[5, 0, -1], turns=3)
        Source('top', direction=[5.0, 0.0, -1.0], turns=3.0)
    """

    def __init__(
        self,
        where: RegionLike | ArrayLike,
        *,
        direction: ArrayLike | Literal["normal", "inward"] | None = None,
        cosine: float | Literal["isotropic"] | None = None,
        density: DensityLike | None = None,
        intensity: IntensityLike | None = None,
        weight: float = 1,
        turns: float = 0,
    ) -> None:
        self.where: Any = where
        if isinstance(where, list | tuple | np.ndarray):
            self.where = finite_array(where, "A source's point", None, error=ArgumentError)
            if density is not None:
                raise ArgumentError("A source at one point takes no density.")
        self.direction = self._checked_direction(direction)
        self.density = density
        self.cosine = _checked_cosine(cosine)
        self.intensity = intensity
        self.weight = float(finite_array(weight, "weight", error=ArgumentError))
        self.turns = float(finite_array(turns, "turns", error=ArgumentError))
        if cosine is not None and intensity is not None:
            raise ArgumentError("cosine and intensity are both angular laws. Give only one.")
        if self.weight < 0:
            raise ArgumentError(f"weight must be 0 or more, not {self.weight:g}.")
        if self.turns and self._is_top and density is not None:
            raise ArgumentError(
                '"top" stays in place as the source turns, so its density can\'t turn with it. '
                "Give the source a place of its own, such as a flat mesh."
            )
        self._profile = None if intensity is None else IntensityProfile.of(intensity)

    def _checked_direction(self, direction: Any) -> Floats | str | None:
        if direction is None:
            return None
        if not isinstance(direction, str):
            vector = finite_array(direction, "direction", None, error=ArgumentError)
            if not vector.any():
                raise ArgumentError("direction must not be 0.")
            return vector
        if direction not in NORMAL_SIGNS:
            raise ArgumentError(f'direction is a vector, "normal" or "inward", not {direction!r}.')
        if self._is_top or isinstance(self.where, np.ndarray):
            raise ArgumentError(
                f'direction="{direction}" needs a source with a surface, and not a point or '
                '"top". Give a vector.'
            )
        return direction

    def __repr__(self) -> str:
        defaults = {"weight": 1, "turns": 0}
        given = {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
            if value is not None and not name.startswith("_")
        }
        shown = [repr(given.pop("where"))]
        shown += [f"{key}={value!r}" for key, value in given.items() if value != defaults.get(key)]
        return f"Source({', '.join(shown)})"

    @property
    def _is_top(self) -> bool:
        return isinstance(self.where, str) and self.where == "top"


Sources: TypeAlias = Source | Sequence[Source]


def as_sources(source: Sources) -> list[Source]:
    """The sources that launch anything."""
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not sources or not all(isinstance(each, Source) for each in sources):
        raise ArgumentError(
            f'source must be a Source, such as Source("top"), or a list of them, not {source!r}.'
        )
    if not any(each.weight for each in sources):
        raise ArgumentError("Every source's weight is 0, so nothing is launched. Raise one.")
    return [each for each in sources if each.weight]


def _checked_cosine(cosine: Any) -> float | str | None:
    if cosine is None or (isinstance(cosine, str) and cosine == "isotropic"):
        return cosine
    if isinstance(cosine, str) or finite_array(cosine, "cosine", error=ArgumentError) < 0:
        raise ArgumentError(f'cosine is a number of 0 or more, or "isotropic", not {cosine!r}.')
    return float(cosine)
