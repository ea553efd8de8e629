"""Whole processes."""

import subprocess
import sys
from functools import partial

from timing import KNOT, best_time


def startup():
    """Whole processes: our time over that of the imports named, and the memory of 1e7 points."""

    def run(*command):
        return subprocess.run([sys.executable, *command], check=True, capture_output=True).stdout

    job = ("-m", "geosample", "sample", str(KNOT), "-n", "1000")
    for name, ours, imports in (
        ("import geosample", ("-c", "import geosample"), "numpy"),
        ("--help", ("-m", "geosample", "--help"), "numpy"),
        ("1,000 points in a mesh", job, "numba, trimesh"),
    ):
        own, bare = (
            best_time(partial(run, *ours)),
            best_time(partial(run, "-c", f"import {imports}")),
        )
        print(f"  {name:<26}{own / bare:7.1f}×   {own:.2f} s, import {imports} {bare:.2f} s")
    peak = "int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    script = (
        f"import re, geosample as gs; gs.sample({str(KNOT)!r}, 9); before = {peak}; "
        f"gs.sample({str(KNOT)!r}, 1e7); print({peak} - before)"
    )
    print(f"  {'beyond the output':<26}{int(run('-c', script)) / 1e3 - 240:5.0f} MB")
