"""Shapes with closed forms: their inequalities, reach, volume and uniform points."""

from geosample.regions.primitives.base import Primitive
from geosample.regions.primitives.curved import Ball, Cone, Cylinder, Ellipsoid, Torus, in_unit_ball
from geosample.regions.primitives.polyhedra import Box, Polytope, Simplex

__all__ = [
    "Ball",
    "Box",
    "Cone",
    "Cylinder",
    "Ellipsoid",
    "Polytope",
    "Primitive",
    "Simplex",
    "Torus",
    "in_unit_ball",
]
