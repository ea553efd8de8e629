"""Regions: membership tests that can also judge whole cells."""

from geosample.regions.base import Region
from geosample.regions.convert import as_region, load
from geosample.regions.implicit import Implicit
from geosample.regions.mask import Mask
from geosample.regions.mesh import Mesh
from geosample.regions.polygon import Polygon
from geosample.regions.primitives import (
    Ball,
    Box,
    Cone,
    Cylinder,
    Ellipsoid,
    Polytope,
    Simplex,
    Torus,
)

__all__ = [
    "Ball",
    "Box",
    "Cone",
    "Cylinder",
    "Ellipsoid",
    "Implicit",
    "Mask",
    "Mesh",
    "Polygon",
    "Polytope",
    "Region",
    "Simplex",
    "Torus",
    "as_region",
    "load",
]
