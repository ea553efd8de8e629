import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample.formula.machine.program import Program
from geosample.formula.parse import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x + y*z - w/2", 11.5),
        ("x1 - x2 - x3", -5),
        ("-x^2", -4),
        ("x^y^2", 512),
        ("x**-1*y", 1.5),
        ("x / y / z", 1 / 6),
        ("(-x)^(1 + 2)", -8),
        ("w % y + .5e1", 7),
        ("x² + y² ≤ 13", 1),
        ("X^2 − Y³ + SIN(PI/2)", -22),
        ("2x + 3xy - (x + 1)(y - 1) + x(1 - z)", 10),
        ("x²y + x^2y + 2π/τ + x⁻¹ + 1e−1", 25.6),
        ("x₁ × x₂ ÷ √x₃\u00a0· 2", 6),
        ("x ≥ 2 && y => 3 AND ¬(z ≠ 4) || x =< 0", 1),
        ("1 < x < y <= 3", 1),
        ("1 < y < x", 0),
        ("(1 < y) < x", 1),
        ("x > y or y < z and not z > w", 1),
        ("x < y & y > z | x == 2", 1),
        ("not x < y or x != 2", 0),
        ("max(x, y, z) + min(x, y) + hypot(y, z)", 11),
        ("where(x > y, x, y) * ln(e) * cos(2*pi)", 3),
        ("x +  # a comment\n y  # another\r + 1", 6),
        (" + ".join(["x"] * 5000), 10_000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_formulas_mean_what_they_say(text, value):
    point = np.array([[2.0], [3.0], [4.0], [5.0]])
    assert Program(parse(text)).values(point).item() == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "at", "message"),
    [
        ("x^2 + sqr(y) < 1", "sqr(", "Did you mean sqrt"),
        ("1/2x < 1", "x <", "ambiguous"),
        ("e^2x < 1", "x <", "ambiguous"),
        ("x² < 0,5", ",5", "decimals with a point"),
        ("x 2 < 1", "2 <", "operator"),
        ("x^2 + r < 1", "r <", "The variables are"),
        ("x^2 + * y", "* y", "missing"),
        ("(x + 1 < 2", "", "closing"),
        ("x + 1) < 2", ") <", "closes nothing"),
        ("x^2 + y^2 = 1", "= 1", "<="),
        ("sin x < 1", "sin", "brackets"),
        ("sin(x, y) < 1", "sin", "takes 1 argument"),
        ("x and y < 1", "and", "conditions"),
        ("x2 + y < 1", "y <", "not both"),
        ("x < 1, y < 1", ", y", "'and'"),
        ("|x| < 1", "|x|", "abs"),
        ("x < 9^9^9^9", "^9^9", "finite"),
        ("x99999999 < 1", "x9", "1000 dimensions"),
        ("x.real < 1", ".real", "can't be used"),
        ("x[0] < 1", "[0]", "can't be used"),
        ("__import__('os')", "'os", "can't be used"),
        ("eval(x) < 1", "eval", "Unknown name"),
        ("x < Heat", "Heat", "Unknown name 'Heat'"),
        ("(lambda: x)", ": x", "can't be used"),
    ],
)
def test_a_fault_is_pointed_at(text, at, message):
    with pytest.raises(gs.FormulaError, match=message) as caught:
        gs.Implicit(text)
    *_, line, caret = str(caught.value).split("\n")
    rest = line[caret.index("^") :]
    assert rest.startswith(at) if at else not rest


@pytest.mark.parametrize(
    "text",
    ["", "(" * 5000 + "x" + ")" * 5000, "-" * 5000 + "x", "sin(" * 5000, "x+" * 10**6],
    ids=len,
)
def test_empty_deep_and_long_formulas_are_refused(text):
    with pytest.raises(gs.FormulaError):
        parse(text)


PIECES = st.sampled_from(
    [*"xyze()^*/+-<>=,.|&!% 0129²−√π₁", "sin", "max(", " and ", " not ", "1e999", "x1"]
)


@pytest.mark.slow
@settings(max_examples=500)
@given(st.text() | st.lists(PIECES, max_size=14).map("".join))
def test_any_text_parses_or_raises_our_error(text):
    try:
        root = parse(text)
    except gs.FormulaError:
        return
    assert Program(root).values(np.ones((1000, 1))).shape == (1, 1)
