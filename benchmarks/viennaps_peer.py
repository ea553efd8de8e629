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


def grow(dim, sticking, thickness, spacing, rays, repeats, symmetric=False, weno=False):
    """A film in a trench or a hole, 1 wide and 2 deep at a pitch of 3: its facets, and the time.

    If it is `symmetric`, half of the trench or a quarter of the hole stands between mirrors.
    """
    space, runs = ps.d2 if dim == 2 else ps.d3, []
    sides = ps.BoundaryType.REFLECTIVE_BOUNDARY if symmetric else ps.BoundaryType.PERIODIC_BOUNDARY
    for seed in range(repeats):
        start = time.perf_counter()
        domain = space.Domain(spacing, 3.0, 3.0, sides)
        if dim == 2:
            space.MakeTrench(domain, 1.0, 2.0, halfTrench=symmetric).apply()
        else:
            shape = ps.HoleShape.QUARTER if symmetric else ps.HoleShape.FULL
            space.MakeHole(domain, 0.5, 2.0, holeShape=shape).apply()
        process = space.Process(domain, space.SingleParticleProcess(1.0, sticking, 1.0), thickness)
        tracing, moving = ps.RayTracingParameters(), ps.AdvectionParameters()
        tracing.raysPerPoint, tracing.useRandomSeeds, tracing.rngSeed = rays, False, seed
        moving.spatialScheme = ps.SpatialScheme.ENGQUIST_OSHER_2ND_ORDER
        if weno:
            moving.spatialScheme = ps.SpatialScheme.WENO_3RD_ORDER
            moving.temporalScheme = ps.TemporalScheme.RUNGE_KUTTA_2ND_ORDER
        process.setParameters(tracing)
        process.setParameters(moving)
        process.setFluxEngineType(ps.FluxEngineType.CPU_DISK)
        process.apply()
        mesh = domain.getSurfaceMesh()
        seconds = time.perf_counter() - start
        faces = np.array(mesh.getLines() if dim == 2 else mesh.getTriangles())
        corners = np.array(mesh.getNodes())[faces, :dim]
        runs.append({"seconds": seconds, "corners": corners.tolist()})
    return runs


if __name__ == "__main__":
    ps.setNumThreads(os.cpu_count())
    ps.Logger.setLogLevel(ps.LogLevel.ERROR)
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
