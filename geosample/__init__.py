"""Exact, fast random points in meshes, polygons and formulas.

>>> import geosample as gs
>>> gs.sample("x^2 + y^2 < 1 and y > x^2", 1000, rng=0).points.shape
(1000, 2)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geosample.errors import (
    ArgumentError,
    BoundsWarning,
    BudgetError,
    DensityError,
    DimensionWarning,
    EnvelopeError,
    EnvelopeWarning,
    FileError,
    FormulaError,
    GeosampleError,
    GeosampleWarning,
    MissingLibraryError,
    RegionError,
    RepairWarning,
)

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "Ball",
    "BoundsWarning",
    "Box",
    "BudgetError",
    "Cone",
    "Cylinder",
    "DensityError",
    "DimensionWarning",
    "Ellipsoid",
    "EnvelopeError",
    "EnvelopeWarning",
    "Estimate",
    "FileError",
    "FormulaError",
    "GeosampleError",
    "GeosampleWarning",
    "Implicit",
    "Mask",
    "Mesh",
    "MissingLibraryError",
    "Polygon",
    "Polytope",
    "Raster",
    "Region",
    "RegionError",
    "RepairWarning",
    "Report",
    "Sampler",
    "Samples",
    "Simplex",
    "Torus",
    "as_region",
    "deposit",
    "load",
    "pack",
    "poisson_disk",
    "poisson_process",
    "sample",
    "sample_points",
    "sample_surface",
    "stats",
    "volume",
]

if TYPE_CHECKING:
    from geosample import stats
    from geosample.patterns import deposit, pack, poisson_disk, poisson_process, sample_surface
    from geosample.regions import (
        Ball,
        Box,
        Cone,
        Cylinder,
        Ellipsoid,
        Implicit,
        Mask,
        Mesh,
        Polygon,
        Polytope,
        Region,
        Simplex,
        Torus,
        as_region,
        load,
    )
    from geosample.sampling import (
        Estimate,
        Raster,
        Report,
        Sampler,
        Samples,
        sample,
        sample_points,
        volume,
    )
else:

    def __getattr__(name: str) -> object:
        # Numba is slow to import, so the parts that need it load on first use.
        if name == "stats":
            return import_module("geosample.stats")
        if name in __all__:
            for part in ("regions", "sampling", "patterns"):
                module = import_module(f"geosample.{part}")
                if name in module.__all__:
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'geosample' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
