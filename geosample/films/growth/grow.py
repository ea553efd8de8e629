"""`grow`: a solid after a film has grown on it."""

import math
from collections.abc import Sequence

import numpy as np

from geosample._arrays import Bools, Floats, axis_names, bounding_box
from geosample._checks import positive
from geosample._progress import progress_bar
from geosample.engine.job import job, start_clock
from geosample.engine.streams import Seed, new_key
from geosample.errors import ArgumentError, GeosampleWarning, RegionError, warn
from geosample.films.growth.exposure import FilmExposure, sticking_on_film
from geosample.films.growth.front import FrontGrid, GridSolid
from geosample.films.growth.result import Growth, GrowthReport
from geosample.films.growth.solids import mesh_volume
from geosample.films.growth.spacing import checked_spacing
from geosample.films.growth.stepping import GrowthStep, grown_fronts
from geosample.films.growth.voids import find_voids
from geosample.films.seams import checked_wraps
from geosample.particles.source import Sources, as_sources
from geosample.regions.base import RegionLike
from geosample.regions.boundary import closed_mesh
from geosample.regions.convert import as_region
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.surface.domain import SurfaceDomain

_USUAL_RAYS = {2: 100, 3: 20}
_FEWEST_STEPS, _STEPS_PER_TURN = 3, 20
_MOST_STAGES = 24
_VOLUME_TOLERANCE = 0.02


