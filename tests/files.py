"""Where the tests find shapes: the project's own, and public data that is kept elsewhere."""

import csv
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHAPES = ROOT / "shapes"

_FOLDER = os.environ.get("GEOSAMPLE_TEST_DATA")
_WHY = "GEOSAMPLE_TEST_DATA does not name the folder of public data"


def data_path(name):
    if not _FOLDER:
        pytest.skip(_WHY)
    return Path(_FOLDER, name)


def data_rows(wanted):
    """Test parameters for the rows of the data's table that `wanted` picks."""
    if not _FOLDER:
        return [pytest.param(None, marks=pytest.mark.skipif(True, reason=_WHY))]
    with Path(_FOLDER, "FILES.tsv").open(encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if wanted(row)]
    assert rows
    return [pytest.param(row, id=Path(row["file"]).name) for row in rows]
