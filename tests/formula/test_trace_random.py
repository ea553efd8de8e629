"""Random NumPy functions: a graph, before any probe has checked it, gives what NumPy gives."""

import itertools

import numpy as np
import pytest
from scipy import special

from geosample.formula.machine.program import Program
from geosample.formula.trace.record import record

NUMBERS = (
    "0 1 2 -1 3 100 2**40 2**62 0.0 -0.0 0.1 0.5 -2.5 1e200 1e-200 True False np.nan np.inf "
    "-np.inf np.float32(0.1) np.int8(100) np.uint8(3)"
).split()
# Correctly rounded, so that whatever follows them must still agree. A, B and C are arrays, and K
# is an array or a number.
EXACT = """
    A + K; K + A; A - K; K - A; A * K; A * B; A / K; K / A; A // K; K // A; A % K; K % A; -A; +A
    abs(A); ~A; A & B; A | B; A ^ B; A < K; A <= K; A > K; A >= K; A == K; A != K; A << 1
    A ** 2; A ** 0; A ** 1; A ** -1; A ** 0.5; np.power(A, 2); np.square(A); np.reciprocal(A)
    A * (B > 0); A * 1; (A > 0) * 1 - (B > 0); np.sqrt(A); np.floor(A); np.ceil(A); np.rint(A)
    np.sign(A); np.fabs(A); np.round(A); np.round(A, 1); np.round(A, -1); A.round(decimals=2)
    np.minimum(A, K); np.maximum(K, A); np.clip(A, K, K); A.clip(K); A.clip(max=K); np.fmax(A, K)
    np.where(A, K, K); np.where(A > 0, B, K); np.logical_and(A, K); np.logical_or(A, K)
    np.logical_xor(A, B); np.logical_not(A); A.astype(float); A.astype(int); A.astype(bool)
    A.astype(np.int8); A.astype(np.uint8); A.astype(np.float32); np.add(A, B, dtype=np.float32)
    np.zeros_like(A); np.ones_like(A, dtype=int); np.full_like(A, 2.5); np.ones(A.shape)
    np.zeros(len(A), int); np.zeros(len(A))[::-1]; A; A[:]; A.T; A.copy(); A.ravel(); np.copy(A)
    np.sum(S, axis=0); np.prod(S, axis=0); S.max(0); S.min(axis=0); S.any(0); np.all(S, axis=0)
    S.mean(axis=0); S[:1].all(0); S[:1].sum(0); S.sum(0, dtype=float); S.sum(0, dtype=bool)
    S.sum(0, initial=1); S.max(0, keepdims=True)[0]; np.add.reduce(S); np.subtract.reduce(S)
    np.multiply.reduce(S); np.diff(S, axis=0)[0]; np.column_stack([A, B])[:, 1]; S.T.ravel()[::2]
    np.linalg.norm(S, 1, axis=0); np.linalg.norm(S, np.inf, 0); np.linalg.norm(S, 0, axis=0)
    np.linalg.norm(S, -np.inf, axis=0); np.polyval([2, 1], A); S.T @ [1, 2]; S.T @ [True, True]
    np.einsum("ij->j", S); A - B.max(); A * B.mean(); A + B[0]; A[::-1]; A / len(A); A + A.size
    A + np.arange(len(A)); A + isinstance(B, np.ndarray); A + (type(B) is np.ndarray)
    A + hasattr(B, "flags"); np.ma.masked_less(np.ones(len(A)), 2) * A
"""
WRITES = """
    A += K; A -= K; A *= K; A /= K; A //= K; A %= K; A **= 2; A |= B; A &= B; A[:] = K; A[...] = B
    A[0] = K; A[B > 0] = K; np.add(A, K, out=B); np.multiply(A, B, C); np.less(A, K, out=B)
    np.divide(A, B, out=C, where=B != 0); np.negative(A, out=A, where=C > 0); bump(A, B)
    np.clip(A, 0, 1, out=B); np.sum(S, axis=0, out=C); np.round(A, 1, B); np.copyto(A, B)
"""
# Rounded as each library likes, so they come last.
LAST = """
    A; A; A; A; np.hypot(A, K); np.arctan2(A, K); A ** K; K ** A; np.float_power(A, K); A ** 3
    A ** -3; np.exp(A); np.exp2(A); np.expm1(A); np.log(A); np.log1p(A); np.log10(A); np.cbrt(A)
    np.sin(A); np.cos(A); np.tanh(A); np.arcsin(A); np.arctanh(A); np.arccosh(A); special.erf(A)
    np.degrees(A); np.linalg.norm(S, axis=0); np.linalg.norm(S, 3, axis=0); 1 / A; 1 / A
"""
EXACT, WRITES, LAST = (
    [form.strip() for line in text.strip().splitlines() for form in line.split(";")]
    for text in (EXACT, WRITES, LAST)
)
ORDINARY = np.random.default_rng(0).normal(size=(2, 60)) * np.repeat([1, 30], 30)
SPECIAL = np.transpose(list(itertools.product([0, 1, -1, 0.5, -2.5, 0.1, 0.25, 3], repeat=2)))


