"""Surfaces as they were given: triangles in space, or the edges of an outline."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, bounding_box, moved
from geosample._checks import finite_array
from geosample.datasets.fields import Fields
from geosample.datasets.interfaces import SolidFaces, exposed_pieces
from geosample.datasets.outer_surface import outer_surface
from geosample.errors import RegionError
from geosample.io.read.datasets import named_blocks
from geosample.io.read.looks import Appearance, Attribute, as_rgba
from geosample.io.read.meshes.blender import from_blender, is_from_blender
from geosample.io.read.meshes.faces import Faces, triangulate
from geosample.io.read.meshes.objects import from_object
from geosample.io.read.shapes import Triangles
from geosample.regions.foreign import is_mesh
from geosample.spatial.clipping import Remainders


@dataclass(frozen=True)
class Surface:
    """A triangle mesh in 3-D, or a set of edges in 2-D. `faces` is `(f, d)` indices of `vertices`.

    A triangle's normal points to the side from which its corners run anticlockwise, and an edge's
    normal points to its right. If the source numbers its cells and points differently, `face_ids`
    and `vertex_ids` give the source's number for each face and vertex.
    """

    vertices: Floats
    faces: Ints
    face_ids: Ints | None = None
    vertex_ids: Ints | None = None
    source_vertices: int | None = None  # how many vertices the source has
    source_faces: int | None = None
    polygons: Ints | None = None  # the face that each triangle was cut from
    looks: Appearance = field(default_factory=Appearance)
    fields: Fields | None = None
    parts: Ints | None = None  # the part that each face belongs to
    part_names: tuple[str, ...] = ()
    solid_faces: SolidFaces | None = None  # for a dataset whose solid cells may have interfaces
    trimmed: Remainders | None = None  # what is left of the triangles, if a job has cut some away

    @classmethod
    def of(cls, mesh: Any, faces: ArrayLike | None = None) -> "Surface":
        """A snapshot of another library's mesh, or of arrays."""
        if faces is not None:
            return cls._of_triangles(Triangles(mesh, faces))  # type: ignore[arg-type]
        if not is_mesh(mesh):
            raise RegionError(
                "Mesh takes a trimesh, pyvista or Open3D mesh, a Blender object, or vertices and "
                f"faces, not {type(mesh).__name__} alone. For a file, use load(path)."
            )
        if hasattr(mesh, "extract_surface"):
            return cls._of_dataset(mesh)
        if is_from_blender(mesh):
            return cls._of_triangles(from_blender(mesh))._numbered_by_polygon()
        return cls._of_triangles(from_object(mesh))

    @classmethod
    def of_facets(cls, corners: Floats) -> "Surface":
        """From the `(f, d, d)` corners of faces, which then share no vertex."""
        count, dim, _ = corners.shape
        return cls(corners.reshape(-1, dim), np.arange(count * dim).reshape(count, dim))

    def _numbered_by_polygon(self) -> "Surface":
        """The surface with the `polygons`, and not their triangles, as the source's faces."""
        assert self.polygons is not None
        count = int(self.polygons[-1]) + 1
        return replace(self, face_ids=self.polygons, source_faces=count, polygons=None)

    @classmethod
    def _of_triangles(cls, mesh: Triangles) -> "Surface":
        vertices, faces, polygons = _checked_triangles(mesh.vertices, mesh.faces)
        polygons = mesh.polygons if polygons is None else polygons
        return cls(
            vertices,
            faces,
            polygons=polygons,
            looks=mesh.looks,
            parts=mesh.parts,
            part_names=mesh.part_names,
        )

    @classmethod
    def _of_dataset(cls, dataset: Any) -> "Surface":
        fields = Fields.of(dataset)
        vertices, triangles, cells, points, solid = outer_surface(fields.blocks)
        vertices, triangles, _ = _checked_triangles(vertices, triangles)
        counts = fields.point_count, int(fields.cell_ends[-1])
        surface = cls(vertices, triangles, cells, points, *counts, fields=fields, solid_faces=solid)
        names, blocks = zip(*named_blocks(dataset), strict=True)
        if blocks[0] is dataset:
            return replace(surface, looks=_looks_of(dataset.point_data, points, triangles))
        parts = np.searchsorted(fields.cell_ends, cells, "right")
        return replace(surface, parts=parts, part_names=names)

    @property
    def face_count(self) -> int:
        """The number of faces or cells in the source."""
        return self.source_faces or len(self.faces)

    @property
    def source_triangles(self) -> Ints:
        """The faces, with their vertices numbered as in the source."""
        return self.faces if self.vertex_ids is None else self.vertex_ids[self.faces]

    @property
    def box(self) -> Floats:
        """The `(2, d)` bounding box of the faces, which leaves out any unused vertex."""
        return bounding_box(self.vertices.take(self.faces.ravel(), axis=0))

    def corners(self) -> Floats:
        """The `(f, d, d)` corners of the faces, indexed by face, corner and coordinate."""
        return self.vertices.take(self.faces, axis=0)

    @cached_property
    def exposed(self) -> Remainders | None:
        """What is left of the triangles, or None if all are whole.

        That is `trimmed` if it was given. Otherwise the interfaces between solid cells are cut out.
        """
        if self.trimmed is not None or self.solid_faces is None or self.face_ids is None:
            return self.trimmed
        return exposed_pieces(self.vertices, self.faces, self.face_ids, self.solid_faces)

    def exposed_corners(self) -> Floats:
        """As `corners`, but only of what is `exposed`."""
        return self.corners() if self.exposed is None else self.exposed.corners

    def transformed(self, matrix: Floats) -> "Surface":
        is_mirror = np.linalg.slogdet(matrix)[0] < 0
        if (solid := self.solid_faces) is not None:
            stretch = float(np.linalg.norm(matrix[:-1, :-1], 2))
            solid = solid._replace(rounding=solid.rounding * stretch)
        return replace(
            self,
            solid_faces=solid,
            vertices=moved(self.vertices, matrix),
            faces=self.faces[:, ::-1] if is_mirror else self.faces,
            looks=self.looks.transformed(matrix[:-1, :-1]),
            fields=self.fields and self.fields.transformed(matrix),
        )


