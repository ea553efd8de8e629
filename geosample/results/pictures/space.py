"""Drawing in three dimensions, by pyvista."""

import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyvista as pv
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray
from scipy import ndimage

from geosample._arrays import Floats
from geosample.results.pictures.animation import ARRIVALS, is_animation, write_frames
from geosample.results.pictures.copies import merged_copies
from geosample.results.pictures.scene import (
    COLOURS,
    DEPTHS,
    LINES,
    REGION,
    Scene,
    box_edges,
)

_WINDOW = 1000, 800
_SOLID = 30_000  # the number of points above which a cloud looks like a solid
_MOST_FACES = 3_000_000  # of instances, which takes seconds with no graphics card
_BAR = {"color": "black", "vertical": True, "height": 0.5, "position_y": 0.25, "position_x": 0.89}
_MISS_STYLE = {"point_size": 3, "opacity": 0.55, "lighting": False}

# A function from a count to the mesh of that many of the first points, and the style of all.
_Marks: TypeAlias = tuple[Callable[[int], Any], dict[str, Any]]


def draw_in_space(scene: Scene, file: Path | None, show: bool) -> Any:
    with pv.vtk_verbosity("error"):  # or it warns of every way to render that it passes over
        return _render_scene(scene, file, show)


def _render_scene(scene: Scene, file: Path | None, show: bool) -> Any:
    # OpenGL works in float32, so a shape far from the origin is drawn about its own centre.
    middle, size = scene.bounds.mean(axis=0), np.ptp(scene.bounds, axis=0).max()
    origin = middle if np.abs(middle).max() > 100 * size else np.zeros(3)
    plotter = pv.Plotter(off_screen=not show, window_size=list(_WINDOW))
    plotter.set_background("white")
    toward = _toward_camera(scene)
    if scene.face_values is not None:
        _paint_faces(plotter, scene, origin)
    else:
        _add_boundary(plotter, scene, origin)
    add_arrivals = _arrivals_painter(plotter, scene, origin, toward, is_animation(file))
    add_arrivals(1.0)
    for line, (name, colour) in enumerate(reversed(scene.legend)):
        place = _WINDOW[0] - 230, 12 + 24 * line
        plotter.add_text(name, position=place, font_size=10, color=colour)
    if scene.cells is not None:
        plotter.add_mesh(_box_wireframes(scene.cells - origin), color=LINES, opacity=0.15)
    if scene.box:
        plotter.add_mesh(_box_wireframes(scene.bounds[None] - origin), color=LINES, line_width=2)
    plotter.add_axes(color=LINES, viewport=(0, 0, 0.14, 0.16))
    _fit_camera(plotter, toward, np.eye(3)[scene.up], middle - origin)
    if file is not None and is_animation(file):
        write_frames(file, _screenshots(plotter, add_arrivals))
        file = None
    if show:
        inline = {"jupyter_backend": "static"} if plotter.notebook else {}
        plotter.show(screenshot=file or False, **inline)
    elif file is not None:
        plotter.screenshot(file)
    return plotter


def _arrivals_painter(
    plotter: Any, scene: Scene, origin: Floats, toward: Floats, is_animated: bool
) -> Callable[[float], None]:
    """A function that draws a share of the proposals, in place of those that it drew before."""
    mesh_of: Callable[[int], Any] | None = None
    style: dict[str, Any] = {}
    if len(scene.points) and scene.face_values is None and scene.instances is not None:
        mesh_of, style = _instances(scene, origin)
    elif len(scene.points) and scene.face_values is None:
        mesh_of, style = _points(scene, origin, toward, is_animated)

    def add(share: float) -> None:
        count, misses = scene.arrivals(share)
        meshes = [("hits", mesh_of(count) if mesh_of and count else None, style)]
        for colour, points in misses.by_colour() if misses is not None else ():
            cloud = pv.PolyData(points - origin) if len(points) else None
            meshes.append((colour, cloud, {"color": colour, **_MISS_STYLE}))
        for name, mesh, options in meshes:
            plotter.remove_actor(name, render=False)
            if mesh is not None and mesh.n_points:
                plotter.add_mesh(mesh, name=name, reset_camera=False, render=False, **options)

    return add


