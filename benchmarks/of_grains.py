"""Packing grains. We know of no library to time it beside, so it is timed beside spheres."""

import timeit
from functools import partial

from timing import KNOT, best_in_turn, peak_memory

import geosample as gs

CUBE = gs.Box([0] * 3, [1] * 3)
DIAMOND, VASE = KNOT.with_name("diamond.stl"), KNOT.with_name("vase_inside.stl")


def grains():
    """Dense grains over 10,000 spheres at 0.60, and the cost of ten times as many."""
    periodic = partial(gs.pack, CUBE, fraction=0.6, periodic=True, rng=0)
    jobs = {
        "capsules": (partial(periodic, grain=gs.Capsule(1, 0.9)), 10_000),
        "ellipsoids": (partial(periodic, grain=gs.Ellipsoid([0] * 3, [1.25, 1, 0.8])), 10_000),
        "diamonds": (partial(gs.pack, VASE, fraction=0.35, grain=DIAMOND, rng=0), 1000),
    }
    for name, (job, count) in jobs.items():
        job(n=100)  # compiles
        few, many = partial(job, n=count), partial(job, n=10 * count)
        best = best_in_turn({"spheres": partial(periodic, n=10_000), "few": few})
        ratio, label = best["few"] / best["spheres"], f"{count:,} {name}"
        print(f"  {label:<26}{ratio:7.1f}×   {best['few']:.3g} s over {best['spheres']:.3g} s")
        time, memory = timeit.timeit(many, number=1), peak_memory(many)
        print(
            f"  {'ten times as many':<26}{time / best['few']:7.1f}×   in time ({time:.3g} s), and "
            f"{memory / peak_memory(few):.1f}× in memory ({memory / 1e6:,.0f} MB)",
            flush=True,
        )
