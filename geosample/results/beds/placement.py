"""Where each copy of a grain lies, and the forms that a bed of them is handed over in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geosample._arrays import Floats, Ints, groups
from geosample.errors import ArgumentError
from geosample.io.columns import GRAIN
from geosample.io.write.bodies import Bodies, Clumps, EllipsoidBodies
from geosample.regions.base import Region
from geosample.regions.copies import Copies
from geosample.results.beds.grains import Grain
from geosample.results.beds.images import cut_at_period, region_of_spheres, with_images
from geosample.results.point_data import Column, PointData

if TYPE_CHECKING:
    from geosample.results.samples import Samples


def grain_choices(grains: tuple[Grain, ...], columns: Mapping[str, Column], count: int) -> Ints:
    """Each row's index among the grains."""
    if len(grains) == 1:
        return np.zeros(count, np.int64)
    name = GRAIN if GRAIN in columns else "group"
    choices = PointData(columns)[name]
    if choices.ndim > 1 or not np.isin(choices, np.arange(len(grains))).all():
        raise ArgumentError(
            f"The column {name!r} chooses among this bed's {len(grains)} grains, so it must be "
            f"whole numbers from 0 to {len(grains) - 1}. Give your own numbers another name."
        )
    return choices.astype(np.int64)


@dataclass(frozen=True)
class GrainBed:
    """Copy i is `matrices[i]` applied to the region of `grains[choices[i]]`."""

    samples: "Samples"
    grains: tuple[Grain, ...]
    choices: Ints
    matrices: Floats  # (n, d + 1, d + 1)

    @classmethod
    def of(cls, samples: "Samples") -> "GrainBed":
        assert samples._grains is not None
        kept = [*range(samples.points.shape[1]), 3]
        choices = grain_choices(samples._grains, samples._all_columns(), len(samples))
        grains = samples._grains
        if len(samples):  # a grain that no row has must not decide which form the bed can take
            used, choices = np.unique(choices, return_inverse=True)
            grains = tuple(grains[number] for number in used)
        return cls(samples, grains, choices, samples.transforms()[:, kept][:, :, kept])

    @property
    def _scales(self) -> Floats:
        return np.asarray(np.linalg.norm(self.matrices[:, :-1, 0], axis=1))

    @property
    def reaches(self) -> Floats:
        """No part of a copy is further than this from its point."""
        return np.asarray(self._scales * np.take([g.reach for g in self.grains], self.choices))

    def region(self) -> Region:
        """The copies and their periodic images, cut at the period."""
        points, box, wraps = self.samples.points, self.samples.report.bounds, self.samples.periodic
        if (clumps := self.clumps()) is not None:
            return region_of_spheres(box, wraps, clumps.centres, clumps.radii)
        images = with_images(box, wraps, np.c_[points, np.arange(len(points)), self.reaches])
        rows = images[:, -2].astype(np.int64)
        matrices = self.matrices[rows]
        matrices[:, :-1, -1] += images[:, :-2] - points[rows]
        copies = Copies([grain.region for grain in self.grains], self.choices[rows], matrices)
        return copies if len(rows) == len(points) else cut_at_period(copies, box, wraps, images)

    def bodies(self) -> Bodies | None:
        """The copies as a simulation takes them, if it can."""
        return self._ellipsoids() or self.clumps()

    def clumps(self) -> Clumps | None:
        """The balls of all the copies, if every grain is made of balls."""
        if any(grain.balls is None for grain in self.grains):
            return None
        dim, parts = self.samples.points.shape[1], [np.empty((0, self.matrices.shape[1] + 2))]
        for number, rows in groups(self.choices):
            grain = self.grains[number]
            balls = grain.balls
            assert balls is not None
            centres = balls[:, :-1] @ self.matrices[rows, :-1, :-1].transpose(0, 2, 1)
            centres = (centres + self.samples.points[rows, None]).reshape(-1, dim)
            radii = np.outer(self._scales[rows], balls[:, -1]).ravel()
            density = np.full(len(radii), grain.radius**dim / (balls[:, -1] ** dim).sum())
            parts.append(np.c_[rows.repeat(len(balls)), centres, radii, density])
        table = np.vstack(parts)
        table = table[table[:, 0].argsort(kind="stable")]
        return Clumps(table[:, 0].astype(np.int64), table[:, 1:-2], table[:, -2], table[:, -1])

    def _ellipsoids(self) -> EllipsoidBodies | None:
        axes = [axes for grain in self.grains if (axes := grain.semi_axes) is not None]
        if len(axes) < len(self.grains):
            return None
        principal = np.array([_principal_axes(matrix) for matrix in axes])
        return EllipsoidBodies(self.matrices[:, :-1, :-1] @ principal[self.choices])


def _principal_axes(semi_axes: Floats) -> Floats:
    """The same ellipsoid, by right-handed columns at right angles, in their order if they were."""
    products = semi_axes.T @ semi_axes
    if not np.allclose(products, np.diag(np.diag(products)), rtol=0, atol=1e-13 * products.max()):
        frame, lengths, _ = np.linalg.svd(semi_axes)
        semi_axes = frame * lengths
    return np.column_stack(
        [semi_axes[:, :-1], np.sign(np.linalg.det(semi_axes)) * semi_axes[:, -1]]
    )