def _looks_of(arrays: Any, points: Ints, triangles: Ints) -> Appearance:
    """The texture coordinates, normals and colours that pyvista itself would draw with."""

    def attribute(values: Any) -> Attribute | None:
        if values is None:
            return None
        return Attribute(np.asarray(values).take(points, axis=0).astype(float), triangles)

    scalars = arrays.active_scalars
    is_color = (
        scalars is not None and scalars.dtype == np.uint8 and scalars.shape[1:] in ((3,), (4,))
    )
    colors = attribute(as_rgba(scalars) if is_color else None)
    return Appearance(
        attribute(arrays.active_texture_coordinates), attribute(arrays.active_normals), colors
    )


def _checked_triangles(vertices: ArrayLike, faces: Any) -> tuple[Floats, Ints, Ints | None]:
    """Check a mesh's arrays, and return copies of the vertices and of the faces as triangles.

    The third result is the face that each triangle was cut from, or None if all were triangles.
    """
    try:
        rows = np.asarray(faces)
        if rows.ndim == 1 and rows.dtype == object:
            raise ValueError
        # One size stands for all, until each is needed.
        corners, sizes = rows.ravel(), [rows.shape[1] if rows.ndim == 2 else 0][: len(rows)]
    except ValueError:  # they differ in length
        corners, sizes = np.hstack(list(faces)), [np.size(face) for face in faces]
    except TypeError:
        corners, sizes = np.array([faces]), [0]
    if corners.size == 0:
        raise RegionError("The mesh has no faces, so it encloses nothing.")
    if corners.dtype.kind not in "iu" or min(sizes) < 3:
        raise RegionError(
            "faces must be rows of 3 or more integers, such as (n, 3) or (n, 4), not "
            f"{corners.dtype} in rows of {min(sizes)}."
        )
    points = finite_array(vertices, "vertices", None, 3)
    if corners.min() < 0 or corners.max() >= len(points):
        raise RegionError(
            f"The faces name vertices {corners.min()} to {corners.max()}, but there are only "
            f"0 to {len(points) - 1}."
        )
    if max(sizes) == 3:
        return points, corners.reshape(-1, 3).astype(np.int32), None
    all_sizes = np.tile(sizes, len(corners) // sum(sizes))
    corner_indices, polygons = triangulate(points, Faces(corners, all_sizes))
    return points, corners[corner_indices].astype(np.int32), polygons


def is_flat(vertices: Floats, rounding: float = 1e-15) -> bool:
    """Whether the `(v, d)` vertices lie in one line or plane, to `rounding` of their extent."""
    # Try a few vertices first, since they usually show that it is not flat.
    few = vertices[:: len(vertices) // 64 + 1]
    fewest = few[:: len(few) // 16 + 1].T.tolist()
    if vertices.shape[1] == 3 and _has_thick_tetrahedron(fewest, rounding):
        return False
    for rows in (few, vertices):
        units = np.maximum(np.abs(rows).max(axis=0) * 1e-15, np.ptp(rows, axis=0) * rounding)
        offsets = (rows - rows[0]) / np.where(units > 0, units, 1)
        if np.linalg.matrix_rank(offsets, tol=np.sqrt(len(rows))) == vertices.shape[1]:
            return False
    return True


def _has_thick_tetrahedron(axes: list[list[float]], rounding: float) -> bool:
    """Whether four of these few points are so far from flat that `is_flat` needs no SVD."""
    ranges = [(min(axis), max(axis)) for axis in axes]
    units = [max(max(b, -a) * 1e-15, (b - a) * rounding) or 1.0 for a, b in ranges]
    third = len(axes[0]) // 3
    for start in range(third):
        (a, b, c), (d, e, f), (g, h, i) = (
            [(value - axis[0]) / unit for value in axis[start::third][:3]]
            for axis, unit in zip(axes, units, strict=True)
        )
        volume = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
        # The least singular value exceeds the determinant over the sum of the squares.
        if abs(volume) > 1000 * math.hypot(a, b, c, d, e, f, g, h, i) ** 2:
            return True
    return False
