"""Small files that each have one awkward trait of their format, and real ones with several."""

import csv
from pathlib import Path

import pytest

import geosample as gs
from tests.files import data_path
from tests.io.samples import assert_measure

FOLDER = Path(__file__).parent / "awkward"
with (FOLDER / "FILES.tsv").open(encoding="utf-8") as table:
    ROWS = list(csv.DictReader(table, delimiter="\t"))
REFUSED = {"negative_part.3mf": "negative part", "region.dxf": "REGION"}


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_an_awkward_file_is_read_rightly_or_refused_by_name(row):
    path, quantity, right = FOLDER / row["file"], row["quantity"], row["right"]
    if quantity == "error" or (row["must"] == "read or refuse" and path.name in REFUSED):
        with pytest.raises(gs.FileError, match=REFUSED.get(path.name, right)):
            gs.load(path)
    elif quantity == "surface":
        assert gs.sample_surface(path, 1).report.area == pytest.approx(float(right))
    elif quantity == "dim":
        assert gs.load(path).dim == int(right)
    else:
        assert_measure(path, float(right), 1e-4)


@pytest.mark.parametrize(
    ("name", "measure"),
    [("can.vtu", 48.02), ("paper_space.dxf", 209.88), ("loose_markers.dxf", 8431.6)],
)
def test_real_files_that_bend_their_format(name, measure):
    assert_measure(data_path(f"rich/{name}"), measure, 2e-3)
