"""Independent points on the faces of a mesh, or on the outline of a polygon."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosample._arrays import Floats, Ints, Words
from geosample._checks import check_memory, whole_number
from geosample._progress import progress_bar
from geosample._threads import all_cores
from geosample.errors import BudgetError, EnvelopeError
from geosample.patterns.patches import CeilingTooLowError, Patches, patches_of
from geosample.patterns.spaces import Sheet
from geosample.patterns.triangles import on_facets
from geosample.sampling import Samples
from geosample.sampling.alias import alias_table, choose
from geosample.sampling.budget import Budget
from geosample.sampling.density import DensityLike
from geosample.sampling.loop import Batch, Run
from geosample.sampling.origin import Origin
from geosample.sampling.points import MAX_RESTARTS, keep_points, warn_of_restart
from geosample.sampling.report import under_envelope
from geosample.sampling.streams import Seed, new_key, open_stream, uniforms


def sample_surface(
    region: Any, n: float, *, density: DensityLike | ArrayLike | None = None, rng: Seed = None
) -> Samples:
    """Exactly `n` independent points on a mesh or an outline, with their `normals` and `faces`.

    The faces are taken as they are, so an open or flat mesh will do. Points are uniform by area or
    length, or weighted by `density`: a formula, a function, a `Raster`, or one value for each
    vertex, which is interpolated linearly.

    >>> import trimesh
    >>> skin = sample_surface(trimesh.creation.box(), 1000, rng=0)
    >>> bool(((skin.points * skin.normals).sum(axis=1) == 0.5).all()), skin.report.area
    (True, 6.0)
    """
    count, key = whole_number(n, "n"), new_key(rng)
    sheet = Sheet.of(region)
    check_memory(count, 2 * sheet.dim + 1)
    patches = patches_of(sheet, density)
    restarts = 0
    while True:
        try:
            return _draw(sheet, patches, count, key)
        except CeilingTooLowError as error:
            if (restarts := restarts + 1) > MAX_RESTARTS:
                raise EnvelopeError(
                    f"{error} No safe ceiling was found: write the density as a formula, so that "
                    "one can be proved, and cap any pole, as in min(f, 1e6)."
                ) from None
            patches.raise_ceilings(error.point, error.value)
            warn_of_restart(error)


def _draw(sheet: Sheet, patches: Patches, count: int, key: Words) -> Samples:
    source = _SurfaceSource(patches, count, sheet.dim)
    advice = "Check that the density is not 0 on nearly all of the surface"
    run = Run(source, count, key, Budget(count, sheet.dim, advice=advice))

    def samples() -> Samples:
        fields: dict[str, Any] = {}
        if patches.is_weighted:
            integral = under_envelope(run.fair_counts(), 1.0, source.mass, np.log(source.mass))
            fields = {"integral": integral, "log_integral": integral.log}
        found = run.tally.accepted
        points, faces = source.points[:found], source.faces[:found]
        return sheet.samples(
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
        raise error._with(found.points, found.report) from None
    return replace(samples(), _origin=Origin(sheet.surface, patches.density))


class _SurfaceSource:
    """Choose a patch by its area times its ceiling, draw a point on it, and test the density."""

    largest_batch = 2**16

    def __init__(self, patches: Patches, count: int, dim: int) -> None:
        weights = patches.sizes * patches.ceilings
        self._patches = patches
        self.mass = float(weights.sum())
        self._aliases = alias_table(weights / self.mass)
        self.acceptance = patches.acceptance
        self.workers = 1 if patches.is_opaque else all_cores()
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
        used, rows = keep_points(
            Batch(coords, batch.accepted), allowed, room, self.points, position
        )
        kept: Ints = chosen[:used] if used == len(rows) else chosen[:used][batch.accepted[:used]]
        self.faces[position:][: len(rows)] = self._patches.faces.take(kept)
        return used, rows
