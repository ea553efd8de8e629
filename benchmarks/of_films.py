"""The flux in a deep hole, beside ViennaPS."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyvista as pv
from timing import best_time

import geosample as gs

PITCH, DEPTH, FLOOR = 2, 5, 0.4  # the hole is 1 wide, and its floor is read within that radius
# By sticking: the particles in a run, and the runs, from whose scatter each error is found.
RUNS = {1: (1e6, 30), 0.01: (1e5, 150)}
AGREEMENT = 0.03  # a peer that is further from our value than this, and its own error, is left out
LAMBERT = gs.Source("top", cosine=1)


def viennaps(job, **arguments):
    """Run a function of `viennaps_peer.py`, in GEOSAMPLE_VIENNAPS_PYTHON if that is set."""
    python = os.environ.get("GEOSAMPLE_VIENNAPS_PYTHON", sys.executable)
    command = [python, Path(__file__).with_name("viennaps_peer.py"), job, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def _hole(sides=64, bands=5):
    """A mesh of one period: rings of quads over the floor, up the wall and out to the sides."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    circle = np.array([np.cos(angles), np.sin(angles)])
    rings = [(radius * circle, -DEPTH) for radius in (0, FLOOR)]
    rings += [(circle / 2, height) for height in np.linspace(-DEPTH, 0, bands + 1)]
    rings.append((PITCH / 2 * circle / np.abs(circle).max(axis=0), 0))
    x, y, z = np.stack([[*ring, np.full(sides + 1, height)] for ring, height in rings], axis=1)
    return pv.StructuredGrid(x, y, z).extract_surface(algorithm=None)


def _our_floor_flux(mesh, sticking, n, repeats):
    """The arriving flux over that on open ground, in repeated runs, and the time of each."""
    x, y, z = mesh.cell_centers().points.T
    is_floor = (z < 1e-9 - DEPTH) & (np.hypot(x, y) < FLOOR)
    values, seconds = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        film = gs.flux(mesh, n, source=LAMBERT, sticking=sticking, periodic=True)
        seconds.append(time.perf_counter() - start)
        values.append(film.values[is_floor].mean() * PITCH**2 / sticking)
    return {"values": values, "seconds": seconds}


def _seconds_to_one_percent(runs):
    error = np.std(runs["values"], ddof=1) / np.mean(runs["values"])
    return np.median(runs["seconds"]) * (error / 0.01) ** 2


def flux():
    """The floor of a hole of aspect ratio 5: the time to an error of 1%, beside ViennaPS."""
    mesh = _hole()
    solid = gs.Box([-PITCH / 2] * 2 + [-1], [PITCH / 2] * 2 + [DEPTH]) - gs.Cylinder(0.5, 2 * DEPTH)
    for sticking, (n, repeats) in RUNS.items():
        run = partial(gs.flux, n=n, source=LAMBERT, sticking=sticking, periodic=True)
        slowdown = best_time(partial(run, solid)) / best_time(partial(run, mesh))
        runs = {"geosample": _our_floor_flux(mesh, sticking, n, repeats)}
        for engine in ("CPU_DISK", "CPU_TRIANGLE"):
            shape = {"pitch": PITCH, "depth": DEPTH, "radius": FLOOR, "sticking": sticking}
            runs[f"ViennaPS {engine}"] = viennaps(
                "floor_flux", **shape, engine=engine, cell=0.1, rays=n / 2, repeats=repeats
            )
        means = {who: np.mean(each["values"]) for who, each in runs.items()}
        times = {who: _seconds_to_one_percent(each) for who, each in runs.items()}
        agreeing = [
            times[who]
            for who, each in list(runs.items())[1:]
            if abs(means[who] - means["geosample"])
            < AGREEMENT * means["geosample"] + 3 * np.std(each["values"]) / repeats**0.5
        ]
        ratio = min(agreeing, default=np.nan) / times["geosample"]
        print(f"  {f'sticking {sticking}':<26}{ratio:7.1f}×")
        for who in runs:
            print(f"    {who:<24}{1000 * times[who]:7,.0f} ms   floor {means[who]:.4g}")
        print(f"    as a Box minus a Cylinder: {slowdown:.1f}× our time on the mesh", flush=True)
