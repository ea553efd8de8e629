"""LAMMPS itself, as the judge of files written for it."""

import os
import shutil
import subprocess

import pytest


def run_lammps(script, folder):
    """What it prints."""
    if not shutil.which("lmp") and not os.environ.get("GEOSAMPLE_TEST_LAMMPS"):
        pytest.skip("LAMMPS's lmp is not installed")
    # Alone, so that Open MPI starts no daemon.
    alone = os.environ | {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_btl": "self"}
    run = subprocess.run(
        ["lmp", "-log", "none"],
        input=script + "\n",
        cwd=folder,
        env=alone,
        text=True,
        capture_output=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout
