"""Lists of coordinates."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample.io.read import files
from geosample.io.read.tables import parse_table
from tests.harness import assert_estimate
from tests.io.samples import assert_measure, written


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n0;0\n4,5;0\n4,5;2\n0;2\n",
        'My plate, version 2\n,\n"X (mm)","Y (mm)"\n"0","0"\n"4,5","0"\n"4,5","2"\n"0","2"\n,\n',
        "sep=;\nid;name;y;x\n1;a;0;0\n2;b;0;4,5\n3;c;2;4,5\n4;d;2;0\n",
        ",x,y\n0,0,0\n1,4.5,0\n2,4.5,2\n3,0,2\n",
        "0, 0, 7\n4.5, 0, 7\n4.5, 2, 7\n0, 2, 7\n0, 0, 7\n",
        "# plate\n  0.0   −1.0\n  4.5D0 −1.0\n  4.5    1.0\n  4.5 1.0\n  0 1e0\n",
        "0,0\n5,0\n5,2\n0,2\n0,0\n\n1,0.5\n2,0.5\n2,1.5\n1,1.5\n1,0.5\n",
        "0 0\n4.5 0\n4.5 2 # tip, upper\n0 2\n",
    ],
    ids=[
        "semicolons",
        "title and quotes",
        "named",
        "index",
        "closed at a height",
        "Fortran",
        "two rings",
        "comma in a comment",
    ],
)
def test_coordinate_lists(tmp_path, text):
    assert_measure(written(tmp_path, "a.csv", text), 9)


def test_an_airfoil_in_lednicers_layout(tmp_path):
    text = "WEDGE 10%\n 3.  3.\n\n0 0\n0.5 0.1\n1 0\n\n0 0\n0.5 -0.1\n1 0\n"
    assert_measure(written(tmp_path, "a.dat", text), 0.1)


def test_columns_named_for_degrees_are_a_map(tmp_path):
    region = gs.load(written(tmp_path, "a.csv", "lat,lon\n0,100\n0,101\n1,101\n1,100\n"))
    assert_estimate(gs.sample(region, 10_000, rng=0).report.volume, 1.23088e10, 1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,0,0\n4,5,0,0\n4,5,2,0\n", "ambiguous"),
        ("0,0\n4.5,O\n4.5,2\n0,2\n", "line 2 has 'o'"),
        ("0,0\n4.5,0\n4.5,2\n0\n", "line 4 has 1 values"),
        ("0,0\n4.5,nan\n4.5,2\n", "line 2"),
        ("0,0\n1,1\n", "3 rows"),
        ("x,y\nn/a,0\n4.5,0\n4.5,2\n0,2\n", "line 2"),
        ("#DIV/0!,0\n4.5,0\n4.5,2\n0,2\n", "line 1"),
        ("nan 0\n4.5 0\n4.5 2\n0 2\n", "line 1"),
    ],
)
def test_a_table_that_would_take_a_guess_names_the_cause(tmp_path, text, message):
    with pytest.raises(gs.FileError, match=message):
        gs.load(written(tmp_path, "a.csv", text))


@settings(max_examples=500)
@given(st.text() | st.text('0123456789.,;-e \t\n\n\n"xy', max_size=40))
@pytest.mark.filterwarnings("ignore::geosample.errors.RepairWarning")
def test_any_text_is_a_table_or_our_own_error(tmp_path_factory, text):
    path = written(tmp_path_factory.getbasetemp(), "any.csv", text.encode(errors="replace"))
    try:
        region = gs.load(path)
    except (gs.FileError, gs.RegionError):
        return
    assert region.dim == 2
    assert len(parse_table(files.read_text(path)).geometry) == 1


@pytest.mark.parametrize("header", ["# y x", "y [m] x [m]", "POINT_Y POINT_X"])
def test_a_header_says_which_column_is_x(tmp_path, header):
    path = written(tmp_path, "a.dat", header + "\n0 0\n4 0\n4 2\n0 2\n")
    assert gs.load(path).bounds.tolist() == [[0, 0], [2, 4]]
