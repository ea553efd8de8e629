import numpy as np
import pytest
from scipy.spatial import KDTree

import geosample as gs
from tests.harness import assert_uniform


def test_the_unit_cube_is_filled_evenly():
    points = gs.lattice(gs.Box([0] * 3, [1] * 3), 0.1).points
    assert np.allclose(points, (np.indices([10] * 3).reshape(3, -1).T + 0.5) / 10)


@pytest.mark.parametrize(("dim", "gain", "touching"), [(2, 2 / 3**0.5, 6), (3, 2**0.5, 12)])
def test_close_packings(dim, gain, touching):
    ball, spacing = gs.Ball([1e6] * dim, 1), 0.05
    points = gs.lattice(ball, spacing, kind="close").points
    assert len(points) * spacing**dim == pytest.approx(gain * np.pi * (1, 4 / 3)[dim - 2], rel=0.01)
    inner = points[np.linalg.norm(points - 1e6, axis=1) < 0.8]
    gaps = KDTree(points).query(inner, touching + 2)[0]
    assert np.allclose(gaps[:, 1:-1], spacing)
    assert gaps[:, -1].min() > 1.4 * spacing


def test_full_jitter_is_uniform_in_each_cell():
    points = gs.lattice(gs.Box([0, 0], [200, 200]), 1, jitter=1, rng=0).points
    assert len(np.unique(points // 1, axis=0)) == len(points) == 40_000
    assert_uniform(points % 1)


def test_a_thin_shell_misses_no_node():
    shell = gs.Ball([0, 0], 1) - gs.Ball([0, 0], 0.99)
    axis = (np.arange(400) - 199.5) / 200
    assert (
        len(gs.lattice(shell, 0.005))
        == (np.abs(np.hypot(axis, axis[:, None]) - 0.995) <= 0.005).sum()
    )


@pytest.mark.parametrize(
    "options", [{"spacing": 0}, {"kind": "hcp"}, {"jitter": 2}, {"spacing": 9}, {"spacing": 1e-9}]
)
def test_bad_input(options):
    with pytest.raises(gs.GeosampleError):
        gs.lattice("1 < x^2 + y^2 < 2", **{"spacing": 0.1} | options)
