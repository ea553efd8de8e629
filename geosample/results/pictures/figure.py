"""Drawing by matplotlib: on a line, in the plane, and in space where there is no OpenGL."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as MplPath

from geosample._arrays import Floats, bounding_box
from geosample.io.write.dots import dot_radius
from geosample.results.pictures.animation import ARRIVALS, is_animation, write_animation
from geosample.results.pictures.copies import merged_copies, model_color
from geosample.results.pictures.scene import (
    COLOURS,
    LINES,
    POINTS,
    REGION,
    Scene,
    box_edges,
)

_MOST_IN_SPACE = 30_000  # points, which matplotlib sorts by depth in Python
_DPI = 125
_COLORMAP = colormaps[COLOURS].with_extremes(bad="darkgray")  # NaN is grey, as in pyvista


def draw_figure(scene: Scene, file: Path | None, show: bool) -> Figure:
    dim = scene.points.shape[1]
    figure = new_figure((8, 3.5 if dim == 1 else 6.4), show)
    axes = figure.add_subplot(projection="3d" if dim == 3 else None)
    paint = _draw_stipple if scene.is_stipple else (_draw_1d, _draw_2d, _draw_3d)[dim - 1]
    dots = paint(axes, scene)
    if scene.values is not None and dots is not None:
        figure.colorbar(dots, label=scene.label, shrink=0.7)
    if scene.legend:
        marks = [Line2D([], [], marker="o", ls="", color=c, label=name) for name, c in scene.legend]
        figure.legend(handles=marks, loc="outside lower center", ncols=3, frameon=False)
    if file is not None and is_animation(file):
        _animate(file, axes, scene, paint, None if dots is None else dots.get_clim())
        file = None
    return finish_figure(figure, file, show)


def _animate(
    file: Path, axes: Any, scene: Scene, paint: Callable[[Any, Scene], Any], colour_limits: Any
) -> None:
    """Paint the axes again for each frame, with the sizes and the limits of the whole scene."""
    names = ["xlim", "ylim", "zlim"] if axes.name == "3d" else ["xlim", "ylim"]
    limits = {name: getattr(axes, f"get_{name}")() for name in names}
    if scene.is_stipple and scene.size is None:
        scene = replace(scene, radii=_stipple_radii(scene))
    else:
        scene = replace(scene, size=_dot_size(scene))

    def draw(number: int) -> None:
        count, misses = scene.arrivals(ARRIVALS[number])
        axes.clear()
        dots = paint(axes, replace(scene.take(slice(count)), misses=misses))
        if scene.values is not None and dots is not None:
            dots.set_clim(colour_limits)
        axes.set(**limits)

    axes.figure.set_dpi(_DPI)
    axes.figure.draw_without_rendering()  # which lays it out for the whole scene
    axes.figure.set_layout_engine("none")
    write_animation(file, axes.figure, draw, len(ARRIVALS))


def new_figure(inches: tuple[float, float], show: bool) -> Figure:
    """Only a figure that is to be shown is made by pyplot, which would keep it alive."""
    if not show:
        return Figure(figsize=inches, layout="compressed")
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="compressed")


def finish_figure(figure: Figure, file: Path | None, show: bool) -> Figure:
    if file is not None:
        figure.savefig(file, dpi=_DPI)
    if show:
        from matplotlib import pyplot

        pyplot.show()
    return figure


def _dot_size(scene: Scene) -> float:
    """The diameter of a dot, in pixels."""
    area = np.clip(20_000 / max(len(scene.points), 1), 0.6, 16)  # in typographic points
    return scene.size or float(area**0.5 * _DPI / 72)


def _draw_dots(axes: Any, scene: Scene, points: Floats) -> Any:
    """Scatter the points and any misses. Returns the points' artist, for a colour bar."""
    size = (_dot_size(scene) * 72 / _DPI) ** 2
    if scene.misses is not None:
        is_flat = points.shape[1] < 3  # in space the misses surround the hits, so they are faint
        style = {"s": size, "alpha": 0.8} if is_flat else {"s": min(size, 3), "alpha": 0.35}
        for shade, missed in scene.misses.by_colour():
            axes.scatter(*missed.T, color=shade, linewidths=0, **style)
    colour: dict[str, Any] = {"color": POINTS if scene.color is None else scene.color}
    if isinstance(scene.color, np.ndarray):
        colour = {
            "c": scene.color[: len(points)],
            "cmap": None if scene.values is None else _COLORMAP,
            "plotnonfinite": True,
        }
    return axes.scatter(*points.T, s=size, linewidths=0, zorder=3, **colour)


