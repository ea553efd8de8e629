"""Random sequential addition in a region or on a surface, by dart throwing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from geosample._arrays import Floats, Words, as_xyz
from geosample._progress import progress_bar
from geosample.engine.job import on_timeout
from geosample.patterns.darts.active_cells import ActiveCells
from geosample.patterns.darts.balls import PlacedBalls
from geosample.patterns.darts.keyed import KeyedThrower
from geosample.patterns.darts.rules import DartRules
from geosample.patterns.darts.throw import Thrower
from geosample.patterns.darts.weighted import Intensity, WeightedThrower
from geosample.patterns.domains import Domain
from geosample.patterns.radii import check_radius
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.spatial.cell_list import LARGER, SMALLER, SUM
from geosample.spatial.subdivision import edge_lengths
from geosample.spatial.verdicts import BOUNDARY, INSIDE

Result = TypeVar("Result")

_SURFACE_TOLERANCE = 1 / 40  # of the spacing: how near to a curved edge a gap may be overlooked


def throw_darts(
    domain: Domain,
    rules: DartRules,
    radius: float,
    max_count: float,
    key: Words,
    results: Callable[[Thrower], Result],
    *,
    adds: bool,
    queue: Floats | None = None,
    fixed: Floats | None = None,
    fixed_radii: Floats | None = None,
    intensity: Intensity | None = None,
    is_stable: bool = False,
) -> Result:
    """Place `max_count` balls, or all that fit, clear of the `(m, d)` points that are `fixed`.

    If `adds`, two centres must be the sum of their radii apart, as solid balls are. Otherwise they
    must be the larger of the two radii apart, or the smaller if the rules' spacing says so.

    `queue` lists the radii in the order that they are to be placed. Where it or the rules give the
    radii, `radius` is a typical one. `results` makes the job's `Samples` from the balls that
    landed, at the end or when time runs out. Darts fall uniformly, or in proportion to `intensity`.
    """
    fixed = np.empty((0, domain.dim)) if fixed is None else fixed
    spacing = 2 * radius if adds else radius
    expected = check_radius(domain, radius, spacing, max_count)
    mean_spacing = (domain.size / expected) ** (1 / domain.intrinsic_dim)
    rule = (
        SUM if adds else SMALLER if rules.spacing and rules.spacing.uses_smaller_radius else LARGER
    )
    balls = PlacedBalls(
        domain.box,
        domain.periodic,
        radius,
        mean_spacing,
        expected + len(fixed),
        rule=rule,
        on_surface=isinstance(domain, SurfaceDomain),
    )
    if rules.spacing is not None:
        fixed_radii = rules.spacing.fixed_radii(fixed.T)
    elif fixed_radii is None:
        fixed_radii = np.full(len(fixed), radius)
    balls.throw(as_xyz(fixed), fixed_radii.clip(0, 1e300), forced=True)
    if isinstance(domain, SurfaceDomain):
        rules = replace(rules, are_seen=domain.are_seen)
        if domain.surface is None:
            # Stable darts fall on facets that the density must not choose.
            given = rules.spacing.least_radius if is_stable and rules.spacing else None
            tolerance = _SURFACE_TOLERANCE * (given or spacing)
            rules = replace(rules, surface=domain.boundary.resolved(tolerance))
    cells = _first_cells(domain, rules)
    if rules.walls is not None:  # even in a box, a ball may cross a wall
        cells.tags[:] = BOUNDARY
    with progress_bar("Packing" if adds else "Throwing darts", int(expected)) as advance:
        unweighted = KeyedThrower if is_stable else Thrower
        make = unweighted if intensity is None else partial(WeightedThrower, intensity)
        thrower = make(rules, balls, radius, key, queue, advance)
        with on_timeout(partial(results, thrower)):
            thrower.fill(cells, max(spacing, 0.8 * mean_spacing), max_count)
            return results(thrower)


def _first_cells(domain: Domain, rules: DartRules) -> ActiveCells:
    """The cells that the first darts fall on: a surface's facets, or a region's box."""
    lower, upper = as_xyz(domain.box)
    diagonal, half = float(np.linalg.norm(upper - lower)), (upper - lower) / 2
    if isinstance(domain, SurfaceDomain):
        patches = domain.boundary.patches
        corners, elements = (
            rules.surface.facets if rules.surface else (patches.corners, patches.element)
        )
        longest = float(edge_lengths(corners).max(initial=0))
        return ActiveCells(as_xyz(corners), elements, np.zeros(len(elements)), longest, np.zeros(3))
    tags = np.full(1, INSIDE if domain.region.is_box else BOUNDARY, dtype=np.int8)
    return ActiveCells((lower + half)[None, None], tags, np.zeros(1), diagonal, half)
