"""Time geosample beside its peers: `python benchmarks/run.py [group ...]`.

Set-up is included; reading files and compiling are not. Each time is the best of a few.
"""

import contextlib
import os
import platform
import subprocess
import sys
import time
import timeit
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import peers
import shapely
import trimesh
from scipy import stats
from timing import N, best_time, compare, data_files, peak_memory, print_mean, print_range

import geosample as gs
from geosample.io.read import read_shape

KNOT = Path(__file__).parent.parent / "shapes/knot.stl"


def sample_arrays(vertices, faces, n=N):
    return gs.sample(gs.Mesh(vertices, faces), n)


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


def polygons():
    """A million points in each polygon file, taken as planar, beside shapely's two ways."""
    ratios = []
    for name, path in data_files().items():
        if path.parent.name == "polygons":
            shape = read_shape(path)
            parts = shapely.make_valid(getattr(shape, "geometry", shape), method="structure")
            whole = shapely.union_all(parts)
            rivals = {
                "contains_xy": partial(peers.contains_xy_loop, whole, N),
                "triangulate": partial(peers.triangulate_then_draw, peers.geos_triangles, whole, N),
            }
            if whole.area < 0.1 * whole.envelope.area:  # where it is far the slower
                del rivals["contains_xy"]
            ratios.append(compare(name, partial(gs.sample, whole, N), rivals))
    print_mean(ratios)


def earcut():
    """The same for New York's boroughs, beside triangles from mapbox-earcut."""
    if path := data_files().get("nybb_16a.zip"):
        boroughs = shapely.multipolygons(shapely.get_parts(read_shape(path).geometry))
        theirs = partial(peers.triangulate_then_draw, peers.earcut_triangles, boroughs, N)
        compare(path.name, partial(gs.sample, boroughs, N), {"earcut": theirs})


def rows():
    """100 points in each of 3,000 small polygons, beside geopandas' sample_points."""
    import geopandas

    seeds = shapely.multipoints(np.random.default_rng(0).random((3000, 2)))
    cells = geopandas.GeoSeries(shapely.get_parts(shapely.voronoi_polygons(seeds))).clip(
        (0, 0, 1, 1)
    )
    theirs = partial(cells.sample_points, 100)
    compare("Voronoi cells", partial(gs.sample_points, cells, 100), {"geopandas": theirs})


def startup():
    """Whole processes: our time over that of the imports named, and the memory of 1e7 points."""

    def run(*command):
        return subprocess.run([sys.executable, *command], check=True, capture_output=True).stdout

    job = ("-m", "geosample", "sample", str(KNOT), "-n", "1000")
    for name, ours, imports in (
        ("import geosample", ("-c", "import geosample"), "numpy"),
        ("--help", ("-m", "geosample", "--help"), "numpy"),
        ("1,000 points in a mesh", job, "numba, trimesh"),
    ):
        own, bare = (
            best_time(partial(run, *ours)),
            best_time(partial(run, "-c", f"import {imports}")),
        )
        print(f"  {name:<26}{own / bare:7.1f}×   {own:.2f} s, import {imports} {bare:.2f} s")
    peak = "int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    script = (
        f"import re, geosample as gs; gs.sample({str(KNOT)!r}, 9); before = {peak}; "
        f"gs.sample({str(KNOT)!r}, 1e7); print({peak} - before)"
    )
    print(f"  {'beyond the output':<26}{int(run('-c', script)) / 1e3 - 240:5.0f} MB")


def _gyroid(x, y, z):
    wave = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    return (np.abs(wave) < 0.2) & (x * x + y * y + z * z < 36)


def _heart(x, y, z):
    base, cube = x * x + 9 / 4 * y * y + z * z - 1, z * z * z
    return base * base * base - x * x * cube - 9 / 80 * y * y * cube <= 0