@job
def grow(
    solid: RegionLike,
    thickness: float,
    *,
    source: Sources,
    sticking: DensityLike = 1,
    periodic: bool | Sequence[bool] = False,
    spacing: float | None = None,
    rays: float | None = None,
    timeout: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    rng: Seed = None,
) -> Growth:
    """The solid after a film has grown on it, shadowing itself.

    Particles fly as in `coat`, and the surface moves with what lands on it. Fronts that meet merge,
    and a space that is sealed in stays empty. There is no etching, no chemistry, no diffusion along
    the surface and no collision in the gas.

    Args:
        solid: Any bounded region, in 2 or 3 dimensions. The last axis is upright.
        thickness: What open level ground would get from all the sources together. That ground is
            the top of the solid's box, and the thickness is its mean there. If nothing comes down
            on the top, as with a source below or within, it is the bottom of the box. It sticks as
            the stickiest part of the solid does.
        source: A `Source`, or a list of them. "top" is a sky without end, unless it has a density.
            Others stay where they are as the film rises, and `turns` are spread over the run.
        sticking: The chance of staying at each strike: a number, or a formula or function of
            position or `part`. The film sticks as the nearest point of the solid does.
        periodic: Repeat the solid's box along every axis but the last, or give a truth value for
            each axis. No film grows on the cuts at the sides.
        spacing: The size of the smallest detail, which is that of a grid's cells. Halving it about
            halves the error. By default it follows from the thickness and the solid.
        rays: How many particles each step aims at each cell of the surface: by default 100 in 2-D,
            and 20 in 3-D. Four times as many halve the roughness that comes from chance.
        timeout: Raise `BudgetError` after this many seconds.
        workers: The most threads to use, as in `sample`.
        progress: Whether to show a bar, as in `sample`.
        rng: A seed or a NumPy generator.

    Returns:
        A `Growth`, with the `region`, its `voids` and its `stages`. If the film's volume is not
        within 2% of what landed, there is a warning.

    Raises:
        ArgumentError: If `spacing` would lose a wall or a gap, or needs too much memory; if the
            film is thicker than its period; or if the source is inside the solid, or nearly all of
            its particles miss.
        RegionError: If the solid is not in 2 or 3 dimensions.

    Examples:
        >>> import geosample as gs
        >>> trench = gs.Box([-1.5, -2.5], [1.5, 0]) - gs.Box([-0.5, -2], [0.5, 1])
        >>> sky = gs.Source("top", cosine=1)
        >>> film = grow(trench, 1, source=sky, sticking=0.1, periodic=True, spacing=0.04, rng=0)
        >>> len(film.voids), film.voids[0].contains([0, -1]).tolist()
        (1, [True])
    """
    thickness, key = positive(thickness, "thickness", ArgumentError), new_key(rng)
    sources, region = as_sources(source), as_region(solid)
    if region.dim not in (2, 3):
        raise RegionError(f"grow works in 2 or 3 dimensions, not {region.dim}.")
    per_cell = _USUAL_RAYS[region.dim] if rays is None else positive(rays, "rays", ArgumentError)
    start_clock(timeout, region.dim)
    domain = SurfaceDomain.of(region, solid=True)
    wraps, chances = np.array(checked_wraps(periodic, domain)), sticking_on_film(sticking, domain)
    points, faces = closed_mesh(region)
    box = bounding_box(points)
    _check_periods(box, wraps, thickness)
    spacing = checked_spacing(spacing, points[faces], box, wraps, thickness)
    grid = FrontGrid.over(box, wraps, spacing)
    start = GridSolid.of(grid, grid.to_cells(points), faces).front()
    if not len(start.faces):
        raise ArgumentError(f"A spacing of {spacing:.3g} is too coarse: the whole solid is lost.")
    # Turns are followed in small steps, unless each adds less than a cell, and they blend.
    blending_turns = max(thickness / spacing, 2)
    turns = [abs(source.turns) for source in sources if abs(source.turns) < blending_turns]
    longest_step = thickness / max(_FEWEST_STEPS, _STEPS_PER_TURN * max(turns, default=0))
    exposure = FilmExposure(start, sources, chances, per_cell, blending_turns, key)

    stages: dict[int, GrowthStep] = {}
    with progress_bar("Growing", 100) as advance:
        for step in grown_fronts(start, thickness, longest_step, exposure.landings):
            stages[math.ceil(step.time / thickness * _MOST_STAGES)] = step
            advance(int(100 * step.time / thickness))
    sealed = find_voids(start, step.front)
    mesh = sealed.solid.closed_mesh()
    report = GrowthReport(
        method="grow",
        bounds=bounding_box(np.vstack([mesh[0], box])),
        n_proposed=exposure.launched,
        n_accepted=0,
        acceptance=np.nan,
        volume_ratio=np.nan,
        certified=False,
        thickness=thickness,
        spacing=spacing,
        steps=step.number,
        landed_volume=step.landed,
        film_volume=mesh_volume(*mesh) - mesh_volume(points, faces),
        void_volumes=np.array([mesh_volume(*void) for void in sealed.voids]),
        filled_gaps=sealed.filled,
    )
    _check_balance(report)
    return Growth(region, list(stages.values()), mesh, sealed.voids, report)


def _check_periods(box: Floats, wraps: Bools, thickness: float) -> None:
    if wraps[-1]:
        raise ArgumentError("The film grows along the last axis, so that one can't be periodic.")
    periods = np.where(wraps, box[1] - box[0], np.inf)
    if thickness > periods.min() * (1 + 1e-9):
        raise ArgumentError(
            f"A film {thickness:g} thick would outgrow its period, which is {periods.min():g} "
            f"along {axis_names(len(wraps))[periods.argmin()]}: what grows in it would be shaped "
            "by its own images. Repeat the solid along that axis, or grow less."
        )


def _check_balance(report: GrowthReport) -> None:
    film, landed = report.film_volume, report.landed_volume
    if not landed:
        raise ArgumentError(
            f"None of {report.n_proposed:,} particles stuck to the solid. Check where the source "
            "is, its direction (by default down the last axis) and the sticking."
        )
    if abs(film - landed) > _VOLUME_TOLERANCE * landed:
        warn(
            f"The film's volume is {film:.4g}, but {landed:.4g} landed. Its details are too fine "
            f"for a spacing of {report.spacing:.3g}: give a smaller one.",
            GeosampleWarning,
        )
