"""Blue noise, surfaces, packing and deposition."""

import time
import timeit
from functools import partial

import numpy as np
import trimesh
from scipy import stats
from timing import KNOT, N, data_files

import geosample as gs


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
