"""Grains that are no spheres, in the forms that a simulation takes."""

from typing import NamedTuple, TypeAlias

from geosample._arrays import Floats, Ints


class EllipsoidBodies(NamedTuple):
    """One about each point."""

    semi_axes: Floats  # (n, d, d), as right-handed columns at right angles


class Clumps(NamedTuple):
    """Rigid groups of balls, with a row for each ball."""

    owners: Ints  # the point that it belongs to
    centres: Floats
    radii: Floats
    densities: Floats  # under 1 where balls overlap, so that a clump's mass is its volume


Bodies: TypeAlias = EllipsoidBodies | Clumps
