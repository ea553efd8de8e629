"""ViennaPS's side of the benchmarks of films: `python viennaps_peer.py JOB JSON_ARGUMENTS`.

It brings its own VTK and OpenMP, so it runs in a process of its own. The result is a line of JSON.
"""

import json
import os
import sys
import time

import numpy as np
import viennaps as ps


def floor_flux(pitch, depth, radius, sticking, engine, cell, rays, repeats):
    """The flux within `radius` on the floor of a hole 1 wide, over that on open ground.

    A quarter of the hole, between mirrors, stands for the whole. Building it is not timed.
    """
    domain = ps.d3.Domain(gridDelta=cell, xExtent=pitch, yExtent=pitch)
    ps.d3.MakeHole(domain, 0.5, depth, holeShape=ps.HoleShape.QUARTER).apply()
    process = ps.d3.Process(domain, ps.d3.SingleParticleProcess(1.0, sticking, 1.0))
    process.setFluxEngineType(getattr(ps.FluxEngineType, engine))
    settings = ps.RayTracingParameters()
    settings.raysPerPoint, settings.smoothingNeighbors = 1, 0
    process.setParameters(settings)
    nodes = np.array(process.calculateFlux().getNodes())
    is_floor = (nodes[:, 2] < nodes[:, 2].min() + cell / 10) & (np.hypot(*nodes.T[:2]) <= radius)
    settings.raysPerPoint = int(rays / len(nodes))
    process.setParameters(settings)
    values, seconds = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        mesh = process.calculateFlux()
        seconds.append(time.perf_counter() - start)
        flux = np.array(mesh.getCellData().getScalarData("particleFlux", False))
        values.append(flux[is_floor].mean())
    return {"values": values, "seconds": seconds}


if __name__ == "__main__":
    ps.setNumThreads(os.cpu_count())
    ps.Logger.setLogLevel(ps.LogLevel.ERROR)
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
