import numba
import numpy as np
import pytest

from geosample.engine.alias import alias_table, choose
from geosample.engine.streams import LANES, fill_uniform, new_key, open_stream
from tests.harness import assert_uniform


@numba.njit
def rounds(stream, count):
    out = np.empty((count, LANES))
    for row in out:
        fill_uniform(stream, row)
    return out


def test_each_lane_is_numpys_sfc64():
    stream = open_stream(new_key(0), 7)
    states = stream.reshape(4, LANES).T.copy()
    for state, ours in zip(states, rounds(stream, 50).T, strict=True):
        bits = np.random.SFC64()
        bits.state = {**bits.state, "state": {"state": state}}
        assert np.array_equal(ours, np.random.Generator(bits).random(50))


def test_neighbouring_blocks_lanes_and_seeds_are_unrelated():
    places = [(0, 0), (0, 1), (1, 0)]
    first, next_block, next_seed = (rounds(open_stream(new_key(s), b), 1000) for s, b in places)
    others = (next_block, next_seed, np.roll(first, 1, axis=1))
    assert_uniform(np.stack([first, *others], axis=-1).reshape(-1, 4))


@pytest.mark.parametrize("size", [1, 2, 1000])
@pytest.mark.parametrize("spread", [0, 1, 30])
def test_the_alias_table_gives_back_its_chances(size, spread):
    chances = np.exp(spread * np.random.default_rng(0).normal(size=size))
    chances[1::7] = 0
    chances /= chances.sum()
    keep, other = alias_table(chances).T
    keep = keep.clip(0, 1)
    implied = (keep + np.bincount(other.astype(int), 1 - keep, size)) / size
    np.testing.assert_allclose(implied, chances, rtol=1e-9, atol=1e-13)
    assert not implied[chances == 0].any()


@pytest.mark.parametrize("weights", [[1], [1, 3], [5, 0, 1, 0.01, 30, 2, 2]], ids=str)
def test_evenly_spaced_numbers_choose_each_row_by_its_chance(weights):
    chances, n = np.divide(weights, sum(weights)), 10**6
    chosen = choose(alias_table(chances), (np.arange(n) + 0.5) / n)
    counts = np.bincount(chosen, minlength=len(chances))
    # A row has at most one interval in each slot, whose count is right to within 1.
    np.testing.assert_allclose(counts, chances * n, rtol=0, atol=len(chances))
