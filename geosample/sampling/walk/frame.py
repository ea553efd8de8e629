"""Rounding: the coordinates in which a cloud of chains looks like a ball."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosample._arrays import Floats


@dataclass(frozen=True)
class Frame:
    """The point `center + shape @ y` has the round coordinates `y`."""

    center: Floats  # (d, 1)
    shape: Floats  # (d, d)

    @classmethod
    def of(cls, points: Floats) -> Frame:
        """The frame in which `(d, n)` points have unit covariance."""
        center = points.mean(axis=1, keepdims=True)
        # From the points, since their covariance squares the aspect of a thin body.
        floor = np.diag(np.spacing(np.abs(points).max(axis=1) + 1e-290))
        spread = np.vstack([(points - center).T / np.sqrt(points.shape[1]), floor])
        return cls(center, np.asarray(np.linalg.qr(spread, mode="r")).T)

    @classmethod
    def of_box(cls, box: Floats) -> Frame:
        return cls(box.mean(axis=0)[:, None], np.diag(np.ptp(box, axis=0) / np.sqrt(12)))

    @cached_property
    def inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.shape), dtype=np.float64)

    def rounded(self, points: Floats) -> Floats:
        return self.inverse @ (points - self.center)

    def radii(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.rounded(points), axis=0))

    def scaled(self, factor: float) -> Frame:
        return Frame(self.center, self.shape * factor)

    def change_from(self, other: Frame) -> float:
        """The greatest factor by which the two differ along any direction."""
        stretches = np.linalg.svd(other.inverse @ self.shape, compute_uv=False)
        return float(max(stretches[0], 1 / max(stretches[-1], 1e-300)))

    def directions(self, normals: Floats | None, rng: np.random.Generator) -> Floats:
        """`(k, d)` directions, each one standard deviation long, to be taken in turn.

        Random ones, which serve any round body, alternate with the axes or, given the `normals`
        of a polytope's faces, with the edges at one corner: those often mix far faster.
        """
        dim = len(self.shape)
        edges = self.inverse
        if normals is not None:
            from scipy.linalg import qr

            faces = normals @ self.shape
            faces /= np.linalg.norm(faces, axis=1, keepdims=True)
            edges = np.linalg.pinv(faces[qr(faces.T, mode="r", pivoting=True)[1][:dim]])
        edges = edges / np.linalg.norm(edges, axis=0)
        bases = [np.linalg.qr(rng.normal(size=(dim, dim)))[0] for _ in range(1 + 32 // dim)]
        return np.ascontiguousarray(
            (self.shape @ np.hstack([part for basis in bases for part in (edges, basis)])).T
        )