def _screenshots(
    plotter: Any, add_arrivals: Callable[[float], None]
) -> Iterator[NDArray[np.uint8]]:
    for share in ARRIVALS:
        add_arrivals(share)
        plotter.render()
        yield np.array(plotter.screenshot(return_img=True))


def _toward_camera(scene: Scene) -> Floats:
    """The unit vector from the scene to the camera.

    A flat shape is seen more from above, and a cut one from the side that is open.
    """
    widths = np.ptp(scene.bounds, axis=0)
    flatness = min(widths.max() / max(widths[scene.up], widths.max() / 9), 3)
    if scene.instances is not None:  # which show their shapes from the side
        flatness = min(flatness, 1.2)
    direction = np.insert([1.0, -1.5 if scene.up == 2 else 1.5], scene.up, 0.9 * flatness**1.2)
    direction /= np.linalg.norm(direction)
    if scene.cut is not None:
        direction += scene.cut * (1.2 - direction @ scene.cut)
    return np.asarray(direction / np.linalg.norm(direction))


def _fit_camera(plotter: Any, toward: Floats, up: Floats, middle: Floats) -> None:
    """Put the camera as near as it can be while everything that is drawn fits in the window."""
    right = np.cross(up, toward)
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(toward, right), toward])
    drawn = [np.asarray(mesh.points) for mesh in plotter.meshes if mesh.n_points]
    in_view = (np.vstack(drawn or [middle - 1, middle + 1]) - middle) @ axes.T
    has_bar = bool(len(plotter.scalar_bars))
    slopes = np.tan(np.radians(plotter.camera.view_angle / 2)) * np.array(_WINDOW) / _WINDOW[1]
    slopes *= [0.76 if has_bar else 0.86, 0.93]  # which leaves a corner for the axes widget
    # Each side of the view is a plane, which is slid in until it touches.
    high = (in_view[:, :2] + slopes * in_view[:, 2:]).max(axis=0)
    low = (in_view[:, :2] - slopes * in_view[:, 2:]).min(axis=0)
    distance = ((high - low) / 2 / slopes).max() or 1.0
    focus = middle + (high + low) / 2 @ axes[:2] + min(0, in_view[:, 2].min()) * toward / 9
    plotter.camera_position = [middle + [*(high + low) / 2, distance] @ axes, focus, up]
    plotter.reset_camera_clipping_range()


def _add_boundary(plotter: Any, scene: Scene, origin: Floats) -> None:
    """Draw the shape's boundary: opaque under surface points, and translucent around others."""
    is_under_points = scene.region is None
    is_dots = scene.radii is None and scene.instances is None
    if len(scene.points) > _SOLID and is_dots and not is_under_points:
        return  # so many points show the shape, and a translucent surface would dull them
    if (boundary := _boundary_polydata(scene, origin)) is None or not boundary.n_points:
        return
    if scene.cut is not None:
        boundary = boundary.clip(scene.cut, origin=scene.bounds.mean(axis=0) - origin)
    plotter.add_mesh(
        boundary,
        color=REGION,
        opacity=1.0 if is_under_points else 0.2,
        smooth_shading=True,
        split_sharp_edges=True,
    )


def _paint_faces(plotter: Any, scene: Scene, origin: Floats) -> None:
    assert scene.surface is not None
    mesh = pv.PolyData.from_regular_faces(scene.surface.vertices - origin, scene.surface.faces)
    mesh.cell_data[scene.label] = scene.face_values
    if scene.cut is not None:
        mesh = mesh.clip(scene.cut, origin=scene.bounds.mean(axis=0) - origin)
    plotter.add_mesh(mesh, cmap=COLOURS, ambient=0.4, diffuse=0.6, scalar_bar_args=_BAR)


def _titled_bar(label: str) -> dict[str, Any]:
    title = textwrap.fill(label, 14) + "\n"  # which fits, and clears the top number
    return _BAR | {"title": title}


