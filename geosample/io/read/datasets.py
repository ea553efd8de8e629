"""Reading datasets of cells in VTK's formats."""

import logging
import os
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from geosample.errors import RepairWarning, require, warn
from geosample.io.read.files import MAX_FACES, Unreadable, check_limit, library_reason
from geosample.io.read.meshes.faces import POINT_CLOUD
from geosample.io.read.voxels import read_saved_vti

VTK_SUFFIXES = (
    ".vtk .vtp .vtu .vts .vtr .vti .vtm .vtmb .pvtp .pvtu .pvts .pvtr .pvti .vtkhdf".split()
)
_HARMLESS = re.compile("locate key|file version|information key", re.IGNORECASE)
_FATAL = re.compile("error|fail|premature|cannot|can't|unable|unsupported", re.IGNORECASE)


def read_vtk(file: Path) -> Any:
    """A dataset or multiblock that has cells, or a mask that was saved as one."""
    if (saved := read_saved_vti(file)) is not None:
        return saved
    dataset = load_vtk(file)
    blocks = [block for _, block in named_blocks(dataset)]
    if not (cells := sum(block.n_cells for block in blocks)):
        raise Unreadable(POINT_CLOUD if any(b.n_points for b in blocks) else "it has no cells")
    check_limit(cells, MAX_FACES, "cells")
    return dataset


def load_vtk(file: Path) -> Any:
    """Whatever pyvista reads from the file, with VTK's errors raised and its warnings passed on."""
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
        if (suffix := file.suffix.lower()) in (".vtm", ".vtmb"):
            dataset = _read_multiblock(pyvista, file.resolve())
        else:
            dataset = pyvista.read(file.resolve(), force_ext=suffix)
    alerts = [event.alert for event in log.events if not _HARMLESS.search(event.alert)]
    if faults := [*(event.alert for event in log.error_events), *filter(_FATAL.search, alerts)]:
        # A long path would crowd out the rest of VTK's words.
        words = faults[0].replace(f"{file.resolve().parent}{os.sep}", "")
        raise Unreadable(library_reason(words, "it or a file that it refers to"))
    if alerts:
        warn(f"VTK read {file}, but doubts it: {alerts[0][:200]}", RepairWarning)
    return dataset


def _read_multiblock(pyvista: Any, file: Path) -> Any:
    """Read a .vtm file by VTK itself, since pyvista can't wrap a block that is made of pieces."""
    reader = pyvista.get_reader(file, force_ext=".vtm").reader
    reader.Update()
    return _wrap_blocks(pyvista, reader.GetOutputDataObject(0))


def _wrap_blocks(pyvista: Any, node: Any) -> Any:
    if node is None or node.IsA("vtkDataSet"):
        return pyvista.wrap(node)
    blocks = pyvista.MultiBlock()
    is_pieces = node.IsA("vtkPartitionedDataSet")
    for index in range(node.GetNumberOfPartitions() if is_pieces else node.GetNumberOfBlocks()):
        child = node.GetPartition(index) if is_pieces else node.GetBlock(index)
        name = node.GetMetaData(index).Get(node.NAME()) if node.HasMetaData(index) else None
        blocks.append(_wrap_blocks(pyvista, child), name)
    return blocks


def named_blocks(dataset: Any) -> list[tuple[str, Any]]:
    """The datasets in a multiblock, however deep, with their names. Any other gives itself."""
    if hasattr(dataset, "n_points"):
        return [("", dataset)]
    names = dataset.keys() if hasattr(dataset, "keys") else [""] * len(dataset)
    return [
        ("/".join(filter(None, [name, inner])), leaf)
        for name, block in zip(names, dataset, strict=True)
        if block is not None
        for inner, leaf in named_blocks(block)
    ]
