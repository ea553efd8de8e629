"""Memory limits heed the caps on the process and on its container."""

import subprocess
import sys

import pytest

from geosample._checks import _container_memory


@pytest.mark.parametrize(
    ("line", "cap"),
    [("0::/jobs/7", "jobs/memory.max"), ("4:memory:/docker/7", "memory/memory.limit_in_bytes")],
)
def test_the_cap_of_a_control_group_or_one_above_it(tmp_path, line, cap):
    files = {"proc/self/cgroup": f"9:cpu:/\n{line}\n", f"sys/fs/cgroup/{cap}": "5000\n"}
    for name, text in (files | {"sys/fs/cgroup/jobs/7/memory.max": "max\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _container_memory(tmp_path) == 5000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this cap")
def test_the_cap_of_the_process():
    script = """
import resource, geosample as gs
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
gs.sample(gs.Box([0, 0], [1, 1]), 2e8)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "need 3.2 GB, and this process may use 3 GB" in run.stderr
