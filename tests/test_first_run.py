"""First runs and the `compile` command, in real processes with an empty cache."""

import os
import re
import subprocess
import sys
from collections import Counter

import pytest

from tests.files import ROOT, SHAPES

pytestmark = pytest.mark.slow

FILES = {"mesh": SHAPES / "knot.stl", "formula": SHAPES / "heart.formula"}
KERNEL = r"^@(?:kernel|lean_kernel|compact_kernel)\ndef (\w+)"


def command(cache, *args, **env):
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | env
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "geosample", *map(str, args)], env=env, **pipes)


def kernels_in(cache):
    return Counter(tuple(file.name.split("-")[::2]) for file in cache.rglob("*.nbc"))


@pytest.mark.parametrize("job", FILES)
def test_cold_runs_at_once_give_the_same_points(job, tmp_path):
    args = "sample", FILES[job], "-n", 50, "--seed", 1, "-o", "-", "-q"
    runs = [command(tmp_path, *args, GEOSAMPLE_COMPILE_AHEAD=unused) for unused in "01"]
    outputs = {run.communicate() for run in runs} | {command(tmp_path, *args).communicate()}
    ((points, errors),) = outputs
    assert (len(points.splitlines()), errors) == (51, "")
    assert set(kernels_in(tmp_path).values()) == {1}


def test_compile_leaves_no_kernel_out_and_each_loads(tmp_path):
    run = command(tmp_path, "compile")
    assert "Compiled" in run.communicate()[1]
    assert run.returncode == 0
    expected = {
        (".".join(file.relative_to(ROOT).with_suffix("").parts), name)
        for file in (ROOT / "geosample").rglob("*.py")
        for name in re.findall(KERNEL, file.read_text("utf-8"), re.M)
    }
    assert set(kernels_in(tmp_path)) == expected
    # Kernels load without most of Numba, so one that needed the rest would crash here.
    again = command(tmp_path, "compile")
    errors = again.communicate()[1]
    assert again.returncode == 0, errors


def test_compile_refuses_when_it_can_keep_nothing():
    program = "from numba.core import caching; del caching.CompileResultCacheImpl; "
    program += "from geosample.cli import main; main()"
    run = subprocess.run([sys.executable, "-c", program, "compile"], capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.startswith("FileError: geosample can't cache")
