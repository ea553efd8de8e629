"""Mesh files."""

import pytest

import geosample as gs
from tests.io.samples import BRICK, assert_measure, written


def test_a_binary_stl_may_start_with_solid(tmp_path):
    data = b"solid brick".ljust(80) + BRICK.export(file_type="stl")[80:]
    assert_measure(written(tmp_path, "a.stl", data), 9)


def test_obj_with_negative_indices_quads_and_texture_numbers(tmp_path):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nf 4/1 3/1 2/1 1/1\nv 0 0 3\n"
    text += "f 1 2 -1\nf 2//1 3//1 5//1\nf 3 4 \\\n 5\nf 4 1 5 # last\n"
    assert_measure(written(tmp_path, "a.obj", text), 1)


def test_double_sided_quads(tmp_path):
    text = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 3\n"
    for face in ("4 3 2 1", "1 2 5", "2 3 5", "3 4 5", "4 1 5"):
        text += f"f {face}\nf {face[::-1]}\n"
    with pytest.warns(gs.RepairWarning, match="6 double-sided"):
        assert_measure(written(tmp_path, "a.obj", text), 1)
