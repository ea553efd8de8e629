"""`Samples` and their models, in the form that the Blender writer takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geosample._arrays import Floats
from geosample.io.read.meshes.blender import is_from_blender
from geosample.io.read.shapes import Triangles
from geosample.io.write.blender.objects import BlenderInstances
from geosample.io.write.instances import Instances
from geosample.results.instances.models import listed_models, model_surface
from geosample.results.point_data import Column


def blender_instances(
    instances: Any, columns: Mapping[str, Column], matrices: Floats
) -> BlenderInstances:
    """One model at every matrix, or a list of them chosen by the column `group`."""
    models, choices = listed_models(instances, columns, len(matrices))
    meshes = [model if is_from_blender(model) else _triangles(model, columns) for model in models]
    return BlenderInstances(meshes, choices, matrices)


def blender_grains(grains: Instances) -> BlenderInstances:
    """The grains of a bed, which are centred so that each stands on its point."""
    matrices = np.tile(np.eye(4), (len(grains.choices), 1, 1))
    matrices[:, :3, :3] = grains.rotations * grains.scales[:, None]
    meshes = [Triangles(model.vertices, model.faces) for model in grains.models]
    return BlenderInstances(meshes, grains.choices, matrices)


def _triangles(model: Any, columns: Mapping[str, Column]) -> Triangles:
    surface = model_surface(model, columns)
    return Triangles(surface.vertices, surface.faces)
