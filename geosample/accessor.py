"""`mesh.geosample` on pyvista's datasets. pyvista imports this through an entry point."""

from collections.abc import Callable
from typing import Any

import pyvista as pv

import geosample as gs


class Accessor:
    """The functions of geosample on this dataset as it is now. Each set of points is `PolyData`."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset  # and nothing made from it, which an edit would leave stale

    def sample(self, n: float, **options: Any) -> Any:
        """Points inside, as `geosample.sample`."""
        return gs.sample(self._dataset, n, **options).to_pyvista()

    def sample_surface(self, n: float, *, density: Any = None, **options: Any) -> Any:
        """Points on the faces, as `geosample.sample_surface`."""
        return gs.sample_surface(self._dataset, n, density=density, **options).to_pyvista()

    def sample_edges(self, n: float, **options: Any) -> Any:
        """Points on the sharp edges, as `geosample.sample_edges`."""
        return gs.sample_edges(self._dataset, n, **options).to_pyvista()

    def lattice(self, spacing: float, **options: Any) -> Any:
        """A lattice inside, as `geosample.lattice`."""
        return gs.lattice(self._dataset, spacing, **options).to_pyvista()

    def poisson_disk(
        self, radius: float | str | Callable[..., Any] | None = None, **options: Any
    ) -> Any:
        """Blue noise, as `geosample.poisson_disk`."""
        return gs.poisson_disk(self._dataset, radius, **options).to_pyvista()

    def thin(self, n: float | None = None, **options: Any) -> Any:
        """An even subset of the dataset's points, as `geosample.thin`."""
        return gs.thin(self._dataset, n, **options).to_pyvista()

    def poisson_process(self, intensity: Any, **options: Any) -> Any:
        """The events of a Poisson process, as `geosample.poisson_process`."""
        return gs.poisson_process(self._dataset, intensity, **options).to_pyvista()

    def pack(self, radius: Any = None, **options: Any) -> Any:
        """Whole spheres, as `geosample.pack`, with the point data "radius"."""
        return gs.pack(self._dataset, radius, **options).to_pyvista()

    def deposit(self, radius: Any, n: float | None = None, **options: Any) -> Any:
        """Falling spheres, as `geosample.deposit`."""
        return gs.deposit(self._dataset, radius, n, **options).to_pyvista()

    def coat(self, n: float, **options: Any) -> Any:
        """Landing points, as `geosample.coat`."""
        return gs.coat(self._dataset, n, **options).to_pyvista()

    def flux(self, n: float = 1e6, **options: Any) -> "gs.FluxMap":
        """The flux on each cell, as `geosample.flux`."""
        return gs.flux(self._dataset, n, **options)

    def view_factors(self, n: float = 1e6, **options: Any) -> "gs.ViewFactors":
        """Those between the blocks of a `MultiBlock`, as `geosample.view_factors`."""
        return gs.view_factors(self._dataset, n, **options)

    def grow(self, thickness: float, **options: Any) -> Any:
        """The surface after a film has grown on it, as `geosample.grow`."""
        return gs.grow(self._dataset, thickness, **options).to_pyvista()

    def volume(self, **options: Any) -> "gs.Estimate":
        """The volume, as `geosample.volume`."""
        return gs.volume(self._dataset, **options)

    def integrate(self, f: Any, **options: Any) -> Any:
        """An estimate of the integral of `f`, or a list of them, as `geosample.integrate`."""
        return gs.integrate(f, self._dataset, **options)


for kind in (pv.DataSet, pv.MultiBlock):
    pv.register_dataset_accessor("geosample", kind)(Accessor)