# The formula, the same in NumPy, and the tight box that the peer is handed.
FORMULAS = {
    "gyroid": (
        "abs(sin(x)*cos(y) + sin(y)*cos(z) + sin(z)*cos(x)) < 0.2 and x^2 + y^2 + z^2 < 36",
        _gyroid,
        ([-6, -6, -6], [6, 6, 6]),
    ),
    "torus": (
        "(sqrt(x^2 + y^2) - 2)^2 + z^2 <= 0.25",
        lambda x, y, z: (np.sqrt(x * x + y * y) - 2) ** 2 + z * z <= 0.25,
        ([-2.5, -2.5, -0.5], [2.5, 2.5, 0.5]),
    ),
    "diamond": (
        "abs(x) + abs(y) + abs(z) <= 1",
        lambda x, y, z: abs(x) + abs(y) + abs(z) <= 1,
        ([-1, -1, -1], [1, 1, 1]),
    ),
    "shell": (
        "1 <= sqrt(x^2 + y^2 + z^2) <= 1.0001",
        lambda x, y, z: abs(x * x + y * y + z * z - 1.000100005) <= 1.00005e-4,
        ([-1.0001] * 3, [1.0001] * 3),
    ),
    "heart": (
        "(x^2 + 9/4*y^2 + z^2 - 1)^3 - x^2*z^3 - 9/80*y^2*z^3 <= 0",
        _heart,
        ([-1.14, -0.68, -1], [1.14, 0.68, 1.237]),
    ),
}


