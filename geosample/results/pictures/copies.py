"""The instances in a picture, as one mesh."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from geosample._arrays import Floats, Ints
from geosample.errors import GeosampleWarning, warn
from geosample.results.pictures.scene import POINTS, Scene


class MergedCopies(NamedTuple):
    vertices: Floats
    faces: Ints
    colors: Floats  # at the vertices: `(v, 3)` RGB, or `(v,)` values for a colour map
    rows: Ints  # the point that each face belongs to


def merged_copies(scene: Scene, most_faces: int) -> MergedCopies:
    """The scene's instances. If they have too many faces, evenly many are left out."""
    instances = scene.instances
    assert instances is not None
    count = len(scene.points)
    total = int(np.array([len(model.faces) for model in instances.models])[instances.choices].sum())
    drawn = np.arange(count)
    if total > most_faces:
        drawn = np.linspace(0, count - 1, max(count * most_faces // total, 1)).astype(np.int64)
        warn(
            f"The instances have {total:,} faces, so {len(drawn):,} of the {count:,} are drawn. "
            "Use simpler models, or save them as .glb.",
            GeosampleWarning,
        )
    parts, start = [], 0
    for number, model in enumerate(instances.models):
        rows = drawn[instances.choices[drawn] == number]
        linear = instances.rotations[rows] * instances.scales[rows, None]
        vertices = model.vertices @ linear.transpose(0, 2, 1) + scene.points[rows, None]
        faces = model.faces + start + len(model.vertices) * np.arange(len(rows))[:, None, None]
        colors = _colors_of_copy(scene, number, rows)
        owners = rows.repeat(len(model.faces))
        parts.append((vertices.reshape(-1, 3), faces.reshape(-1, 3), colors, owners))
        start += len(rows) * len(model.vertices)
    return MergedCopies(*map(np.concatenate, zip(*parts, strict=True)))


def _colors_of_copy(scene: Scene, number: int, rows: Ints) -> Floats:
    """The scene's colours, or else the model's own, or else one that tells it from the others."""
    assert scene.instances is not None
    model = scene.instances.models[number]
    if isinstance(scene.color, np.ndarray):
        return scene.color[rows].repeat(len(model.vertices), axis=0)
    if scene.color is None and model.shades is not None:
        return np.tile(model.shades[:, :3] / 255, (len(rows), 1))
    color = to_rgb(scene.color) if scene.color else model_color(number)
    return np.tile(color, (len(rows) * len(model.vertices), 1))


def model_color(number: int) -> tuple[float, float, float]:
    return to_rgb(colormaps["tab10"](number % 10) if number else POINTS)