def _draw_disks(axes: Any, scene: Scene, radii: Floats, default: str) -> Any:
    """Draw disks of their true size. They have the colour `default` if the scene gives none."""
    colour: dict[str, Any] = {"array": scene.values, "cmap": _COLORMAP}
    if scene.values is None:
        colour = {"facecolors": default if scene.color is None else scene.color}
    place = {"units": "xy", "offsets": scene.points, "offset_transform": axes.transData}
    disks = EllipseCollection(2 * radii, 2 * radii, 0 * radii, lw=0, **place, **colour)
    return axes.add_collection(disks)


def _draw_stipple(axes: Any, scene: Scene) -> Any:
    """Draw the points as ink on paper, with no axes."""
    axes.set(aspect="equal", xlim=scene.bounds[:, 0], ylim=scene.bounds[:, 1])
    axes.set_axis_off()
    axes.figure.set_facecolor(scene.paper)
    if scene.size is not None:
        return _draw_dots(
            axes, replace(scene, color="black") if scene.color is None else scene, scene.points
        )
    return _draw_disks(axes, scene, _stipple_radii(scene), "black")


def _stipple_radii(scene: Scene) -> Floats:
    if scene.radii is not None:
        return scene.radii
    return np.full(len(scene.points), dot_radius(scene.points, np.ptp(scene.bounds, axis=0).max()))


def _draw_1d(axes: Any, scene: Scene) -> Any:
    """Draw 1-D points as a histogram over a rug plot, or as bars if they have radii."""
    x = scene.points[:, 0]
    backdrop = {"transform": axes.get_xaxis_transform()}
    rug = None
    intervals = scene.bounds.T
    if scene.region is not None:
        (nodes,), inside = scene.grid(4000)
        axes.fill_between(nodes, 0, 1, where=inside, color=REGION, alpha=0.25, lw=0, **backdrop)
        ends = (nodes[1:] + nodes[:-1])[np.diff(inside)] / 2
        intervals = ends.reshape(-1, 2) if len(ends) else intervals
    if scene.radii is not None:
        axes.broken_barh(np.c_[x - scene.radii, 2 * scene.radii], (0.4, 0.2), color=POINTS, ec="w")
        axes.set(ylim=(0, 1), yticks=[])
    else:
        # Each interval has its own bins, since one across an end would look like a bias.
        width = np.ptp(intervals, axis=1).sum() / np.clip(len(x) ** 0.5 / 2, 5, 120)
        for start, end in intervals:
            counts, edges = np.histogram(x, int((end - start) / width) + 1, (start, end))
            axes.stairs(counts / np.diff(edges), edges, fill=True, color=POINTS, alpha=0.5)
        colour = {"colors": POINTS} if scene.values is None else {"array": scene.values[:2000]}
        rug = axes.vlines(x[:2000], 0, 0.05, linewidths=0.5, **colour, **backdrop)
        axes.set_ylabel("points for each unit")
    for shade, missed in scene.misses.by_colour() if scene.misses is not None else ():
        axes.vlines(missed[:2000, 0], 0.95, 1, colors=shade, linewidths=0.5, **backdrop)
    if scene.cells is not None:
        axes.vlines(scene.cells.ravel(), 0.06, 0.1, colors=LINES, linewidths=0.4, **backdrop)
    if scene.box:
        axes.vlines(scene.bounds.ravel(), 0, 1, colors=LINES, **backdrop)
    axes.set_xlabel("x")
    return rug