def formulas():
    """A million points in a formula, beside a NumPy loop that is handed the tight box."""
    ratios = []
    for name, (formula, function, box) in FORMULAS.items():
        scale = 100 if name == "shell" else 1  # the peer would take a minute
        test = partial(lambda f, coords: f(*coords), function)
        loop = partial(peers.box_loop, test, *box, N // scale)
        who = "NumPy" if scale == 1 else "NumPy (1e4 points, scaled)"
        ratios.append(compare(name, partial(gs.sample, formula, N), {who: loop}, scale))
    print_mean(ratios)


def volumes():
    """A volume to 1e-4, beside plain Monte Carlo in the tight box (timed on 2e7 points, scaled)."""
    for name, (formula, function, box) in FORMULAS.items():
        if name == "shell":  # beyond the default budget
            continue
        plain = partial(peers.monte_carlo_volume, function, *box, 20 * N)
        scale = (plain()[1] / 1e-4) ** 2
        compare(name, partial(gs.volume, formula, rtol=1e-4), {"NumPy": plain}, peer_scale=scale)


def walks():
    """Effective samples a second in a 20-D simplex, beside hopsy's coordinate hit-and-run."""
    import hopsy

    def ours(A, b):
        start = time.perf_counter()
        samples = gs.sample(gs.Polytope(A, b), 200_000, method="walk")
        return samples.report.ess / (time.perf_counter() - start)

    def theirs(*settings):
        start = time.perf_counter()
        draws = peers.hopsy_chains(*settings)
        seconds = time.perf_counter() - start
        return hopsy.ess(draws).min() / seconds

    A, b = np.vstack([-np.eye(20), np.ones(20)]), np.eye(21)[-1]
    for name, turn in {"upright": np.eye(20), "turned": stats.ortho_group.rvs(20, 1, 0)}.items():
        ours(A, b)
        own = max(ours(A @ turn, b) for _ in range(3))
        best = max(
            theirs(A @ turn, b, 20_000, thinning, rounded)
            for thinning in (50, 400)
            for rounded in (False, True)
        )
        print(f"  {name:<26}{own / best:7.1f}×   geosample {own:,.0f}, hopsy {best:,.0f}")


def _per_point(name, ours, rivals):
    """Each job returns its points. The ratio is of points a second."""
    rates = {}
    ours()
    for who, job in {"geosample": ours, **rivals}.items():
        for _ in range(3 if who == "geosample" else 2):
            start = time.perf_counter()
            rates[who] = max(rates.get(who, 0), len(job()) / (time.perf_counter() - start))
    shown = ", ".join(f"{who} {rate:,.0f}" for who, rate in rates.items())
    print(f"  {name:<26}{rates['geosample'] / max(rates[r] for r in rivals):7.1f}×   {shown}")


def scatter():
    """Points a second: blue noise at one radius (5,000 to 50,000 points), and 1e6 on a surface."""
    import igl
    import point_cloud_utils as pcu

    for dim, radius in ((2, 0.007), (3, 0.045)):
        ours = partial(gs.poisson_disk, gs.Box([0] * dim, [1] * dim), radius)
        theirs = partial(lambda d, r: stats.qmc.PoissonDisk(d, radius=r).fill_space(), dim, radius)
        _per_point(f"poisson_disk, {dim}-D", ours, {"scipy": theirs})
    mesh = trimesh.load_mesh(data_files().get("spot.obj", KNOT))
    v, f, radius = np.array(mesh.vertices), np.array(mesh.faces), (mesh.area / 72_000) ** 0.5
    rivals = {
        "libigl": lambda: igl.blue_noise(v, f, radius)[2],
        "pcu": lambda: pcu.sample_mesh_poisson_disk(v, f, 0, radius=radius)[0],
    }
    _per_point(
        "poisson_disk, surface", partial(gs.poisson_disk, mesh, radius, surface=True), rivals
    )
    rivals = {"pcu": lambda: pcu.sample_mesh_random(v, f, N)[0]}
    _per_point("sample_surface", partial(gs.sample_surface, mesh, N), rivals)


def spheres():
    """The cost of ten times the spheres: packing a cube to saturation, and depositing in one."""
    jobs = {
        "pack": lambda n: gs.pack(gs.Box([0] * 3, [(n / 0.0917) ** (1 / 3)] * 3), 1, periodic=True),
        "deposit": lambda n: gs.deposit(gs.Box([0] * 3, [(n * 60) ** (1 / 3)] * 3), 1, n),
    }
    for name, job in jobs.items():
        job(1000)
        small, large = (
            min(timeit.repeat(partial(job, n), number=1, repeat=2)) for n in (N // 10, N)
        )
        print(f"  {name:<26}{large / small:7.1f}×   1e5 in {small:.2f} s, 1e6 in {large:.2f} s")


def densities():
    """Weighted draws: 1e7 of x^1.5 (1-x)^5, 1e6 of a normal on [4, 6], 1e6 under a narrow peak."""
    beta = partial(gs.sample, "0 <= x <= 1", 10 * N, density="x^1.5*(1-x)^5")
    compare("beta kernel", beta, {"scipy TDR": partial(peers.beta_by_tdr, 10 * N)})
    tail = partial(gs.stats.truncated_normal, 4, 6, N)
    compare(
        "truncated normal", tail, {"scipy truncnorm": partial(stats.truncnorm.rvs, 4, 6, size=N)}
    )

    knot = trimesh.load_mesh(KNOT)
    (a, b, c), sigma = (0, -1, 0), knot.extents.max() / 100  # on the tube's centre line

    def peak(x, y, z):
        return np.exp(((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2) / (-2 * sigma**2))

    loop = partial(peers.weighted_loop, knot.vertices, knot.faces, peak, N // 1000)
    ours = partial(gs.sample, knot, N, density=peak)
    compare("peak in knot.stl", ours, {"NumPy (1e3 points, scaled)": loop}, peer_scale=1000)


def imperfect():
    """A million points in open meshes, beside a box loop around libigl's fast winding number."""
    files = data_files("imperfect:")
    for name in ("stanford-bunny.obj", "teapot.obj") if files else ():
        vertices, faces = read_shape(files[name])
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


GROUPS = {
    group.__name__: group
    for kind in (
        (meshes, small, contains, prepared, imperfect, growth),
        (polygons, earcut, rows, formulas, densities),
        (volumes, walks, scatter, spheres, startup),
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
    )
    print(f"Python {platform.python_version()} on {os.cpu_count()} {platform.machine()} cores")
    print(", ".join(f"{library} {version(library)}" for library in libraries))
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{GROUPS[group].__doc__}")
        GROUPS[group]()
