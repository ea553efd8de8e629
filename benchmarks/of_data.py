"""Points that carry a model's data."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pyvista as pv
import trimesh
from PIL import Image
from timing import N, compare, data_files

import geosample as gs


def _probe_loop(grid, count, locator):
    """Hit and miss in the box, where one probe both tests and interpolates."""
    rng, found, rate = np.random.default_rng(), 0, 1.0
    lower, upper = np.reshape(grid.bounds, (3, 2)).T
    lean = {"mark_blank": False, "pass_point_data": False, "pass_cell_data": False}
    while found < count:
        size = int(1.05 * (count - found) / rate) + 100
        trials = rng.random((size, 3))
        trials *= upper - lower
        trials += lower
        probed = pv.PolyData(trials).sample(grid, locator=locator, **lean)
        hits = np.count_nonzero(probed["vtkValidPointMask"])
        found, rate = found + hits, max(hits / size, 0.01)


def _probed(name, grid):
    locators = "static_cell", "cell", "cell_tree"
    peers = {f"pyvista's {way}": partial(_probe_loop, grid, N, way) for way in locators}
    with pv.enable_smp_tools():  # VTK's wheels use one core unless they are told otherwise
        compare(name, lambda: dict(gs.sample(grid, N).point_data), peers)


def data():
    """A million points with a texture's colours, or with one or all of a volume mesh's arrays."""
    if not (files := data_files()):
        return
    rich = Path(os.environ["GEOSAMPLE_TEST_DATA"], "rich")
    spot = trimesh.load_mesh(files["spot.obj"])
    texture = Image.open(rich / "spot_texture.png").convert("RGBA")
    spot.visual = trimesh.visual.TextureVisuals(spot.visual.uv, image=texture)
    peer = partial(trimesh.sample.sample_surface, spot, N, sample_color=True)
    compare("spot.obj", lambda: gs.sample_surface(spot, N).point_data["color"], {"trimesh": peer})
    for name, field in {"post.vtk": "Pressure", "notch_stress.vtk": "Nodal Stress-0"}.items():
        grid = pv.read(rich / name)
        _probed(f"{name}, all", grid)
        values = grid[field]
        grid.clear_data()
        grid[field] = values
        _probed(f"{name}, one", grid)
    image = pv.ImageData(dimensions=(61, 61, 61))  # which a box loop never misses
    image["height"] = image.points[:, 2]
    _probed("a 60³ image", image)
    _probed("216,000 hexahedra", image.cast_to_structured_grid().cast_to_unstructured_grid())
