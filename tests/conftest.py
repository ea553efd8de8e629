import os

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
