import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, since the first example pays for compiling.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

os.environ |= {"PYVISTA_OFF_SCREEN": "true", "MPLBACKEND": "Agg"}  # no test opens a window
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside the tests
gc.set_threshold(100_000)  # the libraries and the collected tests are a million objects to search


def pytest_collection_finish():
    gc.freeze()


def pytest_configure(config):
    config.addinivalue_line("markers", "needs_opengl: skipped where pyvista can't render")


def pytest_runtest_setup(item):
    if item.get_closest_marker("needs_opengl") and not os.environ.get("GEOSAMPLE_TEST_OPENGL"):
        from geosample.results.pictures.backends import _can_render

        if not _can_render():
            pytest.skip("no OpenGL")
