"""The boundary of any region: its surface, distances to it, offsets, and walls for balls.

Code outside `regions` may use only the names below, which `interface` documents. import-linter
keeps it from the modules behind them, and from `regions.sheets`.
"""

from geosample.regions.boundary.edges import Creases, sharp_edges
from geosample.regions.boundary.interface import (
    Boundary,
    Hits,
    Patches,
    PatchPoints,
    Tessellation,
    Walls,
)
from geosample.regions.boundary.layers import FaceLayers
from geosample.regions.boundary.moments import volume_and_centroid
from geosample.regions.boundary.polydata import closed_mesh
from geosample.regions.boundary.seams import check_sides_match
from geosample.regions.boundary.trimmed import boundary_of, boundary_of_facets
from geosample.regions.boundary.walls import walls_of, walls_with_balls

__all__ = [
    "Boundary",
    "Creases",
    "FaceLayers",
    "Hits",
    "PatchPoints",
    "Patches",
    "Tessellation",
    "Walls",
    "boundary_of",
    "boundary_of_facets",
    "check_sides_match",
    "closed_mesh",
    "sharp_edges",
    "volume_and_centroid",
    "walls_of",
    "walls_with_balls",
]
