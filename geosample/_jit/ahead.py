"""A second process, which compiles the later kernels of a first job into the cache.

Numba compiles one function at a time in a process. The two processes share a private folder, and
whichever first makes a kernel's claim there compiles it. While the first waits for a kernel, it
compiles others. If the second fails, the first only has more to do.

`_first_jobs.py` lists the kernels.
"""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

from geosample._threads import all_cores

SWITCH = "GEOSAMPLE_COMPILE_AHEAD"
# The kernels that a job may need first, and the job's name. A polygon's is that of a mesh.
_JOBS = dict.fromkeys(["_position_keys", "_measure"], "mesh")
_JOBS |= dict.fromkeys(["run_on_cells", "run_on_points"], "formula")
_PATIENCE = 60  # seconds, after which a claim is taken to be abandoned
_helpers: dict[str, tuple[subprocess.Popen[bytes], Path]] = {}


def share(function: Callable[..., Any], cache: Path) -> None:
    """For a kernel that is not in the cache. Returns once no other process is at work on it."""
    first_of = _JOBS.get(function.__name__)
    if first_of is not None and first_of not in _helpers and _may_start(cache):
        _start(first_of)
    for job, (process, folder) in list(_helpers.items()):
        claim, deadline = _claim(folder, function), time.monotonic() + _PATIENCE
        if _take(claim):
            claim.write_text("ours")  # so that we never wait for ourselves
        others = _compiled_in_turn(job, folder, is_first=True)
        while not claim.read_text() and process.poll() is None and time.monotonic() < deadline:
            if next(others, None) is None:
                time.sleep(0.01)


def work(job: str, folder: str) -> None:
    """What the second process does."""
    for claim in _compiled_in_turn(job, Path(folder), is_first=False):
        claim.write_text("done")


def _compiled_in_turn(job: str, folder: Path, is_first: bool) -> Iterator[Path]:
    """Compile each of the job's kernels that nobody has claimed, and yield its claim."""
    calls = getattr(import_module("geosample._first_jobs"), job)()
    for kernel, *arguments in calls[:: -1 if is_first else 1]:
        if _take(claim := _claim(folder, kernel)):
            if is_first:
                claim.write_text("ours")
            kernel.compile(tuple(map(numba.typeof, arguments)))
            yield claim


def _claim(folder: Path, function: Callable[..., Any]) -> Path:
    """A file that is empty while the second process compiles that kernel."""
    return folder / f"{function.__module__}.{function.__name__}"


def _take(claim: Path) -> bool:
    with suppress(FileExistsError):
        claim.touch(exist_ok=False)
        return True
    return False


def _may_start(cache: Path) -> bool:
    # In a program that embeds Python, `executable` is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    is_wanted = os.environ.get(SWITCH) != "0" and all_cores() > 1
    return is_wanted and is_python and os.access(cache, os.W_OK)


def _start(job: str) -> None:
    folder = Path(tempfile.mkdtemp(prefix="geosample-"))
    script = "import sys; from geosample._jit.ahead import work; work(*sys.argv[1:])"
    # The same search path gives it the same copy of the package.
    paths = os.pathsep.join(path or os.curdir for path in sys.path)
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", script, job, folder],
        env=os.environ | {"PYTHONPATH": paths, SWITCH: "0", "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _helpers[job] = process, folder


@atexit.register
def _stop() -> None:
    for process, folder in _helpers.values():
        process.kill()
        process.wait()
        shutil.rmtree(folder, ignore_errors=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.clear)  # they are the parent's
