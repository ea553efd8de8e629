"""Making the scene that `Samples.plot` draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats
from geosample.errors import GeosampleWarning, warn
from geosample.io.columns import COLOR
from geosample.io.write.cloud import padded
from geosample.io.write.instances import Instances
from geosample.results.pictures.scene import Scene
from geosample.results.pictures.styles import colouring, cut_direction, up_axis
from geosample.results.provenance import Provenance

_MOST_DRAWN = 200_000


def stage_scene(
    points: Floats,
    columns: Mapping[str, NDArray[Any]],
    bounds: Floats,
    flux: Floats | None,
    source: Provenance,
    *,
    color: Any,
    up: str | None,
    clip: Any,
    instances: Instances | None,
) -> Scene:
    """The scene of `(n, d)` points. `color`, `up` and `clip` are the arguments of `plot`."""
    if (
        instances is not None and not instances.is_flat and points.shape[1] < 3
    ):  # the plane becomes the ground
        points, bounds, source = padded(points, 3), padded(bounds, 3), Provenance()
    bounds = bounds[:, :3]
    if not np.ptp(bounds, axis=0).any():  # a single point, or none
        bounds = bounds + np.array([[-0.5], [0.5]])
    region = source.region if points.shape[1] <= 3 else None
    scene = Scene(points[:, :3], bounds, region, source.surface)
    axis = up_axis(up or source.up)
    cut = cut_direction(clip, bounds.shape[1], axis)
    rows: Any = slice(_MOST_DRAWN)
    if cut is not None:
        rows = np.flatnonzero((scene.points - bounds.mean(axis=0)) @ cut <= 0)[rows]
    if instances is not None:
        scene = replace(scene, instances=instances[rows])
    elif color is None and flux is not None and source.surface is not None:
        ids = source.surface.face_ids
        scene = replace(scene, face_values=flux if ids is None else flux[ids], label="flux")
    elif color is None and COLOR in columns:
        color = COLOR
    shades, label = (None, "") if color is None else colouring(color, points, columns)
    if isinstance(shades, np.ndarray):
        shades = shades[rows]
    elif shades is None and instances is None and source.density is not None:
        shades, label = source.density(points[rows].T), "density"
    return replace(
        scene,
        points=scene.points[rows],
        radii=_radii_to_draw(columns, rows),
        color=shades,
        label=label or scene.label,
        up=axis,
        cut=cut,
        is_stipple=source.is_stipple,
        paper=source.paper,
    )


def _radii_to_draw(columns: Mapping[str, NDArray[Any]], rows: Any) -> Floats | None:
    if "radius" not in columns:
        return None
    radii: Floats = columns["radius"][rows]
    if missing := np.count_nonzero(~np.isfinite(radii)):
        warn(
            f"{missing:,} of the points have no radius, so all are drawn as dots. For spheres, "
            "give each one with with_data(radius=...).",
            GeosampleWarning,
        )
        return None
    return radii
