"""Choosing the grid's spacing, and refusing one that would lose a feature or not fit in memory."""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Bools, Floats, fixed_rng, format_point, lengths
from geosample._checks import check_memory, positive
from geosample.errors import ArgumentError
from geosample.regions.boundary import boundary_of_facets
from geosample.spatial.triangles import normals_and_sizes, points_on_facets


class _Usual(NamedTuple):
    """The counts of cells that the default spacing aims for, and those that it stays under."""

    in_film: int
    across: int
    most_in_film: int
    most_on_surface: int


_USUAL = {2: _Usual(16, 200, 100, 4000), 3: _Usual(6, 48, 24, 40_000)}
_REFINEMENTS = 0.8 ** np.arange(8)  # of the usual spacing, for a solid with narrow features
_PROBES = {2: 512, 3: 4096}
_TAPER = 10  # cells: a wedge that closes within this many is only blunted, and not lost
_NUMBERS_PER_NODE, _NUMBERS_PER_SURFACE_CELL = 3, 500


def checked_spacing(
    spacing: float | None, corners: Floats, box: Floats, wraps: Bools, thickness: float
) -> float:
    """The user's spacing or a default one, for a solid with those facets."""
    dim, widths = len(wraps), box[1] - box[0]
    features = _NarrowFeatures(corners, box, wraps)
    if spacing is None:
        usual = _USUAL[dim]
        size = max(
            min(thickness / usual.in_film, widths.max() / usual.across),
            thickness / usual.most_in_film,
            (features.area / usual.most_on_surface) ** (1 / (dim - 1)),
        )
        size = next(
            (s for s in size * _REFINEMENTS if not features.lost_at(2 * s).any()),
            size * _REFINEMENTS[-1],
        )
    else:
        size = positive(spacing, "spacing", ArgumentError)
    features.check(size)
    grown = widths + 2 * thickness * ~wraps
    area = features.area * (grown.max() / widths.max()) ** (dim - 1)
    with np.errstate(over="ignore"):
        nodes = np.prod(grown / size + 4)
        numbers = _NUMBERS_PER_SURFACE_CELL * area / grown.prod() * size
    check_memory(
        nodes, _NUMBERS_PER_NODE + numbers, f"Raise spacing from {size:.3g}.", "grid nodes"
    )
    return float(size)


class _NarrowFeatures:
    """The widths of the solid's walls and gaps, by rays along the normal from all over it."""

    def __init__(self, corners: Floats, box: Floats, wraps: Bools) -> None:
        dim, extent = len(wraps), np.ptp(box, axis=0).max()
        corners, box, self._origin = corners - box[0], box - box[0], box[0]
        is_on_side = (np.abs(corners - box[:, None, None]) < 1e-6 * extent).all(axis=2).any(axis=0)
        corners = corners[~(is_on_side & wraps).any(axis=1)]
        normals, areas = normals_and_sizes(corners)
        self.area = float(areas.sum())
        counts = np.ceil(areas / self.area * _PROBES[dim]).astype(np.int64)
        chosen = np.repeat(np.arange(len(corners)), counts)
        points = points_on_facets(corners, chosen, fixed_rng().random((2, len(chosen))))
        self._points, self._areas = np.tile(points, 2), np.tile(areas[chosen] / counts[chosen], 2)
        outward = normals[chosen, :dim].T
        directions = np.hstack([-outward, outward])
        hits = boundary_of_facets(corners, box).first_hits(
            self._points + 1e-9 * extent * directions, directions
        )
        self._widths = hits.times
        self._angles = np.nan_to_num(lengths(hits.normals + np.tile(outward, 2)))

    def lost_at(self, spacing: float) -> Bools:
        """Which probes cross a feature that may slip between the nodes, if they are not too few."""
        dim = len(self._points)
        is_lost = self._widths < dim**0.5 * spacing
        is_lost &= self._widths > _TAPER * spacing * self._angles
        area = self._areas[is_lost].sum()
        return np.asarray(is_lost & (area > min(spacing ** (dim - 1), self.area / 100)))

    def check(self, spacing: float) -> None:
        if not (is_lost := self.lost_at(spacing)).any():
            return
        probe = np.where(is_lost, self._widths, np.inf).argmin()
        kind, width = "wall" if 2 * probe < len(is_lost) else "gap", self._widths[probe]
        raise ArgumentError(
            f"A spacing of {spacing:.3g} is too coarse for the solid: a {kind} near "
            f"{format_point(self._points[:, probe] + self._origin)} is {width:.3g} across, and "
            f"would be lost. Give a spacing of {width / 2:.2g} or less."
        )
