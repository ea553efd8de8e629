"""Making the scene that `Samples.plot` draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Bools, Floats, Ints
from geosample.errors import GeosampleWarning, warn
from geosample.io.columns import ACCEPTED, COLOR, INSIDE
from geosample.io.write.cloud import padded
from geosample.io.write.instances import Instances
from geosample.results.pictures.scene import Misses, Scene
from geosample.results.pictures.styles import colouring, cut_direction, up_axis
from geosample.results.provenance import Proposer, Provenance
from geosample.results.report import Report

_MOST_DRAWN = 200_000
_MOST_MISSES_IN_SPACE = 6000  # more would hide the hits


def stage_scene(
    points: Floats,
    columns: Mapping[str, NDArray[Any]],
    report: Report,
    flux: Floats | None,
    source: Provenance,
    *,
    color: Any,
    up: str | None,
    clip: Any,
    instances: Instances | None,
    cover: bool,
    misses: bool,
) -> Scene:
    """The scene of `(n, d)` points. The options are those of `plot`."""
    bounds = report.bounds
    if instances is not None and not instances.is_flat and points.shape[1] < 3:
        # The plane becomes the ground.
        points, bounds, source = padded(points, 3), padded(bounds, 3), Provenance()
    bounds = bounds[:, :3]
    if not np.ptp(bounds, axis=0).any():  # a single point, or none
        bounds = bounds + np.array([[-0.5], [0.5]])
    region = source.region if points.shape[1] <= 3 else None
    scene = Scene(points[:, :3], bounds, region, source.surface)
    axis = up_axis(up or source.up)
    cut = cut_direction(clip, bounds.shape[1], axis)
    scene = replace(scene, up=axis, cut=cut, is_stipple=source.is_stipple, paper=source.paper)
    rows = _rows_in_view(scene, scene.points)
    is_proposals = _are_proposals(columns) and (misses or color is None)
    if is_proposals:
        is_accepted, is_inside = columns[ACCEPTED][rows], columns[INSIDE][rows]
        scene = replace(scene, misses=_misses(scene.points[rows], is_inside, is_accepted))
        rows = rows[is_accepted]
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
    elif shades is None and instances is None and source.density and not (misses or is_proposals):
        shades, label = source.density(points[rows].T), "density"
    scene = replace(
        scene,
        points=scene.points[rows],
        radii=_radii_to_draw(columns, rows),
        color=shades,
        label=label or scene.label,
    )
    return _with_method(scene, source.proposer, report, cover, misses and not is_proposals)


def _rows_in_view(scene: Scene, points: Floats) -> Ints:
    if scene.cut is None:
        return np.arange(min(len(points), _MOST_DRAWN))
    return np.flatnonzero((points - scene.bounds.mean(axis=0)) @ scene.cut <= 0)[:_MOST_DRAWN]


def _are_proposals(columns: Mapping[str, NDArray[Any]]) -> bool:
    return all(name in columns and columns[name].dtype == bool for name in (INSIDE, ACCEPTED))


def _misses(points: Floats, is_inside: Bools, is_accepted: Bools) -> Misses:
    rows = np.flatnonzero(~is_accepted)
    if points.shape[1] == 3:
        rows = rows[:: len(rows) // (_MOST_MISSES_IN_SPACE + 1) + 1]
    return Misses(points, is_inside, is_accepted.cumsum()).take(rows)


def _with_method(
    scene: Scene, proposer: Proposer | None, report: Report, cover: bool, misses: bool
) -> Scene:
    """Add the cover's cells, and fresh misses in proportion to the points, as far as asked."""
    if proposer is None:
        if cover or misses:
            warn("These points have no one cover and no misses to draw.", GeosampleWarning)
        return scene
    if cover:
        scene = replace(scene, cells=proposer.boxes()[:, :, :3])
    if misses:
        hits = len(scene.points) * (1 if scene.cut is None else 2)
        points, is_inside, is_accepted = proposer.fresh_proposals(
            min(report.n_proposed * hits // max(report.n_accepted, 1), _MOST_DRAWN)
        )
        rows = _rows_in_view(scene, points[:, :3])
        found = _misses(points[rows, :3], is_inside[rows], is_accepted[rows])
        spread = np.linspace(0, len(scene.points), len(found.points), endpoint=False).astype(int)
        scene = replace(scene, misses=found._replace(hits_before=spread))
    return scene


def _radii_to_draw(columns: Mapping[str, NDArray[Any]], rows: Ints) -> Floats | None:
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
