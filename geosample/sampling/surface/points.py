"""Independent points on the faces of a mesh, or on the outline of a polygon."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, Words
from geosample._checks import check_memory, whole_number
from geosample._progress import progress_bar
from geosample._threads import all_cores
from geosample.engine.alias import alias_table, choose
from geosample.engine.budget import Budget
from geosample.engine.loop import Batch, Run
from geosample.engine.restarts import with_restarts
from geosample.engine.rows import keep_rows
from geosample.engine.streams import Seed, new_key, open_stream, uniforms
from geosample.errors import BudgetError
from geosample.results.estimate import under_envelope
from geosample.results.pattern_reports import SurfaceReport
from geosample.results.provenance import Provenance
from geosample.results.samples import Samples
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.surface.domain import SurfaceDomain, SurfaceLike
from geosample.sampling.surface.patches import Patches, patches_of
from geosample.sampling.surface.triangles import on_facets


def sample_surface(
    region: SurfaceLike,
    n: float,
    *,
    density: DensityLike | ArrayLike | None = None,
    face_density: ArrayLike | None = None,
    rng: Seed = None,
) -> Samples[SurfaceReport]:
    """Exactly `n` independent points on a mesh or an outline, with their `normals` and `faces`.

    The faces are taken as they are, so an open or flat mesh will do. Points are uniform by area or
    length, or weighted by `density`: a formula, a function, a `Raster`, or one value for each
    vertex, which is interpolated linearly. `face_density` is a weight per unit area for each face.

    >>> import trimesh
    >>> skin = sample_surface(trimesh.creation.box(), 1000, rng=0)
    >>> bool(((skin.points * skin.normals).sum(axis=1) == 0.5).all()), skin.report.area
    (True, 6.0)
    """
    count, key = whole_number(n, "n"), new_key(rng)
    domain = SurfaceDomain.of(region)
    check_memory(count, 2 * domain.dim + 1)
    patches = patches_of(domain, density, face_density)
    advice = "write the density as a formula, so that one can be proved, and cap any pole"
    return with_restarts(lambda: _draw(domain, patches, count, key), patches.lift, advice)


def _draw(
    domain: SurfaceDomain, patches: Patches, count: int, key: Words
) -> Samples[SurfaceReport]:
    source = _SurfaceSource(patches, count, domain.dim)
    advice = "Check that the density is not 0 on nearly all of the surface"
    run = Run(source, count, key, Budget(count, domain.dim, advice=advice))

    def samples() -> Samples[SurfaceReport]:
        fields: dict[str, Any] = {}
        if patches.is_weighted:
            integral = under_envelope(run.fair_counts(), 1.0, source.mass, np.log(source.mass))
            fields = {"integral": integral, "log_integral": integral.log}
        found = run.tally.accepted
        points, faces = source.points[:found], source.faces[:found]
        return domain.samples(
            SurfaceReport,
            points,
            run.tally.proposed,
            faces,
            method="surface",
            certified=patches.is_proved,
            **fields,
        )

    try:
        with progress_bar("Sampling", count, None) as advance:
            run.finish(advance)
    except BudgetError as error:
        found = samples()
        raise error.carrying(found.points, found.report) from None
    density = patches.density and patches.density.as_given
    return replace(samples(), _provenance=Provenance(None, domain.surface, density))


class _SurfaceSource:
    """Choose a patch by its area times its envelope, draw a point on it, and test the density."""

    largest_batch = 2**16

    def __init__(self, patches: Patches, count: int, dim: int) -> None:
        weights = patches.masses
        self._patches = patches
        self.mass = float(weights.sum())
        self._aliases = alias_table(weights / self.mass)
        self.acceptance = patches.acceptance
        self.workers = 1 if patches.is_black_box else all_cores()
        self.points, self.faces = np.empty((count, dim)), np.empty(count, dtype=np.int64)

    def open(self, key: Words, block: int) -> Words:
        return open_stream(key, block)

    def try_batch(self, stream: Words, count: int) -> Batch:
        u = uniforms(stream, 3 + self._patches.is_weighted, count)
        chosen = choose(self._aliases, u[0])
        coords = on_facets(self._patches.corners, chosen, u[1:])
        return Batch((coords, chosen), self._patches.accepts(coords, chosen, u[1:]))

    def keep(self, batch: Batch, allowed: int, room: int, position: int) -> tuple[int, Floats]:
        coords, chosen = batch.items
        used, rows = keep_rows(Batch(coords, batch.accepted), allowed, room, self.points, position)
        kept: Ints = chosen[:used] if used == len(rows) else chosen[:used][batch.accepted[:used]]
        self.faces[position:][: len(rows)] = self._patches.faces.take(kept)
        return used, rows