def _draw_2d(axes: Any, scene: Scene) -> Any:
    if scene.region is not None:
        (x, y), inside = scene.grid(200 if scene.region.is_black_box else 900)
        axes.contourf(x, y, inside.T * 1.0, [0.5, 2], colors=[REGION], alpha=0.3)
    if (outline := scene.outline) is not None and scene.face_values is not None:
        edges = LineCollection(list(outline.corners()), array=scene.face_values, cmap=COLOURS, lw=5)
        axes.figure.colorbar(axes.add_collection(edges), label=scene.label, shrink=0.7)
        scene = replace(scene, points=scene.points[:0])
    elif outline is not None:
        axes.add_collection(LineCollection(list(outline.corners()), colors=LINES, linewidths=0.6))
    for boxes, width in ((scene.cells, 0.3), (scene.bounds[None] if scene.box else None, 1.0)):
        if boxes is not None:
            corners = boxes[:, [[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1]]
            axes.add_collection(PolyCollection(list(corners), fc="none", ec=LINES, lw=width))
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    bounds = scene.bounds
    if scene.instances is not None and len(scene.points):
        dots, bounds = _draw_flat_instances(axes, scene)
    elif scene.radii is None:
        dots = _draw_dots(axes, scene, scene.points)
    else:
        dots = _draw_disks(axes, scene, scene.radii, POINTS)
    margin = 0.03 * np.ptp(bounds, axis=0).max()
    if scene.radii is not None and scene.region is None:  # the box may hold only the centres
        margin += scene.radii.max(initial=0)
    xlim, ylim = (bounds + np.array([[-margin], [margin]])).T
    axes.set(xlim=xlim, ylim=ylim)
    return dots


def _draw_flat_instances(axes: Any, scene: Scene) -> tuple[Any, Floats]:
    """Each is one path, so that its triangles show no joints. Returns as `_draw_instances` does."""
    instances = scene.instances
    assert instances is not None
    shapes = [
        MplPath.make_compound_path_from_polys(model.vertices[model.faces, :2])
        for model in instances.models
    ]
    linear = (instances.rotations * instances.scales[:, None])[:, :2, :2]
    paths = [
        MplPath(shapes[number].vertices @ matrix.T + point, shapes[number].codes)
        for number, matrix, point in zip(instances.choices, linear, scene.points, strict=True)
    ]
    colour: dict[str, Any] = {"array": scene.values, "cmap": _COLORMAP}
    if scene.values is None:
        usual = [model_color(number) for number in instances.choices]
        colour = {"facecolors": usual if scene.color is None else scene.color}
    used = [np.asarray(path.vertices)[path.codes != MplPath.CLOSEPOLY] for path in paths]
    artist = axes.add_collection(PathCollection(paths, lw=0, **colour))
    return artist, bounding_box(np.vstack([*used, scene.bounds]))


def _draw_instances(axes: Any, scene: Scene) -> tuple[Any, Floats]:
    """Returns their artist, for a colour bar, and the box around them and the scene."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    copies = merged_copies(scene, 3 * _MOST_IN_SPACE)
    corners, colors = copies.vertices[copies.faces], copies.colors[copies.faces].mean(axis=1)
    style: dict[str, Any] = {"facecolors": colors, "shade": True}
    if scene.values is not None:
        style = {"array": colors, "cmap": _COLORMAP}
    faces = Poly3DCollection(corners, linewidths=0, **style)
    axes.add_collection3d(faces)
    return faces, bounding_box(np.vstack([copies.vertices, scene.bounds]))


def _draw_3d(axes: Any, scene: Scene) -> Any:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

    middle, half = scene.bounds.mean(axis=0), np.ptp(scene.bounds, axis=0).max() / 2
    if (surface := scene.outline) is not None and scene.face_values is not None:
        faces = Poly3DCollection(surface.corners(), array=scene.face_values, cmap=COLOURS, lw=0)
        axes.figure.colorbar(axes.add_collection3d(faces), label=scene.label, shrink=0.7)
        scene = replace(scene, points=scene.points[:0])
    elif surface is not None and len(surface.faces) <= _MOST_IN_SPACE:
        axes.add_collection3d(Poly3DCollection(surface.corners(), fc=REGION, alpha=0.12, lw=0))
    for boxes in (scene.cells, scene.bounds[None] if scene.box else None):
        if boxes is not None:
            axes.add_collection3d(Line3DCollection(box_edges(boxes[:2000]), colors=LINES, lw=0.4))
    if scene.instances is not None and len(scene.points):
        dots, box = _draw_instances(axes, scene)
        middle, half = box.mean(axis=0), np.ptp(box, axis=0).max() / 2
        scene = replace(scene, radii=None)
    else:
        dots = _draw_dots(axes, scene, scene.points[:_MOST_IN_SPACE])
    xlim, ylim, zlim = np.c_[middle - half, middle + half]
    axes.set(xlim=xlim, ylim=ylim, zlim=zlim, xlabel="x", ylabel="y", zlabel="z")
    axes.set_box_aspect((1, 1, 1))
    axes.view_init(vertical_axis="xyz"[scene.up])
    if scene.radii is not None:  # the cube of the axes is about 250 typographic points wide
        dots.set_sizes((scene.radii[:_MOST_IN_SPACE] / half * 250) ** 2)
        dots.set(edgecolor="white", linewidth=0.3)
    return dots
