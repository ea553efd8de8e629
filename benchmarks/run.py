"""Time geosample beside its peers: `python benchmarks/run.py [group ...]`.

Set-up is included; reading files and compiling are not. Each time is the best of a few.
"""

import os
import platform
import sys
from importlib.metadata import version

from of_batches import loaders
from of_boundaries import batches, distances, large, surfaces, unions, walls
from of_data import data
from of_films import flux
from of_formulas import densities, formulas, walks
from of_grains import grains
from of_growth import growing
from of_meshes import contains, growth, imperfect, meshes, prepared, small
from of_particles import coating, dense, rolling
from of_parts import parts
from of_patterns import scatter, spheres, stable
from of_polygons import polygons, rows
from of_relaxing import relaxing
from of_startup import first_run, startup
from of_thinning import thinning
from of_visibility import openings, visible

GROUPS = {
    group.__name__: group
    for kind in (
        (meshes, small, contains, prepared, loaders, imperfect, growth),
        (polygons, rows, formulas, densities),
        (distances, batches, large, surfaces, unions, walls, parts, data),
        (visible, openings),
        (walks, scatter, stable, relaxing, thinning),
        (spheres, dense, grains, rolling, coating, flux, growing, startup, first_run),
    )
    for group in kind
}

if __name__ == "__main__":
    libraries = (
        "geosample",
        "numpy",
        "numba",
        "scipy",
        "shapely",
        "open3d",
        "libigl",
        "mapbox-earcut",
        "hopsy",
        "point-cloud-utils",
        "bsb-native",
        "spheropack",
        "fpsample",
        "viennaps",
    )
    print(f"Python {platform.python_version()} on {os.cpu_count()} {platform.machine()} cores")
    print(", ".join(f"{library} {version(library)}" for library in libraries))
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{GROUPS[group].__doc__}")
        GROUPS[group]()
