"""Points in meshes."""

import contextlib
import warnings
from functools import partial

import numpy as np
import peers
import trimesh
from timing import N, best_time, compare, data_files, peak_memory, print_mean, print_range

import geosample as gs
from geosample.io.read.formats import read_shape


def sample_arrays(vertices, faces, n=N, **options):
    return gs.sample(gs.Mesh(vertices, faces), n, **options)


def closed_meshes():
    for name, path in data_files("closed:").items():
        mesh = read_shape(path)
        is_vtk = path.suffix == ".vtp"
        arrays = (mesh.points, mesh.regular_faces) if is_vtk else (mesh.vertices, mesh.faces)
        yield name, *map(np.array, arrays)


def _beside_open3d(n):
    return [
        compare(
            name, partial(sample_arrays, v, f, n), {"Open3D": partial(peers.open3d_loop, v, f, n)}
        )
        for name, v, f in closed_meshes()
    ]


def meshes():
    """A million points in each closed mesh, beside a box loop around Open3D's occupancy test."""
    print_mean(_beside_open3d(N))


def small():
    """The same for 1,000 and 10,000 points."""
    for n in (1000, 10_000):
        with contextlib.redirect_stdout(None):
            ratios = _beside_open3d(n)
        print_range(f"{n:,} points", ratios)


def contains():
    """Which of a million points in its box are inside each of those meshes, beside Open3D."""
    ratios = []
    for name, v, f in closed_meshes():
        points = np.random.default_rng().uniform(v.min(axis=0), v.max(axis=0), (N, 3))
        ours = partial(lambda v, f, p: gs.Mesh(v, f).contains(p), v, f, points)
        theirs = partial(lambda v, f, p: peers.occupancy_test(v, f)(p.T), v, f, points.astype("f4"))
        with contextlib.redirect_stdout(None):
            ratios.append(compare(name, ours, {"Open3D": theirs}))
    print_range("contains", ratios)


def prepared():
    """Ten million points from a prepared sampler, beside filling the array with bare numbers."""
    if path := data_files().get("spot.obj"):
        ours = partial(gs.Sampler(path, expected=10 * N).sample, 10 * N)
        compare(path.name, ours, {"NumPy": lambda: np.random.default_rng().random((10 * N, 3))})


def imperfect():
    """A million points in open meshes, beside a box loop around libigl's fast winding number."""
    files = data_files("imperfect:")
    for name in ("stanford-bunny.obj", "teapot.obj") if files else ():
        vertices, faces = read_shape(files[name])[:2]
        with warnings.catch_warnings(action="ignore", category=gs.RepairWarning):
            loop = partial(peers.libigl_loop, vertices, faces, N)
            compare(name, partial(sample_arrays, vertices, faces), {"libigl": loop})


def growth():
    """The cost of ten times the faces: a million points in a torus, set-up included."""
    costs = []
    for sections in (100, 316, 1000):
        torus = trimesh.creation.torus(2, 0.5, sections, sections)
        job = partial(sample_arrays, np.array(torus.vertices), np.array(torus.faces))
        costs.append((best_time(job), peak_memory(job)))
        (seconds, memory), (last_seconds, last_memory) = costs[-1], costs[max(len(costs) - 2, 0)]
        print(
            f"  {len(torus.faces):>9,} faces"
            f"   {1000 * seconds:5,.0f} ms ({seconds / last_seconds:.1f}×)"
            f"   {memory / 1e6:4,.0f} MB ({memory / last_memory:.1f}×)"
        )
