"""Drawing in three dimensions, by pyvista."""

from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

from geosample._arrays import Floats
from geosample.results.pictures.scene import (
    COLOURS,
    LINES,
    MISSES,
    POINTS,
    REGION,
    Scene,
    box_edges,
)


def draw_in_space(scene: Scene, file: Path | None, show: bool) -> Any:
    with pv.vtk_verbosity("error"):  # or it warns of every way to render that it passes over
        return _draw(scene, file, show)


def _draw(scene: Scene, file: Path | None, show: bool) -> Any:
    # OpenGL works in float32, so a shape far from the origin is drawn about its own centre.
    middle, size = scene.bounds.mean(axis=0), np.ptp(scene.bounds, axis=0).max()
    origin = middle if np.abs(middle).max() > 100 * size else np.zeros(3)
    plotter = pv.Plotter(off_screen=not show, window_size=[1000, 800])
    plotter.set_background("white")
    if (skin := _skin(scene, origin)) is not None and skin.n_points:
        is_under_points = scene.region is None
        plotter.add_mesh(
            skin,
            color=REGION,
            opacity=1.0 if is_under_points else 0.2,
            smooth_shading=True,
            split_sharp_edges=True,
        )
    if len(scene.points):
        _add_points(plotter, scene, origin)
    if scene.misses is not None and len(scene.misses):
        plotter.add_points(scene.misses - origin, color=MISSES, point_size=2.5, opacity=0.6)
    if scene.cells is not None:
        plotter.add_mesh(_wires(scene.cells - origin), color=LINES, opacity=0.15)
    if scene.box:
        plotter.add_mesh(_wires(scene.bounds[None] - origin), color=LINES, line_width=2)
    flatness = min(size / max(np.ptp(scene.bounds[:, 2]), size / 9), 3)  # seen more from above
    plotter.view_vector((1.0, -1.5, 0.9 * flatness**1.5), viewup=(0, 0, 1))
    plotter.camera.zoom(0.92 if scene.box or scene.cells is not None else 1.05)
    if show:
        plotter.show(screenshot=file or False)
    elif file is not None:
        plotter.screenshot(file)
    return plotter


def _add_points(plotter: Any, scene: Scene, origin: Floats) -> None:
    cloud = pv.PolyData(scene.points - origin)
    count = len(scene.points)
    if scene.radii is not None:
        facets = 20 if count < 5000 else 8
        cloud["radius"], cloud["height"] = scene.radii, scene.points[:, 2]
        ball = pv.Sphere(radius=1.0, theta_resolution=facets, phi_resolution=facets)
        spheres = cloud.glyph(geom=ball, scale="radius", orient=False)
        colour = "radius" if np.ptp(scene.radii) else "height"
        plotter.add_mesh(
            spheres, scalars=colour, cmap=COLOURS, smooth_shading=True, show_scalar_bar=False
        )
        return
    style: dict[str, Any] = {"point_size": float(np.clip(500 / count**0.5, 2.5, 9))}
    if scene.values is None:
        style["color"] = POINTS
    else:
        cloud["density"] = scene.values
        style |= {
            "cmap": COLOURS,
            "scalar_bar_args": {
                "color": "black",
                "vertical": True,
                "height": 0.5,
                "position_y": 0.25,
                "position_x": 0.87,
            },
        }
    plotter.add_mesh(cloud, render_points_as_spheres=True, **style)


def _skin(scene: Scene, origin: Floats) -> Any:
    if (surface := scene.outline) is not None:
        return pv.PolyData.from_regular_faces(surface.vertices - origin, surface.faces).clean()
    if scene.region is None:
        return None
    axes, inside = scene.grid(48 if scene.region.is_black_box else 120)
    grid = pv.ImageData(
        dimensions=inside.shape,
        origin=[axis[0] for axis in axes] - origin,
        spacing=[axis[1] - axis[0] for axis in axes],
    )
    skin = grid.contour([0.5], inside.ravel(order="F").astype(np.float32), method="flying_edges")
    return skin.smooth_taubin(n_iter=40, pass_band=0.02) if skin.n_points else skin


def _wires(boxes: Floats) -> Any:
    return pv.line_segments_from_points(box_edges(boxes).reshape(-1, 3))
