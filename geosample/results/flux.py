"""The flux on each face of a surface, and the view factors between parts."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints
from geosample.errors import FileError, require
from geosample.io.point_formats import output_suffixes, point_format
from geosample.io.write.cloud import Cloud, Columns, padded
from geosample.io.write.formats import check_target, check_writable, write_points
from geosample.regions.surface import Surface
from geosample.results.estimate import Estimate
from geosample.results.pictures.backends import check_picture, draw_scene
from geosample.results.pictures.scene import Scene
from geosample.results.pictures.styles import cut_direction, up_axis
from geosample.spatial.triangles import facet_areas

MESH_SUFFIXES = (".vtp", ".vtk")


def exposed_faces(surface: Surface) -> Ints:
    """The face, as the source numbers them, that each of the surface's `exposed_corners` is on."""
    triangles = (
        np.arange(len(surface.faces)) if surface.exposed is None else surface.exposed.parents
    )
    return triangles if surface.face_ids is None else surface.face_ids[triangles]


def face_integrals(surface: Surface, values: Floats | float = 1.0) -> Floats:
    """Integrate over each face a value given for each exposed triangle. By default, the areas."""
    integrals = values * facet_areas(np.ascontiguousarray(surface.exposed_corners()))
    return np.bincount(exposed_faces(surface), integrals, surface.face_count).astype(float)


def per_area(amounts: Floats | Ints, areas: Floats) -> Floats:
    """`(f,)` or `(f, k)` amounts over `(f,)` areas. A face with no area has 0."""
    return np.divide(amounts.T, areas, out=np.zeros(amounts.T.shape), where=areas > 0).T


def face_middles(surface: Surface) -> Floats:
    """The `(f, d)` centroids of the faces."""
    moments = [face_integrals(surface, x) for x in surface.exposed_corners().mean(axis=1).T]
    return per_area(np.column_stack(moments), face_integrals(surface))


def check_flux_target(path: str | os.PathLike[str]) -> Path:
    """Check that `FluxMap.save` can write there, before the work. Returns the file."""
    file, entry = Path(path).expanduser(), point_format(path)
    if file.suffix.lower() in MESH_SUFFIXES:
        require("pyvista", "Writing the flux on a mesh")
        check_writable(file)
        return file
    if entry is None or not entry.names_columns:
        raise FileError(
            f"A flux is written as a mesh ({', '.join(MESH_SUFFIXES)}), or with a row for each "
            f"face in another of {output_suffixes(named_only=True)}. {file.name} is neither."
        )
    return check_target(file, 3, has_crs=False)


@dataclass(frozen=True, eq=False)
class FluxMap:
    """Where the particles of `flux` landed, face by face.

    Attributes:
        values: `(f,)`: the share of the particles launched that landed on each face, per unit area.
        stderr: `(f,)`: the standard errors of those. A face that nothing struck has one too.
        sides: `(f, 2)`: `values`, split into the front of each face and its back.
        areas: `(f,)`: the faces' areas, or in 2-D their lengths, as the true surface curves and
            less what is buried.
        landed: The share of the particles that landed anywhere.
        by_part: The share that landed on each part, as the column "part" numbers them.
        n: How many particles were launched.

    Examples:
        >>> import shapely, geosample as gs
        >>> film = gs.flux(shapely.LineString([(2, 0), (0, 0)]), 1000, source=gs.Source("top"))
        >>> film.values.tolist(), film.sides.tolist()
        ([0.5], [[0.5, 0.0]])
    """

    values: Floats
    stderr: Floats
    sides: Floats
    areas: Floats
    landed: Estimate
    by_part: list[Estimate]
    n: int
    _surface: Surface = field(repr=False)  # with no interfaces left, and none of its model's data
    _up: str = field(default="z", repr=False)

    def __repr__(self) -> str:
        rows = {"launched": f"{self.n:,}", "faces": f"{len(self.values):,}", "landed": self.landed}
        if len(self.by_part) > 1:
            rows |= {f"on part {part}": share for part, share in enumerate(self.by_part[:20])}
        return "\n".join(f"{label:<17}{value}" for label, value in rows.items())

    def _columns(self) -> Columns:
        front, back = self.sides.T
        named = {"flux": self.values, "stderr": self.stderr, "front": front, "back": back}
        return {"face": np.arange(len(self.values)), **named, "area": self.areas}

    def _cloud(self) -> Cloud:
        return Cloud(face_middles(self._surface), self._columns())

    def to_pyvista(self) -> Any:
        """The surface for pyvista.

        Returns:
            `pyvista.PolyData` of triangles, or in 2-D of lines. Its cell data are "flux", "stderr",
            "front", "back", the cell's own "area", and the "face" that it is, or is a part of.

        Examples:
            >>> import geosample as gs
            >>> film = gs.flux(gs.Box([0, 0, 0], [1, 1, 1]), 1000, source=gs.Source("top"))
            >>> film.to_pyvista().cell_data["flux"].shape
            (12,)
        """
        surface, dim = self._surface, self._surface.vertices.shape[1]
        cells = np.pad(surface.faces, [(0, 0), (1, 0)], constant_values=dim).ravel()
        mesh = require("pyvista", "to_pyvista").PolyData(
            padded(surface.vertices, 3).copy(), **{"faces" if dim == 3 else "lines": cells}
        )
        faces = exposed_faces(surface)
        for name, column in self._columns().items():
            mesh.cell_data[name] = column[faces]
        # The cells of one face share its area, so that a sum over cells counts it once.
        sizes = facet_areas(np.ascontiguousarray(surface.corners()))
        mesh.cell_data["area"] = sizes * per_area(self.areas, face_integrals(surface))[faces]
        mesh.set_active_scalars("flux")
        return mesh

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the flux to a file.

        Args:
            path: A .vtp or .vtk gets the mesh of `to_pyvista`. Any other format that names its
                columns, such as .csv, gets the same data with the middle of each face.

        Raises:
            FileError: If the format has no named columns, or the file can't be written.

        Examples:
            >>> import tempfile, geosample as gs
            >>> film = gs.flux(gs.Ball([0, 0], 1), 1000, source=gs.Source("top"))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     film.save(f"{folder}/flux.csv")
        """
        file = check_flux_target(path)
        if file.suffix.lower() in MESH_SUFFIXES:
            self.to_pyvista().save(file)
        else:
            write_points(file, self._cloud())

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        show: bool | None = None,
        up: str | None = None,
        clip: bool | str | ArrayLike = False,
    ) -> Any:
        """Paint the flux on the faces.

        Args:
            path: A .png or .jpg to write. With none, the picture opens in a window or a notebook.
            show: Whether to open it, whatever `path` is.
            up: The axis that points up in 3-D, as in `Samples.plot`.
            clip: Cut away half of the surface in 3-D, as in `Samples.plot`, to look into a hole.

        Returns:
            The pyvista plotter in 3-D, or else the matplotlib figure.

        Raises:
            ArgumentError: If an option is not understood.
            FileError: If the picture can't be written at `path`.

        Examples:
            >>> import geosample as gs
            >>> figure = gs.flux(gs.Ball([0, 0], 1), 1000, source=gs.Source("top")).plot(show=False)
        """
        check_picture(path)
        surface, axis = self._surface, up_axis(up or self._up)
        dim = surface.vertices.shape[1]
        scene = Scene(
            np.empty((0, dim)),
            surface.box,
            surface=surface,
            label="flux",
            face_values=self.values[exposed_faces(surface)],
            up=axis,
            cut=cut_direction(clip, dim, axis),
        )
        return draw_scene(scene, path, path is None if show is None else show)


@dataclass(frozen=True, eq=False)
class ViewFactors:
    """The result of `view_factors`, for k parts.

    Attributes:
        values: `(k, k)`: the share of what leaves the front of part i that first strikes part j.
            What a row lacks of 1 has escaped.
        stderr: `(k, k)`: the standard errors of those.
        areas: `(k,)`: the parts' areas, or in 2-D their lengths.

    Examples:
        >>> import geosample as gs
        >>> factors = gs.view_factors([gs.Ball([0, 0], 1), gs.Ball([3, 0], 1)], 1000)
        >>> factors.values.shape
        (2, 2)
    """

    values: Floats
    stderr: Floats
    areas: Floats

    def __str__(self) -> str:
        return self._table([f"part {number}" for number in range(len(self.areas))])

    def _table(self, labels: list[str]) -> str:
        width, lines = max(map(len, labels)), []
        for label, values, errors in zip(labels, self.values, self.stderr, strict=True):
            cells = (f"{v:.5f} ± {error:.5f}" for v, error in zip(values, errors, strict=True))
            lines.append("   ".join([label.ljust(width), *cells]))
        return "\n".join(lines)
