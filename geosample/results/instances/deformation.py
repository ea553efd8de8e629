"""Carrying points on a mesh, and their frames, along with its moved vertices."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geosample._arrays import Bools, Floats, Ints, bounding_box
from geosample._checks import finite_array
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.io.columns import NORMALS, ORIENTATION
from geosample.io.read.meshes.blender import from_blender, is_from_blender
from geosample.regions.on_faces import mesh_columns
from geosample.regions.surface import Surface
from geosample.results.given import report_without_run
from geosample.results.instances.frames import Anchors, given_rotations, unspun_frames
from geosample.results.point_data import Column, Supplied
from geosample.results.provenance import Provenance
from geosample.results.samples import Samples

_FLAT = 1e-12  # a triangle whose height is less than this share of its edges has no normal
_ON_FACE = 1e-4  # of the extent: well above how far the repair of a solid moves a face
_SAME_OBJECT = (
    "Give the object that the points were drawn on. If an edit or a modifier has changed its "
    "faces since, draw them again."
)


class _Bases(NamedTuple):
    """For each point's triangle, `(n, 3, 3)` matrices whose columns are axes."""

    skew: Floats  # two edges, and the normal at about their length
    square: Floats  # the orthonormal axes that start with the first edge and end with the normal
    is_flat: Bools

    @classmethod
    def of(cls, corners: Floats) -> "_Bases":
        u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        normals = np.cross(u, v)
        areas = np.linalg.norm(normals, axis=1, keepdims=True)
        is_flat = areas[:, 0] <= _FLAT * (u * u + v * v).sum(axis=1)
        u[is_flat], v[is_flat], normals[is_flat], areas[is_flat] = *np.eye(3), 1
        x, z = _unit(u), normals / areas
        skew = np.stack([u, v, z * np.sqrt(areas)], axis=2)
        return cls(skew, np.stack([x, np.cross(z, x), z], axis=2), is_flat)


class _Motion(NamedTuple):
    """How each point's triangle has moved, as `(n, 3, 3)` linear maps."""

    gradient: Floats  # the deformation gradient, which carries tangents
    rotation: Floats
    has_opened: Bools  # the triangle had collapsed, so the maps start from the axes of space

    @classmethod
    def between(cls, before: Floats, after: Floats) -> "_Motion":
        old, new = _Bases.of(before), _Bases.of(after)
        gradient = new.skew @ _inverse(old.skew)
        rotation = new.square @ old.square.transpose(0, 2, 1)
        # A collapsed face has no direction.
        gradient[new.is_flat] = rotation[new.is_flat] = np.eye(3)
        if collapsed := np.count_nonzero(new.is_flat & ~old.is_flat):
            warn(
                f"{collapsed:,} of the points lie on faces that the vertices leave with no area. "
                "They keep the normals and frames that they had.",
                GeosampleWarning,
            )
        return cls(gradient, rotation, old.is_flat & ~new.is_flat)

    def normals(self, normals: Floats) -> Floats:
        normals = np.where(self.has_opened[:, None], [0, 0, 1], normals)
        return _unit(np.einsum("nji,nj->ni", _inverse(self.gradient), normals))


def deformed(samples: Samples, vertices: ArrayLike) -> Samples:
    """The work of `Samples.deform`."""
    surface, triangles, weights = _places(samples)
    moved = _with_vertices(surface, vertices)
    before, after = (mesh.vertices[mesh.faces[triangles]] for mesh in (surface, moved))
    offsets = samples.points - np.einsum("nk,nkd->nd", weights, before)  # as from `jitter`
    if samples._anchors is None:
        _check_on_faces(offsets, surface)
    motion = _Motion.between(before, after)
    points = np.einsum("nk,nkd->nd", weights, after) + _applied(motion.rotation, offsets)

    columns, anchors = samples._all_columns(), samples._anchors_now()
    assert samples.normals is not None
    tangents = unspun_frames(samples.normals, anchors.tangents)[:, :, 0]
    anchors = Anchors(anchors.origins, _unit(_applied(motion.gradient, tangents)))
    columns[NORMALS] = motion.normals(samples.normals)
    columns |= _turned_orientations(columns, motion)
    if (smooth := columns.get("smooth_normal")) is not None:
        columns["smooth_normal"] = Supplied(
            partial(_smooth_normals, smooth, (surface, moved), triangles, weights, motion)
        )
    bounds = bounding_box(np.vstack([moved.vertices[moved.faces.ravel()], points]))
    result = Samples(
        points,
        report_without_run("deform", bounds, len(points), certified=False),
        crs=samples.crs,
        _provenance=Provenance(surface=moved),
        _anchors=anchors,
    )
    return result._with_columns(points, columns)


def _places(samples: Samples) -> tuple[Surface, Ints, Floats]:
    """The mesh, the triangle that each point lies on, and its barycentric weights there."""
    columns, surface = samples.point_data, samples._provenance.mesh
    if samples.faces is None or samples.normals is None or "barycentric" not in columns:
        raise ArgumentError(
            "deform moves points with the faces of a mesh, and these lie on no face. Draw them "
            "on the mesh with sample_surface, or with surface=True."
        )
    if surface is None:
        raise ArgumentError(
            "These points don't know their mesh, as after a file, a pickle, or joining points of "
            "different meshes. Call deform on the points as they were drawn."
        )
    has_cells = surface.face_ids is not None and "triangle" in columns
    triangles, weights = columns["triangle" if has_cells else "face"], columns["barycentric"]
    is_on = (triangles >= 0) & (triangles < len(surface.faces)) & np.isfinite(weights).all(axis=1)
    if not is_on.all():
        raise ArgumentError(
            f"{np.count_nonzero(~is_on):,} of the {len(samples):,} points lie on no face of the "
            "mesh, as on the cap of a hole. Leave them out with samples[samples.faces >= 0]."
        )
    return surface, triangles.astype(np.int64), weights


