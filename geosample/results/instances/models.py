"""The models that are stood on points, from whatever users have."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints, as_xyz
from geosample.datasets.colors import ColorLookup
from geosample.errors import ArgumentError
from geosample.io.read.looks import Attribute, Material
from geosample.io.srgb import to_linear
from geosample.io.write.instances import Model
from geosample.regions.boundary import closed_mesh
from geosample.regions.convert import as_region, as_surface
from geosample.regions.kinds.polygon import polygon_within
from geosample.regions.surface import Surface
from geosample.results.beds.grains import Grain
from geosample.results.beds.placement import grain_choices
from geosample.results.instances.frames import given_rotations
from geosample.results.point_data import Column, PointData

_RESOLUTION = 24  # of a curved region, which is then within 0.6% of its extent
_Y_TO_Z = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
_INSET = 1e-4  # colours are read this far inside a corner, where a texture has not yet wrapped


def chosen_models(
    instances: Any, columns: Mapping[str, Column], count: int, grains: tuple[Grain, ...] | None
) -> tuple[tuple[Model, ...], Ints]:
    """The models of the argument `instances`, and each point's index among them.

    In a bed of grains, a model stands in for the grain as it was given, and by default is that.
    """
    if grains is None:
        given, choices = listed_models(instances, columns, count)
        return tuple(_with_split_vertices(model_surface(m, columns)) for m in given), choices
    given = [grain.region for grain in grains]
    choices = kinds = grain_choices(grains, columns, count)
    if instances is not None:
        given, choices = listed_models(instances, columns, count)
    surfaces = [model_surface(model, columns, may_be_flat=True) for model in given]
    pairs, choices = np.unique(choices * len(grains) + kinds, return_inverse=True)
    centred = (
        surfaces[pair // len(grains)].transformed(grains[pair % len(grains)].to_unit)
        for pair in pairs.tolist() or [0]
    )
    return tuple(map(_with_split_vertices, centred)), choices


def listed_models(
    instances: Any, columns: Mapping[str, Column], count: int
) -> tuple[list[Any], Ints]:
    """As `chosen_models`, with the models as the user gave them."""
    is_arrays = isinstance(instances, tuple) and any(
        isinstance(item, np.ndarray | list) for item in instances
    )
    if is_arrays or not isinstance(instances, list | tuple):
        return [instances], np.zeros(count, np.int64)
    return list(instances), _choices(len(instances), PointData(columns), count)


def _choices(models: int, columns: Mapping[str, NDArray[Any]], count: int) -> Ints:
    if not models:
        raise ArgumentError("instances is an empty list. Give a model, or one for each group.")
    if "group" not in columns:
        if models > 1:
            raise ArgumentError(
                f"There are {models} models, but no column 'group' to choose them by. Join the "
                "points of each with concatenate, or add it with with_data(group=...)."
            )
        return np.zeros(count, np.int64)
    groups = columns["group"]
    is_numbers = groups.ndim == 1 and groups.dtype.kind != "U"
    if not is_numbers or not ((groups >= 0) & (groups == np.floor(groups * 1.0))).all():
        raise ArgumentError("To choose models, the column 'group' must be whole numbers from 0.")
    if (last := groups.max(initial=0)) >= models:
        raise ArgumentError(
            f"instances has {models} models, but groups up to {last:.0f} need {last + 1.0:.0f}. "
            "Give one for each group, or one model that is not in a list."
        )
    return groups.astype(np.int64)


def model_surface(given: Any, columns: Mapping[str, Column], may_be_flat: bool = False) -> Surface:
    """A model's triangles, stood on z, for points that have those columns."""
    shape, _ = as_surface(given)
    dim = shape.faces.shape[1] if isinstance(shape, Surface) else shape.dim
    if dim == 2 and may_be_flat:
        vertices, edges = closed_mesh(as_region(given))
        corners = as_xyz(polygon_within(vertices[edges])._triangles()).reshape(-1, 3)
        return Surface.of(corners, np.arange(len(corners)).reshape(-1, 3))
    if dim != 3:
        raise ArgumentError(
            f"An instance must be a mesh or a solid in 3-D, and this is in {dim}-D. Give a flat "
            "shape a thickness with .extrude(height)."
        )
    if not isinstance(shape, Surface):
        shape = Surface.of(*closed_mesh(shape, _RESOLUTION))
    # Quaternions turn a model from its own axes, whichever of them is up.
    if shape.looks.up == "y" and not len(given_rotations(columns)[1]):
        return shape.transformed(_Y_TO_Z)
    return shape


def _with_split_vertices(surface: Surface) -> Model:
    """A model with a vertex for each distinct corner."""
    looks, lookup = surface.looks, ColorLookup(surface.looks)
    materials = (*looks.materials, Material())  # the last is for faces that have none
    material = np.full(len(surface.faces), -1) if looks.material is None else looks.material
    material = material.astype(np.int64) % len(materials)
    attributes = (looks.normals, looks.uv, looks.colors)
    keys = [surface.faces.ravel(), material.repeat(3), *(a.rows.ravel() for a in attributes if a)]
    _, corners, faces = np.unique(
        np.column_stack(keys), axis=0, return_index=True, return_inverse=True
    )
    normals, uv, tints = (
        None if attribute is None else _at_corners(attribute, corners, gap)
        for attribute, gap in zip(attributes, (0, 0, 1), strict=True)
    )
    for number, entry in enumerate(materials):
        rows = material[corners // 3] == number
        if uv is not None and entry.uv_matrix is not None:
            uv[rows] = uv[rows] @ entry.uv_matrix[:2, :2].T + entry.uv_matrix[:2, 2]
        if tints is not None:
            shown = tints[rows].clip(0, 1)
            tints[rows] = shown if entry.is_linear else to_linear(shown)
    weights = np.eye(3)[corners % 3] * (1 - 3 * _INSET) + _INSET
    textures = [*lookup.textures, None] if uv is not None else [None] * len(materials)
    return Model(
        surface.vertices[surface.faces.ravel()[corners]],
        faces.reshape(-1, 3),
        _unit_or_none(normals),
        uv,
        tints,
        lookup.colors(corners // 3, weights) if looks.has_color else None,
        tuple(map(_loaded, materials, textures)),
        material,
    )


def _at_corners(attribute: Attribute, corners: Ints, gap: float) -> Floats:
    rows = attribute.rows.ravel()[corners]
    values = attribute.values[rows]
    return np.where((rows[:, None] < 0) | ~np.isfinite(values), gap, values).astype(float)


def _unit_or_none(normals: Floats | None) -> Floats | None:
    """Formats take a normal for every vertex, or for none."""
    if normals is None or not (lengths := np.linalg.norm(normals, axis=1, keepdims=True)).all():
        return None
    return np.asarray(normals / lengths)


def _loaded(material: Material, texture: Any) -> Material:
    """The material as `Model` holds it. `texture` is as `ColorLookup` loaded it."""
    color = np.clip(np.asarray(material.color, dtype=float), 0, 1)
    return replace(
        material,
        color=tuple((color if material.is_linear else to_linear(color)).tolist()),
        texture=texture[..., None].view(np.uint8) if isinstance(texture, np.ndarray) else None,
        is_linear=True,
        uv_matrix=None,
    )
