"""Random numbers: a stream for each block of output, keyed by the seed and the block's number.

A stream is many SFC64 generators (Doty-Humphrey; also in NumPy) run side by side, which the
compiler turns into vector instructions. They are seeded by SplitMix64 from a `SeedSequence` key.
"""

import os
from typing import Any, TypeAlias

import numpy as np

from geosample._arrays import Floats, Words, fixed_rng
from geosample._kernel import compact_kernel, helper, inlined, kernel, scratch
from geosample.errors import ArgumentError

Seed: TypeAlias = (
    int | np.integer | np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None
)
State: TypeAlias = tuple[np.uint64, np.uint64, np.uint64, np.uint64]  # a, b, c and the counter

LANES = 256
_COUNTERS = np.uint64(3 * LANES)  # where they start in a stream
_WARM_UP = 12  # rounds that SFC64's author discards after seeding


def new_key(rng: Seed) -> Words:
    """Derive the key of one run from the user's seed.

    A generator that the user passed is advanced. No other random state is touched.
    """
    if rng is None:
        return np.frombuffer(os.urandom(24), dtype=np.uint64).copy()
    try:
        entropy = np.random.default_rng(rng).integers(2**64, size=4, dtype=np.uint64)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"rng must be None, an integer of 0 or more, or a NumPy Generator, not {rng!r}."
        ) from None
    return np.random.SeedSequence(entropy.view(np.uint32)).generate_state(3, np.uint64)  # type: ignore[return-value]


PILOT_KEY = new_key(fixed_rng())  # so that set-up depends on the input alone


def block_rng(key: Words, block: int) -> np.random.Generator:
    """The NumPy generator of a block, for work that is not compiled."""
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(key.tolist(), spawn_key=[block]))
    )


@inlined
def split_mix(seed: np.uint64, position: int) -> np.uint64:
    """The output of SplitMix64 at that position of the sequence that starts from `seed`."""
    bits = seed + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def lane_state(stream: Words, lane: int) -> State:
    at, lanes = np.uint64(lane), np.uint64(LANES)
    return stream[at], stream[at + lanes], stream[at + lanes + lanes], stream[at + _COUNTERS]


@inlined
def set_lane_state(stream: Words, lane: int, state: State) -> None:
    at, lanes = np.uint64(lane), np.uint64(LANES)
    stream[at], stream[at + lanes], stream[at + lanes + lanes], stream[at + _COUNTERS] = state


@inlined
def advanced(state: State) -> tuple[np.uint64, State]:
    """One step of SFC64: 64 random bits, and the next state."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits
    return bits, (a, b, c, counter + np.uint64(1))


@inlined
def from_one_to_two(bits: np.uint64) -> float:
    """The float in [1, 2) whose mantissa is the top 52 `bits`.

    Few processors can convert a vector of integers to floats, but all can do this.
    """
    word: Any = np.uint64(bits >> np.uint64(12) | np.uint64(0x3FF0000000000000))
    return float(word.view(np.float64))


@inlined
def next_uniform(stream: Words, lane: int) -> float:
    """A lane's next number in [0, 1), of 53 bits."""
    bits, state = advanced(lane_state(stream, lane))
    set_lane_state(stream, lane, state)
    # The 53rd bit is added as 0 or 2^-53.
    low: Any = np.uint64((bits >> np.uint64(11) & np.uint64(1)) * np.uint64(0x3CA0000000000000))
    return float(from_one_to_two(bits) - 1 + low.view(np.float64))


@helper
def fill_uniform(stream: Words, out: Floats) -> None:
    """Write the next number of every lane to `out[:LANES]`."""
    for lane in range(LANES):
        out[lane] = next_uniform(stream, lane)


@kernel
def uniforms(stream: Words, rows: int, count: int) -> Floats:
    """The next `(rows, count)` numbers, for a `count` that is a multiple of `LANES`."""
    u = np.empty((rows, count))
    for start in range(0, count, LANES):
        for row in range(rows):
            fill_uniform(stream, u[row][start:])
    return u


def open_stream(key: Words, block: int) -> Words:
    """The state of a block's stream: `LANES` words for each of SFC64's a, b, c and counter."""
    stream = np.empty(4 * LANES, dtype=np.uint64)
    _seed(key, block, stream)
    return stream


@compact_kernel
def _seed(key: Words, block: int, stream: Words) -> None:
    discarded = scratch(np.float64, LANES, None)
    for lane in range(LANES):
        for word in range(3):
            stream[word * LANES + lane] = split_mix(key[word], block * LANES + lane)
        stream[3 * LANES + lane] = 1
    for _ in range(_WARM_UP):
        fill_uniform(stream, discarded)