def _check_on_faces(offsets: Floats, surface: Surface) -> None:
    limit = _ON_FACE * np.ptp(surface.vertices, axis=0).max()
    limit += 4 * np.spacing(np.float32(np.abs(surface.vertices).max()))
    if strays := np.count_nonzero((np.abs(offsets) > limit).any(axis=1)):
        raise ArgumentError(
            f"{strays:,} of the points are not where their columns face and barycentric say. "
            "Call deform before you change those or the points."
        )


def _with_vertices(surface: Surface, vertices: ArrayLike) -> Surface:
    """The surface at the user's vertices, which are numbered as in the mesh that they gave."""
    posed = from_blender(vertices) if is_from_blender(vertices) else None
    if posed is not None:
        vertices = posed.vertices
    elif hasattr(vertices, "vertices") or hasattr(vertices, "points"):
        raise ArgumentError(
            f"deform takes an array of vertices, and not a whole {type(vertices).__name__}. Give "
            "its .vertices, or a pyvista dataset's .points."
        )
    given = finite_array(vertices, "vertices", None, 3, error=ArgumentError)
    if len(given) != (count := surface.source_vertices or len(surface.vertices)):
        advice = (
            "Give a new place for each, in the same order. Those of a file are "
            "gs.load(path).vertices, which other readers may merge or split."
            if posed is None
            else _SAME_OBJECT
        )
        raise ArgumentError(
            f"deform got {len(given):,} vertices, but the mesh has {count:,}. {advice}"
        )
    if posed is not None:
        _check_same_faces(surface.source_triangles, posed.faces)
    return replace(
        surface,
        vertices=given if surface.vertex_ids is None else given[surface.vertex_ids],
        looks=replace(surface.looks, normals=None),
        fields=None,
        solid_faces=None,
    )


def _check_same_faces(old: Ints, new: Ints) -> None:
    """Raise unless the triangles may be cut from the same polygons, facing the same way.

    Blender may cut a polygon another way in each pose. Its rim stays, and that is over a third of
    its triangles' sides.
    """
    if np.array_equal(old, new):
        return
    if np.isin(_side_keys(old), _side_keys(new)).mean() <= 1 / 3:
        raise ArgumentError(
            f"The object has as many vertices as the mesh, but other faces. {_SAME_OBJECT}"
        )
    keys = _winding_keys(new)
    is_flipped = np.isin(_winding_keys(old[:, ::-1]), keys) & ~np.isin(_winding_keys(old), keys)
    if flipped := np.count_nonzero(is_flipped):
        raise ArgumentError(
            f"{flipped:,} of the object's {len(old):,} triangles have been flipped or mirrored, as "
            "by a negative scale, so the normals would point inward. Undo that, or draw the "
            "points again."
        )


def _side_keys(triangles: Ints) -> Ints:
    """A number for each side, whichever way it runs."""
    starts, ends = triangles.astype(np.int64), np.roll(triangles, 1, axis=1).astype(np.int64)
    return np.asarray(np.minimum(starts, ends) << 32 | np.maximum(starts, ends))


def _winding_keys(triangles: Ints) -> NDArray[np.void]:
    """A key for each triangle, which depends on its winding but not on its first corner."""
    order = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    rows = np.ascontiguousarray(np.take_along_axis(triangles, order, axis=1), np.int64)
    return rows.view(np.dtype((np.void, 3 * rows.itemsize))).ravel()


def _turned_orientations(columns: dict[str, Column], motion: _Motion) -> dict[str, Column]:
    from scipy.spatial.transform import Rotation

    rows, rotations = given_rotations(columns)
    if not len(rotations):
        return {}
    quaternions = np.array(columns[ORIENTATION], dtype=float)
    quaternions[rows] = Rotation.from_matrix(motion.rotation[rows] @ rotations).as_quat()
    return {ORIENTATION: quaternions}


def _smooth_normals(
    column: Column,
    surfaces: tuple[Surface, Surface],
    triangles: Ints,
    weights: Floats,
    motion: _Motion,
) -> Floats:
    """The moved mesh's smooth normals, plus whatever the model's own differed from the old by."""
    given = column() if isinstance(column, Supplied) else column
    old, new = (_normals_of_faces(surface, triangles, weights) for surface in surfaces)
    sides = np.copysign(1.0, (given * old).sum(axis=1, keepdims=True))  # a face may be flipped
    return _unit(sides * new + _applied(motion.rotation, given - sides * old))


def _normals_of_faces(surface: Surface, triangles: Ints, weights: Floats) -> Floats:
    """The smooth normals that follow from the faces alone, whatever the model's own are."""
    points = np.einsum("nk,nkd->nd", weights, surface.vertices[surface.faces[triangles]])
    bare = Surface(surface.vertices, surface.faces)
    return mesh_columns(bare, points, triangles)["smooth_normal"]()


def _inverse(matrices: Floats) -> Floats:
    """By cofactors, which is several times faster than LAPACK on many small matrices."""
    a, b, c = matrices.transpose(2, 0, 1)
    rows = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
    return np.asarray(rows / (rows[:, 0] * a).sum(axis=1)[:, None, None])


def _applied(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
