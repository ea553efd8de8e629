"""Reading VTK's datasets."""

import logging
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from geosample.errors import require
from geosample.io.read.files import MAX_FACES, check_limit


def read_vtk(file: Path) -> Any:
    pyvista = require("pyvista", f"Reading {file.suffix} files")
    # VTK logs a failure at length, in three ways, and carries on with what it has.
    with ExitStack() as stack:
        log = stack.enter_context(
            pyvista.VtkErrorCatcher(raise_errors=False, send_to_logging=False)
        )
        stack.enter_context(pyvista.vtk_verbosity("off"))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        dataset = pyvista.read(file.resolve(), force_ext=file.suffix.lower())
    if log.events or not dataset.n_cells:
        raise ValueError("it is cut short or damaged, or has no cells")
    check_limit(dataset.n_cells, MAX_FACES, "cells")
    return dataset


READERS = dict.fromkeys([".vtk", ".vtp", ".vtu", ".vts", ".vtr", ".vti"], read_vtk)
