"""The result of sampling."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from geosample._arrays import Floats, Ints
from geosample._checks import positive
from geosample.engine.streams import Seed, block_rng, new_key
from geosample.errors import ArgumentError, BudgetError, require
from geosample.io.columns import NORMALS
from geosample.io.crs import Crs
from geosample.io.write.cloud import STANDARD, as_table, padded
from geosample.io.write.formats import output_format, write_points
from geosample.regions.base import Region
from geosample.results.beds.images import region_of_spheres
from geosample.results.export import Instancing, as_cloud
from geosample.results.instances.frames import Anchors, instance_rotations, instance_scales
from geosample.results.pictures.animation import is_animation
from geosample.results.pictures.backends import check_animation, draw_scene
from geosample.results.pictures.staging import stage_scene
from geosample.results.pictures.styles import up_axis
from geosample.results.point_data import Column, PointData, Supplied, as_index, checked_column
from geosample.results.provenance import Provenance
from geosample.results.report import Report
from geosample.results.selection import flux_of_rows, report_of_radii, report_of_rows
from geosample.spatial.periods import wrapped_into

if TYPE_CHECKING:
    from typing_extensions import TypeVar as TypeVarWithDefault

    from geosample.results.beds.grains import Grain
    from geosample.results.beds.placement import GrainBed

    # It has a default, so that a bare `Samples` is a whole type.
    R = TypeVarWithDefault("R", bound=Report, default=Report, covariant=True)
else:
    R = TypeVar("R", bound=Report, covariant=True)

# The columns that are attributes too.
_ATTRIBUTES = dict(zip(STANDARD, ("normals", "radii", "rows", "faces", "contacts"), strict=True))


@dataclass(frozen=True, eq=False)
class Samples(Generic[R]):
    """Points, their columns, and the report of the run that drew them.

    The order is random, unless the function that made them says otherwise. A slice, a mask or
    indices in brackets give `Samples` again, with every column. Totals, such as `flux` and the
    report's `covered_fraction`, are then those of the rows picked, or None. An attribute that does
    not apply is None.

    Attributes:
        points: `(n, d)` float64 coordinates.
        report: What was done, with the volume or the area.
        normals: `(n, d)` unit normals, on a surface.
        radii: `(n,)` radii of spheres.
        rows: `(n,)` numbers of the map's rows that the points lie in.
        faces: `(n,)` numbers of the mesh's faces that they lie on.
        contacts: `(n,)` counts of the other balls that each touches.
        periodic: For each axis, whether it wraps around.
        crs: A map's coordinate reference system.
        flux: After `coat` on a mesh, `(f,)` shares of the particles launched that landed on each
            face, per unit area.

    Examples:
        >>> import geosample as gs
        >>> disks = gs.pack(gs.Box([0, 0], [1, 1]), 0.1, n=5, rng=0)
        >>> disks.with_data(mass=[5, 4, 3, 2, 1])[:2].point_data["mass"].tolist()
        [5, 4]
    """

    points: Floats
    report: R
    _: KW_ONLY
    normals: Floats | None = None
    radii: Floats | None = None
    rows: Ints | None = None
    faces: Ints | None = None
    contacts: Ints | None = None
    periodic: tuple[bool, ...] | None = None
    crs: Any = None
    flux: Floats | None = None
    _columns: Mapping[str, Column] = field(default_factory=dict)  # those with no attribute
    _provenance: Provenance = field(default_factory=Provenance)
    _anchors: Anchors | None = None  # None until the points are moved
    _grains: "tuple[Grain, ...] | None" = None  # None if the rows are points or spheres

    __iter__ = None  # or Python would iterate by `__getitem__`, which gives no single points

    @property
    def point_data(self) -> Mapping[str, NDArray[Any]]:
        """Every column by name, read-only. The names are those that `to_pyvista` gives."""
        return PointData(self._all_columns())

    @property
    def grains(self) -> tuple[Region, ...] | None:
        """The shapes that the rows are copies of. The column `group` chooses among several.

        A copy has its centroid at its point, and the volume of a sphere of its radius. It is None
        for points and spheres.
        """
        return tuple(grain.region for grain in self._grains) if self._grains else None

    def _all_columns(self) -> dict[str, Column]:
        """Every column by name, with the lazy ones not yet computed."""
        standard = {name: getattr(self, attribute) for name, attribute in _ATTRIBUTES.items()}
        present = {name: column for name, column in standard.items() if column is not None}
        return present | dict(self._columns)

    def with_data(self, /, **columns: ArrayLike) -> Self:
        """These points with more columns, or with new values for columns that they have.

        Args:
            **columns: Each is an array with n rows, or one value for all the points.

        Returns:
            New `Samples`.

        Raises:
            ArgumentError: If a column has another length, or is not numbers, truth values or text.

        Examples:
            >>> import geosample as gs
            >>> list(gs.sample("0 < x < 1", 5).with_data(mass=2).point_data)
            ['mass']
        """
        checked = {name: checked_column(name, new, len(self)) for name, new in columns.items()}
        for name in checked.keys() & _ATTRIBUTES:
            shape = self.points.shape if name == NORMALS else (len(self),)
            if checked[name].shape != shape or checked[name].dtype.kind not in "iuf":
                raise ArgumentError(
                    f"The column {name!r} is also .{_ATTRIBUTES[name]}, so it must be numbers of "
                    f"shape {shape}."
                )
        changed = self._with_columns(self.points, self._all_columns() | checked)
        if "radius" not in checked or self.radii is None:
            return changed
        return replace(changed, report=report_of_radii(self.report, self.radii, checked["radius"]))

    def __getitem__(self, rows: slice | ArrayLike) -> Self:
        index = as_index(rows, len(self))
        columns = {name: column[index] for name, column in self._all_columns().items()}
        is_picked = np.zeros(len(self), dtype=bool)
        is_picked[index] = True
        return replace(
            self._with_columns(self.points[index], columns),
            report=report_of_rows(self.report, is_picked, self.radii),
            flux=flux_of_rows(self.flux, self.faces, is_picked),
            _anchors=self._anchors and self._anchors[index],
        )

    def jitter(self, sigma: float, *, rng: Seed = None) -> Self:
        """These points, each moved by normal noise. Surface points then lie near the surface.

        Args:
            sigma: The standard deviation along each axis.
            rng: A seed or a NumPy generator.

        Returns:
            New `Samples`, whose columns are still those of where the points were. A point that
            crosses a periodic side comes back in at the other.

        Raises:
            ArgumentError: If `sigma` is not above 0.

        Examples:
            >>> import geosample as gs
            >>> gs.sample_surface(gs.Ball([0, 0], 1), 5).jitter(0.01).points.shape
            (5, 2)
        """
        noise = block_rng(new_key(rng), 0).normal(
            0, positive(sigma, "sigma", ArgumentError), self.points.shape
        )
        points = wrapped_into(self.report.bounds, self.periodic, self.points + noise)
        return replace(self, points=points, _anchors=self._anchors_now())

    def deform(self, vertices: ArrayLike) -> "Samples":
        """These points of a mesh's surface, on the same faces after its vertices have moved.

        The normals, `smooth_normal` and `transforms()` follow the faces. Other columns stay.

        Args:
            vertices: `(v, 3)` new places of the vertices, in the order of the mesh as it was given:
                its `.vertices` or pyvista's `.points`, or `gs.load(path).vertices` for a file. A
                Blender object stands for its evaluated vertices, in world space.

        Returns:
            New `Samples`. Faces may have stretched, so their report has no area or spacing.

        Raises:
            ArgumentError: If the mesh has another number of vertices, or a point lies on no face.

        Examples:
            >>> import geosample as gs, trimesh
            >>> cube = trimesh.creation.box()
            >>> skin = gs.sample_surface(cube, 5)
            >>> bool(np.allclose(skin.deform(2 * cube.vertices).points, 2 * skin.points))
            True
        """
        from geosample.results.instances.deformation import deformed

        return deformed(self, vertices)

    def transforms(
        self, scale: ArrayLike = 1, *, align: ArrayLike = 1, up: str | None = None, rng: Seed = 0
    ) -> Floats:
        """Matrices that stand an instance on each point.

        Its z axis lies along the normal, or upward if there is none, with a random spin about that.
        A point keeps its spin when rows are picked, joined or moved. With a column `id`, the spin
        follows from that alone. A column `orientation` of quaternions, in scipy's order, takes the
        place of the normal and the spin. In a bed of grains, the matrices take the grain, as it was
        given, to each copy.

        Args:
            scale: One number, `(n,)` of them, or `(n, 3)` or `(1, 3)` for the instance's own axes.
                It is multiplied by the radius, if there is one.
            align: From 0 for upright to 1 for along the normal, in proportion to the angle. One
                number, or `(n,)` of them.
            up: The axis that is upright. By default it is "y" for glTF, and else "z".
            rng: A seed or a NumPy generator, for the spins.

        Returns:
            `(n, 4, 4)` homogeneous matrices.

        Raises:
            ArgumentError: If an option is out of range, a radius or a normal is not finite, or the
                points have over three dimensions.

        Examples:
            >>> import geosample as gs
            >>> skin = gs.sample_surface(gs.Ball([0, 0, 0], 1), 5)
            >>> tips = skin.transforms(0.5) @ [0, 0, 2, 1]
            >>> bool(np.allclose(tips[:, :3], 2 * skin.points))
            True
        """
        matrices = np.tile(np.eye(4), (len(self), 1, 1))
        matrices[:, :3, 3] = self._points_in_3d("A matrix")
        columns, axis = self._all_columns(), up_axis(self._provenance.up if up is None else up)
        scales = instance_scales(columns, scale, len(self))
        turns = instance_rotations(columns, self._anchors_now(), align, axis, rng)
        matrices[:, :3, :3] = turns * scales[:, None]
        if self._grains is not None:
            from geosample.results.beds.placement import grain_choices

            to_unit = np.array([grain.to_unit for grain in self._grains])
            matrices = matrices @ to_unit[grain_choices(self._grains, columns, len(self))]
        return matrices

    def _grain_bed(self) -> "GrainBed":
        from geosample.results.beds.placement import GrainBed

        return GrainBed.of(self)

    def _anchors_now(self) -> Anchors:
        return self._anchors or Anchors.at(self.points)

    def _with_columns(self, points: Floats, columns: dict[str, Any]) -> Self:
        standard = {attribute: columns.pop(name, None) for name, attribute in _ATTRIBUTES.items()}
        return replace(self, points=points, _columns=columns, **standard)

    def __getstate__(self) -> dict[str, Any]:
        # Of the provenance only the up axis is kept, since it is large and may hold a lambda.
        return vars(self) | {
            "_columns": dict(PointData(self._columns)),
            "_provenance": Provenance(model_up=self._provenance.up),
            "_supplied": self._supplied_names(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_origin", None)  # from format 1, and empty
        vars(self).update({"_columns": {}, "_provenance": Provenance()} | state)
        columns = dict(self._columns)
        for name in vars(self).pop("_supplied", ()):  # so that a model's array stays the model's
            columns[name] = Supplied(partial(np.asarray, columns[name]))
        vars(self)["_columns"] = columns

    def _supplied_names(self) -> list[str]:
        return [name for name, column in self._columns.items() if isinstance(column, Supplied)]

    def __len__(self) -> int:
        return len(self.points)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is None:  # which NumPy 1 does not take
            return np.asarray(self.points, dtype=dtype)
        return np.array(self.points, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Samples: {len(self):,} points in {self.points.shape[1]}-D>"

    def save(
        self,
        path: str | os.PathLike[str],
        columns: str | Iterable[str] | None = None,
        *,
        instances: Any = None,
        scale: ArrayLike = 1,
        align: ArrayLike = 1,
        up: str | None = None,
    ) -> None:
        """Write the points and their columns. The file appears whole or not at all.

        Args:
            path: Its suffix names the format, such as .csv, .npz, .ply or .vtp. The manual's page
                on files lists them all, and so does the error for a suffix that is not known.
            columns: The names in `point_data` of the only columns to write beside the coordinates.
                They keep the order that they have there. By default, all that the format has a
                place for are written.
            instances: For .glb and .usda: a model to place by `transforms()`, or a list of them,
                chosen by the column `group`. A model is a mesh, a solid or a file of one. One from
                a format that has y upward, such as glTF, is first stood on its z axis. A bed of
                grains has its grains by default.
            scale: As in `transforms`.
            align: As in `transforms`.
            up: As in `transforms`. The file shows that axis upward.

        Raises:
            ArgumentError: If there is no column of such a name, there are fewer models than groups,
                or the format has no use for instances.
            FileError: If the file can't be written, or its format can't hold a column.

        Examples:
            >>> import tempfile, geosample as gs
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     gs.sample("x^2 + y^2 < 1", 5).save(f"{folder}/disk.npy")
            ...     np.load(f"{folder}/disk.npy").shape
            (5, 2)
        """
        instancing = Instancing(instances, scale, align, up)
        instancing.check_format(output_format(path, self.crs is not None))
        write_points(path, as_cloud(self, columns, instancing))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        show: bool | None = None,
        box: bool = False,
        cover: bool = False,
        misses: bool = False,
        color: str | ArrayLike | None = None,
        size: float | None = None,
        up: str | None = None,
        clip: bool | str | ArrayLike = False,
        instances: Any = None,
        scale: ArrayLike = 1,
        align: ArrayLike = 1,
    ) -> Any:
        """Draw the first 200,000 points in their region, by their first three coordinates.

        Args:
            path: A .png or .jpg to write, or a .gif in which the points arrive in order. With
                none, the picture opens in a window or a notebook.
            show: Whether to open it, whatever `path` is.
            box: Add the bounding box.
            cover: Add the cells that points were proposed in.
            misses: Add proposals that missed: red if outside, amber if the density refused them.
            color: A colour, a column's name, "x", "y" or "z", `(n,)` values or `(n, 3)` RGB. By
                default it is the model's own colour, or else the density, or else the depth.
            size: Of a point, in pixels. Spheres have their true size.
            up: The axis that points up in 3-D. By default it is "y" for glTF, and else "z".
            clip: Leave out half of the points: the nearer half if True, or those toward an axis
                such as "x" or "-y", or toward a `(d,)` vector.
            instances: A model or a list of them to draw at the points, as in `save`. They have
                their own colours, unless `color` is given.
            scale: As in `transforms`.
            align: As in `transforms`.

        Returns:
            The pyvista plotter in 3-D, or else the matplotlib figure.

        Raises:
            ArgumentError: If an option is not understood.
            FileError: If the picture can't be written at `path`.

        Examples:
            >>> import geosample as gs
            >>> figure = gs.sample("x^2 + y^2 < 1", 500).plot(show=False, color="x", size=4)
        """
        is_animated = is_animation(check_animation(path))
        instancing = Instancing(instances, scale, align, up)
        instancing.check_posed_has_models()
        if has_models := instances is not None or self._grains is not None:
            self._points_in_3d("A picture of instances")
        scene = stage_scene(
            self.points,
            self.point_data,
            self.report,
            None if is_animated else self.flux,
            self._provenance,
            color=color,
            up=up,
            clip=clip,
            instances=instancing.on(self, self._all_columns()) if has_models else None,
            cover=cover,
            misses=misses,
        )
        size = None if size is None else positive(size, "size", ArgumentError)
        scene = replace(scene, size=size, box=box)
        return draw_scene(scene, path, path is None if show is None else show)

    def to_region(self) -> Region:
        """The spheres or grains as one region, so `container - bed.to_region()` is the pore space.

        Returns:
            Their union. In a periodic bed it includes their images, and is cut at the period.

        Raises:
            ArgumentError: If there are no points, or one has no radius above 0.

        Examples:
            >>> import geosample as gs
            >>> box = gs.Box([0, 0], [1, 1])
            >>> bed = gs.pack(box, n=20, fraction=0.6, periodic=True, rng=0)
            >>> round(gs.volume(box - bed.to_region(), rng=0).value, 2)
            0.4
        """
        if not len(self):
            raise ArgumentError("There are no spheres to make a region of.")
        if self.radii is None or not (np.isfinite(self.radii) & (self.radii > 0)).all():
            raise ArgumentError(
                "to_region needs a radius above 0 for every point. Give them one with "
                "with_data(radius=...)."
            )
        if self._grains is None:
            region = region_of_spheres(self.report.bounds, self.periodic, self.points, self.radii)
        else:
            region = self._grain_bed().region()
        if self.crs is not None:
            region.crs = Crs.of(self.crs).as_planar()
        return region

    def to_pyvista(self) -> Any:
        """The points for pyvista.

        Returns:
            `pyvista.PolyData`, with every column as point data.

        Raises:
            ArgumentError: If the points have over three dimensions.

        Examples:
            >>> import geosample as gs
            >>> gs.sample("x^2 + y^2 < 1", 5).to_pyvista().n_points
            5
        """
        cloud = require("pyvista", "to_pyvista").PolyData(self._points_in_3d("pyvista"))
        for name, column in self.point_data.items():
            if name != NORMALS:
                is_text = column.dtype.kind == "U"  # which pyvista takes past ASCII only as bytes
                cloud.point_data.set_array(
                    as_table(np.char.encode(column) if is_text else column), name
                )
        if self.normals is not None:
            cloud.point_data.active_normals = padded(self.normals, 3)
        return cloud

    def to_blender(
        self,
        name: str,
        instances: Any = None,
        *,
        scale: ArrayLike = 1,
        align: ArrayLike = 1,
        up: str | None = None,
    ) -> Any:
        """Put the points in the running Blender's scene, with their columns as attributes.

        Args:
            name: The object's. If an earlier call made one of this name, it is filled again.
            instances: A model to stand on each point, where `transforms` says: a Blender object,
                whose own transform is ignored, or any shape. A list is chosen from by the column
                `group`.
            scale: As in `transforms`.
            align: As in `transforms`.
            up: As in `transforms`.

        Returns:
            A mesh object with a vertex for each point. Its numbers have 32 bits, and a warning
            names any column that can't be kept.

        Raises:
            ArgumentError: If another object has that name, there are fewer models than groups, or
                the points have over three dimensions.
            MissingLibraryError: Outside Blender.

        Examples:
            >>> import bpy, geosample as gs  # doctest: +SKIP
            >>> cube = bpy.data.objects["Cube"]  # doctest: +SKIP
            >>> studs = gs.sample_surface(cube, 50).to_blender("Studs", cube)  # doctest: +SKIP
        """
        from geosample.io.write.blender.objects import write_object
        from geosample.results.instances.blender import blender_grains, blender_instances

        instancing = Instancing(instances, scale, align, up)
        instancing.check_posed_has_models()
        if self._grains is not None:
            instances = blender_grains(instancing.on(self, self._all_columns()))
        elif instances is not None:
            matrices = self.transforms(scale, align=align, up=up)
            instances = blender_instances(instances, self._all_columns(), matrices)
        elif up is not None:
            raise ArgumentError("up stands instances upright. Give instances= too.")
        return write_object(name, self._points_in_3d("Blender"), self.point_data, instances)

    def to_trimesh(self) -> Any:
        """The points for trimesh.

        Returns:
            A `trimesh.PointCloud`.

        Raises:
            ArgumentError: If the points have over three dimensions.

        Examples:
            >>> import geosample as gs
            >>> gs.sample("x^2 + y^2 < 1", 5).to_trimesh().vertices.shape
            (5, 3)
        """
        import trimesh

        return trimesh.PointCloud(self._points_in_3d("trimesh"))

    def to_shapely(self) -> Any:
        """The points for shapely.

        Returns:
            A `shapely.MultiPoint`.

        Raises:
            ArgumentError: If the points have over three dimensions.

        Examples:
            >>> import geosample as gs
            >>> len(gs.sample("x^2 + y^2 < 1", 5).to_shapely().geoms)
            5
        """
        import shapely

        points = self.points if self.points.shape[1] == 2 else self._points_in_3d("shapely")
        return shapely.multipoints(points) if len(points) else shapely.MultiPoint()

    def _points_in_3d(self, library: str) -> Floats:
        if (dim := self.points.shape[1]) > 3:
            raise ArgumentError(f"{library} holds up to 3 dimensions, not {dim}. Use .points.")
        return padded(self.points, 3)


def shortfall_error(message: str, placed: Samples) -> BudgetError:
    """The error for a pattern with fewer points than were asked for. It carries those placed."""
    error = BudgetError(message).carrying(placed.points, placed.report)
    error.samples = placed
    return error
