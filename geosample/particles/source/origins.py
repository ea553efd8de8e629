"""Where a source's particles start: at a point, on the top, in a region or on a surface."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geosample._arrays import Floats
from geosample.errors import ArgumentError, GeosampleWarning, warn
from geosample.particles.rims import is_open_surface
from geosample.particles.source.options import NORMAL_SIGNS, Source
from geosample.regions.base import Region
from geosample.regions.convert import as_region, as_surface
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.regions.surface import Surface, is_flat
from geosample.sampling.density.weighting import DensityLike
from geosample.sampling.sampler import Sampler
from geosample.sampling.surface.domain import SurfaceDomain
from geosample.sampling.surface.points import SurfaceDraws
from geosample.spatial.topology import Edges, weld_vertices

# From a source's density to a sampler of the horizontal coordinates on "top".
BeamMaker: TypeAlias = Callable[[DensityLike | None], Sampler]

_SAMPLER_OPTIONS: dict[str, Any] = {"expected": 10**5, "progress": False, "workers": 1}


class Origins(NamedTuple):
    """`draw(u, rng)` gives `(d, n)` origins, and their aims if each has its own.

    `u` is `(uniforms, n)` uniform numbers. Origins that take none are drawn with `rng`.
    """

    draw: Callable[[Floats, np.random.Generator], tuple[Floats, Floats | None]]
    uniforms: int = 0
    is_black_box: bool = False
    is_proved: bool = True
    beam: Sampler | None = None  # what draws the horizontal coordinates on "top", if anything


def origins_of(source: Source, box: Floats, beams: BeamMaker | None) -> Origins:
    """Set up a source's origins for a target in the `(2, d)` box."""
    where, dim = source.where, box.shape[1]
    if isinstance(where, np.ndarray):
        check_source_dim("point", len(where), dim)
        return Origins(lambda u, _: (np.repeat(where[:, None], u.shape[1], axis=1), None))
    origins = _on_top(source, box, beams) if source._is_top else _of_shape(source, dim)
    is_black_box = not isinstance(source.density, str | None) or callable(where)
    return origins._replace(is_black_box=origins.is_black_box or is_black_box)


def origins_on_fronts(surface: Surface) -> Origins:
    """Uniform on the faces, and aimed along their normals."""
    _warn_of_mixed_winding(surface)
    return _on_surface(SurfaceDomain.of(surface), None, "normal")


def _on_top(source: Source, box: Floats, beams: BeamMaker | None) -> Origins:
    lower, widths = box[0, :-1, None], np.ptp(box, axis=0)[:-1, None]
    if not widths.all():
        raise ArgumentError('The target has no width from above, so "top" has no area.')

    def lifted(horizontal: Floats) -> tuple[Floats, None]:
        return np.vstack([horizontal, np.full(horizontal.shape[1], box[1, -1])]), None

    if beams is not None:
        beam = beams(source.density)
    elif source.density is not None:
        beam = Sampler(Box(*box[:, :-1]), density=source.density, **_SAMPLER_OPTIONS)
    else:
        return Origins(lambda u, _: lifted(lower + widths * u), len(widths))
    return Origins(
        lambda u, rng: lifted(beam.sample(u.shape[1], rng=rng).points.T),
        is_proved=_is_certified(beam),
        beam=beam,
    )


def _of_shape(source: Source, dim: int) -> Origins:
    where, aim = source.where, source.direction if isinstance(source.direction, str) else None
    surface, _ = as_surface(where, False)
    is_sheet = isinstance(surface, Surface) and _has_no_inside(where, surface)
    if is_sheet and isinstance(surface, Surface) and aim:
        _warn_of_mixed_winding(surface)
    if is_sheet or aim:
        domain = SurfaceDomain.of(where, solid=not is_sheet)
        check_source_dim("surface", domain.dim, dim)
        _warn_if_not_aimed(source, domain.box)
        return _on_surface(domain, source.density, aim)
    region = as_region(where)
    check_source_dim("region", region.dim, dim)
    sampler = Sampler(region, density=source.density, **_SAMPLER_OPTIONS)
    return Origins(
        lambda u, rng: (sampler.sample(u.shape[1], rng=rng).points.T.copy(), None),
        is_black_box=region.is_black_box,
        is_proved=_is_certified(sampler),
    )


def _on_surface(domain: SurfaceDomain, density: DensityLike | None, aim: str | None) -> Origins:
    draws = SurfaceDraws(domain, density)

    def draw(u: Floats, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
        coords, elements = draws.draw(u.shape[1], rng)
        if aim is None:
            return coords, None
        return coords, NORMAL_SIGNS[aim] * domain.boundary.normals(elements, coords)

    return Origins(draw, is_black_box=draws.is_black_box, is_proved=draws.is_proved)


def _warn_if_not_aimed(source: Source, box: Floats) -> None:
    has_spread = isinstance(source.cosine, float) or source.intensity is not None
    is_level = np.ptp(box[:, -1]) <= 1e-6 * np.ptp(box, axis=0).max()  # to a file's rounding
    if source.direction is None and has_spread and not is_level:
        warn(
            "The source is tilted or curved, but with no direction its particles are spread about "
            'the downward axis. To emit from each face, give direction="normal" (or "inward"). To '
            f"keep this aim, give direction={[0] * (box.shape[1] - 1) + [-1]}.",
            GeosampleWarning,
        )


def _warn_of_mixed_winding(sheet: Surface) -> None:
    if sheet.vertices.shape[1] != 3:
        return
    edges = Edges.of(weld_vertices(sheet.vertices, sheet.faces)[1])
    net = np.bincount(edges.of_half_edge, edges.direction, len(edges.ends))
    if ((edges.face_counts() == 2) & (net != 0)).any():
        warn(
            "Some faces of the source are wound against their neighbours, so they emit to the "
            "other side. Wind them alike first, as trimesh's fix_normals does.",
            GeosampleWarning,
        )


def _is_certified(sampler: Sampler) -> bool:
    return sampler.sample(0, rng=0).report.certified


def _has_no_inside(where: Any, surface: Surface) -> bool:
    """Whether it is lines, or a mesh that is flat or open. A `Mesh` has been closed already."""
    is_line = getattr(where, "geom_type", "").endswith(("String", "Ring"))
    if is_line or is_flat(surface.vertices, 1e-6):
        return True
    return not isinstance(where, Region) and is_open_surface(surface)


def check_source_dim(what: str, source_dim: int, target_dim: int) -> None:
    if source_dim != target_dim:
        raise ArgumentError(
            f"The source's {what} is in {source_dim} dimensions, and its target in {target_dim}."
        )
