"""Dense packing, rolling and coating."""

import timeit
import warnings
from functools import partial

import numpy as np
import peers
import trimesh
from timing import KNOT, N, best_time, compare, data_files

import geosample as gs

CUBE = gs.Box([0] * 3, [1] * 3)


def _show(name, one, other):
    print(f"  {name:<26}{one / other:7.1f}×   {one:.3g} s over {other:.3g} s", flush=True)


def _spheropack(fraction, rate):
    import spheropack

    with warnings.catch_warnings(action="ignore"):
        return spheropack.pack(10_000, density=fraction, growth_rate=rate, seed=0).density


def dense():
    """10,000 spheres, beside spheropack at its best rate of growth. Then our own costs."""
    for fraction, rates in {0.6: (0.3, 0.2, 0.14, 0.1), 0.635: (0.05, 0.04, 0.03, 0.02)}.items():
        ours = partial(gs.pack, CUBE, n=10_000, fraction=fraction, periodic=True)
        # Near its fastest rate it all but jams, so a slower one may finish first.
        times = {}
        for rate in rates:
            start = timeit.default_timer()
            if _spheropack(fraction, rate) > fraction - 1e-9:
                times[rate] = timeit.default_timer() - start
        rate = min(times, key=times.get)
        compare(
            f"to {fraction}", ours, {f"spheropack at {rate}": partial(_spheropack, fraction, rate)}
        )
    periodic = partial(gs.pack, CUBE, fraction=0.6, periodic=True)
    small = best_time(partial(periodic, n=N // 10))
    _show("1e6 over 1e5", timeit.timeit(partial(periodic, n=N), number=1), small)
    walled = (
        partial(gs.pack, shape, n=10_000, fraction=0.55)
        for shape in (trimesh.load_mesh(KNOT), CUBE)
    )
    _show("the knot over a box", *map(best_time, walled))


def rolling():
    """The cost of a rolled ball over a sticky one, in a shallow pile and a deep one."""
    for side in (150, 15):
        drop = partial(gs.deposit, gs.Box([0] * 3, [side, side, 9999]), 0.5, 200_000, periodic=True)
        _show(f"{side} balls wide", best_time(partial(drop, sticking=0)), best_time(drop))


def _trench():
    """One unit wide, ten deep and twenty long, with no lid."""
    trench = trimesh.creation.box([1, 20, 10])
    trench.update_faces(trench.face_normals[:, 2] < 0.5)
    return trench


def coating():
    """A million landings from a Lambert source on top, beside a NumPy loop around Open3D's rays."""
    jobs = {"a trench, sticking 0.05": (_trench(), 0.05)}
    if path := data_files().get("armadillo.obj"):
        jobs["armadillo.obj"] = trimesh.load_mesh(path), 1
    for name, (mesh, sticking) in jobs.items():
        ours = partial(gs.coat, mesh, N, source=gs.Source("top", cosine=1), sticking=sticking)
        peer = partial(
            peers.open3d_coat, np.array(mesh.vertices), np.array(mesh.faces), N, sticking
        )
        compare(name, ours, {"Open3D": peer})
