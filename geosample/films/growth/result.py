"""What `grow` returns."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from geosample._arrays import Floats, Ints
from geosample.films.growth.solids import mesh_region, save_solid
from geosample.films.growth.stepping import GrowthStep
from geosample.regions.base import Region
from geosample.results.pictures.backends import check_animation
from geosample.results.report import Report


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrowthReport(Report):
    """The report of `grow`. `n_proposed` counts the particles launched.

    `landed_volume` is what stuck, and `film_volume` is what the solid gained. `filled_gaps` counts
    the sealed spaces that were nowhere a whole cell wide, and so were filled in.
    """

    thickness: float
    spacing: float
    steps: int
    landed_volume: float
    film_volume: float
    void_volumes: Floats
    filled_gaps: int

    def _rows(self) -> dict[str, object]:
        rows = {"method": self.method, "bounds": super()._rows()["bounds"]}
        rows |= {"launched": f"{self.n_proposed:,}", "steps": self.steps}
        for name in "thickness", "spacing", "landed_volume", "film_volume":
            rows[name.replace("_", " ")] = f"{getattr(self, name):.4g}"
        count, volume = len(self.void_volumes), self.void_volumes.sum()
        rows["voids"] = f"{count:,}, of volume {volume:.4g}" if count else "none"
        if self.filled_gaps:
            rows["filled gaps"] = f"{self.filled_gaps:,}, too narrow for this spacing"
        return rows


class Growth:
    """A solid with the film that grew on it. Its regions are made when they are first asked for.

    Attributes:
        solid: The region that the film grew on.
        thicknesses: For each of the `stages`, what open level ground had by then.
        report: The volume that landed, the film's volume, and those of the voids.

    Examples:
        >>> import geosample as gs
        >>> ground = gs.Box([0, -1], [1, 0])
        >>> film = gs.grow(ground, 0.1, source=gs.Source("top"), periodic=True, spacing=0.05)
        >>> film.region.contains([[0.5, 0.09], [0.5, 0.11]]).tolist(), film.voids
        ([True, False], [])
    """

    def __init__(
        self,
        solid: Region,
        steps: list[GrowthStep],
        mesh: tuple[Floats, Ints],
        void_meshes: list[tuple[Floats, Ints]],
        report: GrowthReport,
    ) -> None:
        self.solid, self.report = solid, report
        self.thicknesses = np.array([step.time for step in steps])
        self._fronts = [step.front for step in steps[:-1]]
        self._mesh, self._void_meshes = mesh, void_meshes

    @cached_property
    def region(self) -> Region:
        """The solid and its film together. `region - solid` is the film alone."""
        # The grid cuts off sharp edges. Where no film covers them, the union puts them back.
        return self.solid | self._envelope

    @cached_property
    def voids(self) -> list[Region]:
        """The spaces that the film sealed in, largest first. One across a seam is in pieces."""
        return [mesh_region(*mesh) for mesh in self._void_meshes]

    @cached_property
    def stages(self) -> list[Region]:
        """Up to 24 regions on the way, each within the next. The last is `region`."""
        return [*(self.solid | envelope for envelope in self._earlier_envelopes), self.region]

    @cached_property
    def _envelope(self) -> Region:
        return mesh_region(*self._mesh)

    @cached_property
    def _earlier_envelopes(self) -> list[Region]:
        return [mesh_region(*front.solid().closed_mesh()) for front in self._fronts]

    def to_pyvista(self) -> Any:
        """The surface of `region`.

        Returns:
            `pyvista.PolyData`: closed triangles that face outward, or lines in 2-D.

        Examples:
            >>> import geosample as gs
            >>> film = gs.grow(gs.Box([0, 0], [1, 1]), 0.1, source=gs.Source("top"), spacing=0.01)
            >>> round(film.to_pyvista().bounds[3], 2)
            1.1
        """
        return self.region.to_pyvista()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surface of `region`, which includes the walls of the voids.

        Args:
            path: A `.stl`, `.ply`, `.obj`, `.off` or `.vtp` file; in 2-D, `.wkt`, `.geojson` or
                `.vtp`.

        Raises:
            FileError: If the format is none of those, or the file can't be written.

        Examples:
            >>> film.save("coated.stl")  # doctest: +SKIP
        """
        save_solid(self.region, path)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        show: bool | None = None,
        section: Literal["x", "y", "z"] = "y",
        at: float | None = None,
    ) -> Any:
        """Draw the solid, the film in a band for each stage, and the voids.

        Args:
            path: A `.png` or `.jpg` file, or a `.gif` for the stages in order.
            show: Whether to open a window. By default, only if there is no `path`.
            section: In three dimensions, the picture is a cut across this axis.
            at: Where on that axis. By default, in the middle of the solid.

        Returns:
            The matplotlib figure.

        Raises:
            ArgumentError: If the cut misses the film.
            FileError: If the file can't be written.
            MissingLibraryError: If matplotlib is not installed.

        Examples:
            >>> film.plot("closing.gif")  # doctest: +SKIP
        """
        file = check_animation(path)
        from geosample.films.growth.picture import Section, draw_growth

        cut = Section.through(self.report.bounds, self.solid.bounds, section, at)
        layers = [self.solid, *self._earlier_envelopes, self._envelope]
        show = path is None if show is None else show
        return draw_growth(cut, layers, self.thicknesses, self.voids, file, show)

    def __repr__(self) -> str:
        return repr(self.report)
