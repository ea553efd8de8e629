"""Beds whose rows are copies of a shape: their record, and what they are handed over as."""

from math import pi

import numpy as np
import pytest
import trimesh

import geosample as gs
from geosample.results.grains import Grain

ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
LENS = 5 * pi / 12  # of two unit balls, one apart


@pytest.mark.parametrize(
    ("make", "volume", "centroid", "tolerance"),
    [
        (lambda: gs.Cone(1, 2).translate([1, 0, 0]), 2 * pi / 3, [1, 0, 0.5], 1e-14),
        (lambda: gs.Capsule(1, 3, dim=2), 6 + pi, [0, 0], 1e-14),
        (lambda: gs.Polygon(ELL), 3, [5 / 6, 5 / 6], 1e-13),
        (lambda: gs.Polygon(ELL).extrude(2), 6, [5 / 6, 5 / 6, 1], 1e-12),
        (
            lambda: gs.Mesh(trimesh.creation.box(bounds=[[1] * 3, [2, 3, 4]])),
            6,
            [1.5, 2, 2.5],
            1e-13,
        ),
        (lambda: gs.Balls([[0, 0, 0], [1, 0, 0]], 1), 8 * pi / 3 - LENS, [0.5, 0, 0], 2e-4),
        (lambda: gs.Balls([[0, 0], [5, 0]], [1, 2]), 5 * pi, [4, 0], 2e-4),
        (
            lambda: gs.Ball([0, 0, 0], 1) & gs.Box([-2, -2, 0], [2] * 3),
            2 * pi / 3,
            [0, 0, 3 / 8],
            2e-4,
        ),
    ],
)
def test_a_grain_knows_its_centroid_and_its_radius(make, volume, centroid, tolerance):
    grain = Grain.of(make())
    sphere = gs.volume(gs.Ball(grain.centroid, grain.radius)).value
    assert sphere == pytest.approx(volume, rel=tolerance)
    assert np.allclose(grain.centroid, centroid, rtol=0, atol=10 * tolerance)