def bump(total, term):
    total += term


def random_function(rng):
    """A function that runs on arrays, and its source."""
    names, lines = ["x", "y"], []

    def pick(options):
        return options[rng.integers(len(options))]

    def fill(form):
        form = form.replace("S", "np.stack([A, B])")
        chosen = {letter: pick(names[-3:] if rng.random() < 0.7 else names) for letter in "ABC"}
        parts = [part.translate(str.maketrans(chosen)) for part in form.split("K")]
        others = (f"({pick(NUMBERS)})" if rng.random() < 0.6 else pick(names) for _ in parts[1:])
        return parts[0] + "".join(
            other + part for other, part in zip(others, parts[1:], strict=True)
        )

    def compiled(*body):
        scope = {"np": np, "special": special, "bump": bump}
        source = "def f(x, y):\n    " + "\n    ".join(body)
        exec(source, scope)
        scope["f"](*ORDINARY.copy())
        return scope["f"], source

    length = rng.integers(1, 7)
    while True:
        is_write = rng.random() < 0.2
        name = f"v{len(lines)}"
        try:
            if len(lines) == length:
                return compiled(*lines, "return " + fill(pick(LAST)))
            line = fill(pick(WRITES)) if is_write else f"{name} = {fill(pick(EXACT))}"
            compiled(*lines, line)
        except (TypeError, ValueError, OverflowError):  # NumPy won't have it
            continue
        lines.append(line)
        names += [] if is_write else [name]


def troubled(function, coords, **faults):
    """Which points make NumPy raise one of `faults`."""
    found = []
    for point in coords.T:
        try:
            with np.errstate(**faults):
                function(*point[:, None].copy())
            found.append(False)
        except FloatingPointError:
            found.append(True)
    return np.array(found, dtype=bool)


def assert_traced_rightly(function, source):
    root = record(function, 2, takes_rows=False, pointwise=False)
    if root is None:
        return False
    # A graph's squares never underflow, and it takes a lone -0 for 0 when it divides.
    for coords, faults in ((ORDINARY, {}), (SPECIAL, {"divide": "raise"})):
        true, (traced,) = function(*coords.copy()), Program(root).values(coords)
        assert root.is_condition == (true.dtype == bool), source
        wrong = ~np.isclose(traced, true, rtol=1e-12, atol=1e-300, equal_nan=True)
        wrong[wrong] = ~troubled(function, coords[:, wrong], under="raise", **faults)
        assert not wrong.any(), (source, coords.T[wrong][0], traced[wrong][0], true[wrong][0])
    return True


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_a_graph_gives_what_numpy_gives(seed):
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        traced = [assert_traced_rightly(*random_function(rng)) for _ in range(1500)]
    assert 0.4 < np.mean(traced) < 0.9
