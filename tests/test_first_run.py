"""Compiling on two cores, and ahead of time, in real processes with an empty cache."""

import os
import re
import subprocess
import sys
from collections import Counter

import numba
import pytest

import geosample as gs
from geosample import _first_jobs
from geosample._jit.ahead import SWITCH
from tests.files import ROOT, SHAPES

FILES = {"mesh": SHAPES / "knot.stl", "formula": SHAPES / "heart.formula"}


def command(cache, *args, **env):
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(cache)} | env
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "geosample", *map(str, args)], env=env, **pipes)


def kernels_in(cache):
    return Counter(tuple(file.name.split("-")[::2]) for file in cache.rglob("*.nbc"))


@pytest.mark.parametrize("job", FILES)
def test_the_kernels_listed_are_those_that_the_job_calls(job):
    gs.sample(FILES[job], 1e6)
    for kernel, *arguments in getattr(_first_jobs, job)():
        assert tuple(map(numba.typeof, arguments)) in kernel.signatures, kernel


@pytest.mark.slow
@pytest.mark.parametrize("job", FILES)
def test_cold_runs_at_once_give_the_same_points_and_leave_nothing_behind(job, tmp_path):
    args = "sample", FILES[job], "-n", 50, "--seed", 1, "-o", "-", "-q"
    runs = [command(tmp_path, *args, **{SWITCH: switch}) for switch in "110"]
    outputs = {run.communicate() for run in runs} | {command(tmp_path, *args).communicate()}
    ((points, errors),) = outputs
    assert (len(points.splitlines()), errors) == (51, "")
    assert set(kernels_in(tmp_path).values()) == {1}
    assert not list(tmp_path.glob("geosample-*"))


@pytest.mark.slow
def test_compile_leaves_no_kernel_out(tmp_path):
    run = command(tmp_path, "compile")
    assert "Compiled" in run.communicate()[1]
    assert run.returncode == 0
    expected = {
        (".".join(file.relative_to(ROOT).with_suffix("").parts), name)
        for file in (ROOT / "geosample").rglob("*.py")
        for name in re.findall(r"^@(?:lean_)?kernel\ndef (\w+)", file.read_text("utf-8"), re.M)
    }
    assert set(kernels_in(tmp_path)) == expected
