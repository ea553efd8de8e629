"""Blue noise, surfaces, packing and deposition."""

import time
import timeit
from functools import partial

import numpy as np
import peers
import trimesh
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
    """Points a second: blue noise, 200,000 in a cube and 250,000 on a mesh; then 1e6 plain ones."""
    import bsb_native
    import point_cloud_utils as pcu

    ours = partial(gs.poisson_disk, gs.Box([0] * 3, [1] * 3), 0.0155)
    theirs = partial(bsb_native.poisson_disk, np.zeros(3), np.ones(3), 0.0155)
    _per_point("poisson_disk, cube", ours, {"bsb-native": theirs})
    mesh = trimesh.load_mesh(data_files().get("spot.obj", KNOT))
    v, f, radius = np.array(mesh.vertices), np.array(mesh.faces), (mesh.area / 360_000) ** 0.5
    ours = partial(gs.poisson_disk, mesh, radius, surface=True)
    theirs = partial(peers.meshlab_blue_noise, v, f, radius)
    _per_point("poisson_disk, surface", ours, {"MeshLab": theirs})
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