def _instances(scene: Scene, origin: Floats) -> _Marks:
    copies = merged_copies(scene, _MOST_FACES)
    style: dict[str, Any] = {"rgb": True} if scene.values is None else _colour_map(scene)

    def mesh_of(count: int) -> Any:
        faces = copies.faces[copies.rows < count]
        mesh = pv.PolyData.from_regular_faces(copies.vertices - origin, faces)
        mesh.point_data["shade"] = copies.colors
        return mesh if len(faces) else None

    return mesh_of, {"scalars": "shade", "ambient": 0.25, **style}


def _colour_map(scene: Scene, values: Floats | None = None) -> dict[str, Any]:
    """The style for the scene's values, with a bar, or else for these, with none."""
    shades = np.asarray(scene.values if values is None else values)
    finite = shades[np.isfinite(shades)]
    style = {"cmap": COLOURS, "clim": (finite.min(), finite.max()) if len(finite) else None}
    if values is not None:
        return style | {"show_scalar_bar": False}
    return style | {"scalar_bar_args": _titled_bar(scene.label)}


def _points(scene: Scene, origin: Floats, toward: Floats, is_animated: bool) -> _Marks:
    points, radii, total = scene.points - origin, scene.radii, len(scene.points)
    shades = scene.color
    style: dict[str, Any] = {"rgb": True}
    if scene.values is not None:
        style = _colour_map(scene)
    elif shades is None and radii is not None:
        shades = radii if np.ptp(radii) else points[:, scene.up]
        style = _colour_map(scene, shades)
    elif shades is None:
        shades = _depth_shading(points, toward, np.eye(3)[scene.up])
        style["lighting"] = total < _SOLID
    style = {"color": shades} if isinstance(shades, str) else style | {"scalars": "shade"}
    work = total * (5 if is_animated else 1)
    facets = 20 if work < 5000 else 10 if work < 50_000 else 6

    def mesh_of(count: int) -> Any:
        cloud = pv.PolyData(points[:count])
        if isinstance(shades, np.ndarray):
            cloud["shade"] = shades[:count]
        if radii is None:
            return cloud
        cloud.point_data.set_array(radii[:count], "radius")
        ball = pv.Sphere(radius=1.0, theta_resolution=facets, phi_resolution=facets)
        return cloud.glyph(geom=ball, scale="radius", orient=False)

    if radii is not None:
        return mesh_of, style | {"smooth_shading": True}
    size = scene.size or float(np.clip(700 / total**0.5, 3.5, 9))
    size *= 1.7 if scene.size is None and total > _SOLID else 1  # so that no far side shows through
    return mesh_of, style | {"render_points_as_spheres": True, "point_size": size, "ambient": 0.25}


def _depth_shading(points: Floats, toward: Floats, up: Floats) -> Floats:
    """Shade the points by depth, as `(n, 3)` RGB.

    A large cloud is also lit like a solid, whose normals point down the gradient of its density.
    """
    depths = points @ (toward + up / 2)
    ramp = LinearSegmentedColormap.from_list("depth", DEPTHS)
    colours: Floats = ramp((depths - depths.min()) / (np.ptp(depths) or 1))[:, :3]
    if len(points) < _SOLID or not np.ptp(points):
        return colours
    places = (points - points.min(axis=0)) * 80 / np.ptp(points, axis=0).max() + 6
    counts = np.histogramdd(places, [np.arange(end + 7) for end in places.max(axis=0)])[0]
    blurred = ndimage.gaussian_filter(counts, 2.0)
    slopes = [ndimage.map_coordinates(s, places.T - 0.5, order=1) for s in np.gradient(blurred)]
    light = toward + up - np.cross(up, toward) / 2
    facing = -light @ slopes / np.linalg.norm(light)
    facing /= np.linalg.norm(slopes, axis=0) + blurred.max() / 50
    return np.asarray(colours * (0.62 + 0.42 * facing[:, None])).clip(0, 1)


def _boundary_polydata(scene: Scene, origin: Floats) -> Any:
    """The boundary as a mesh: the shape's own faces, a contour of a grid, or else None."""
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
    contour = grid.contour([0.5], inside.ravel(order="F").astype(np.float32), method="flying_edges")
    return contour.smooth_taubin(n_iter=40, pass_band=0.02) if contour.n_points else contour


def _box_wireframes(boxes: Floats) -> Any:
    return pv.line_segments_from_points(box_edges(boxes).reshape(-1, 3))
