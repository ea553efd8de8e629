"""A film that grows in a trench and in a hole, beside ViennaPS."""

import time

import numpy as np
from of_films import LAMBERT, viennaps

import geosample as gs

THICKNESS = 0.3
SOLIDS = {
    2: gs.Box([-1.5, -2.5], [1.5, 0]) - gs.Box([-0.5, -2], [0.5, 1]),
    3: gs.Box([-1.5, -1.5, -2.5], [1.5, 1.5, 0]) - gs.Cylinder(0.5, 3).translate([0, 0, -2]),
}
# The dimension and the sticking; then the spacing and the rays of the reference, of ours and of
# ViennaPS's, with whether it uses WENO. A search found none quicker for that error.
CASES = {
    "trench, sticking 1": (2, 1, (0.005, 20), (0.05, 15), (0.02, 3, False)),
    "trench, sticking 0.1": (2, 0.1, (0.005, 20), (0.04, 30), (0.025, 10, True)),
    "hole, sticking 0.1": (3, 0.1, (0.03, 6), (0.1, 4), (0.05, 3, False)),
}
REPEATS = 3


def _our_film(dim, sticking, spacing, rays, seed):
    options = {"source": LAMBERT, "sticking": sticking, "periodic": True, "rng": seed}
    return gs.grow(SOLIDS[dim], THICKNESS, spacing=spacing, rays=rays, **options)


def _our_runs(dim, sticking, spacing, rays):
    for seed in range(REPEATS):
        start = time.perf_counter()
        film = _our_film(dim, sticking, spacing, rays, seed)
        _ = film.region
        points, faces = film._mesh
        yield {"seconds": time.perf_counter() - start, "corners": points[faces]}


def _error(corners, reference):
    """The root mean square distance to the reference, within 1 of the axis, over the thickness."""
    corners = np.array(corners)
    edges, middles = corners[:, 1:] - corners[:, :1], corners.mean(axis=1)
    areas = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    radii = np.linalg.norm(middles[:, :-1], axis=1)
    is_near = (radii < 1) & (middles[:, -1] > -2.2)
    radii, heights, dim = radii[is_near], middles[is_near, -1], middles.shape[1]
    # The true film is symmetric, so a mean over turns takes out most of the reference's noise.
    angles = np.arange(8) * 0.8 if dim == 3 else np.array([0, np.pi])
    ways = np.c_[np.cos(angles), np.sin(angles)][:, : dim - 1]
    distances = [reference.signed_distance(np.c_[np.outer(radii, way), heights]) for way in ways]
    return np.average(np.mean(distances, axis=0) ** 2, weights=areas[is_near]) ** 0.5 / THICKNESS


def growing(names=tuple(CASES)):
    """A film 0.3 thick, beside ViennaPS at no less an error, and beside it on a mirrored part."""
    for name in names:
        dim, sticking, fine, ours, (spacing, rays, weno) = CASES[name]
        reference = _our_film(dim, sticking, *fine, seed=REPEATS)._envelope
        case = {"dim": dim, "sticking": sticking, "thickness": THICKNESS, "repeats": REPEATS}
        case |= {"spacing": spacing, "rays": rays, "weno": weno}
        runs = {
            "geosample": list(_our_runs(dim, sticking, *ours)),
            "ViennaPS": viennaps("grow", **case),
            "ViennaPS, mirrored": viennaps("grow", **case, symmetric=True),
        }
        times = {who: min(run["seconds"] for run in each) for who, each in runs.items()}
        _, whole, mirrored = (seconds / times["geosample"] for seconds in times.values())
        print(f"  {name:<26}{whole:7.1f}×   {mirrored:.1f}× beside the mirrored part")
        for who, each in runs.items():
            error = np.mean([_error(run["corners"], reference) for run in each])
            print(f"    {who:<24}{1000 * times[who]:7,.0f} ms   error {error:.1%}", flush=True)
