"""Each vector instruction against the NumPy function that defines it."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.simd import eight_doubles, eight_pairs, elementary
from fastroll_kernels.simd.eight_doubles import load, store
from fastroll_kernels.simd.eight_pairs import load_pairs


def every_lane_operation(x, out):
    a, b = load(x, 1), load(x, 9)
    store(out[0], 0, eight_doubles.multiply_add(a, b, eight_doubles.splat(eight_doubles.lane(a, 5))))
    store(out[1], 0, (a + b) * (a - b) / eight_doubles.nonzero(b))
    store(out[2], 0, eight_doubles.reverse(a))
    store(out[3], 0, eight_doubles.add_neighbours(a, b))
    store(out[4], 0, eight_doubles.running_sums(a))
    store(out[5], 0, eight_doubles.larger(load(x, 17), b))
    store(out[6], 0, eight_doubles.smaller(load(x, 17), b))
    out[7, 0], out[7, 1], out[7, 2] = (
        eight_doubles.lane_sum(a),
        eight_doubles.lane_min(a),
        eight_doubles.lane_max(a),
    )


def every_pair_operation(x, out, totals):
    a, b = load_pairs(x, 1), load_pairs(x, 17)
    store(
        out[0], 0, eight_doubles.multiply_add(a, eight_pairs.repeat_pair(x, 3), b) + eight_pairs.zero_pairs(x)
    )
    store(out[1], 0, eight_doubles.larger(eight_pairs.butterfly(a), eight_pairs.repeat_number(x, 4)))
    store(out[2], 0, eight_pairs.pair_up(load(x, 2), load(x, 20), x))
    store(totals, 0, eight_pairs.pair_totals(a))
    totals[8] = eight_doubles.lane_sum(a)


@pytest.mark.parametrize(("dtype", "stride"), [("f8", 1), ("f4", 1), ("f8", 3), ("i2", 1)])
def test_lanes_compile_to_their_definitions(rng, dtype, stride):
    x, (wanted, found) = (100 * rng.standard_normal(25 * stride)).astype(dtype)[::stride], np.zeros((2, 8, 8))
    x[10], x[20] = 0, np.nan if "f" in dtype else 0
    every_lane_operation(x, wanted)
    numba.njit(every_lane_operation)(x, found)
    assert found == approx(wanted, rel=1e-12)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_pairs_compile_to_their_definitions(rng, dtype):
    x = rng.integers(-99, 99, 33).astype(dtype)
    wanted, found = ((np.zeros((3, 16), dtype), np.zeros(9)) for _ in range(2))
    every_pair_operation(x, *wanted)
    numba.njit(every_pair_operation)(x, *found)
    assert [part.tolist() for part in found] == [part.tolist() for part in wanted]


@given(st.floats(-23, 0), st.floats(-0.5, 0.5, width=32))
def test_elementary_functions_in_float32(exponent, turns):
    x = np.float32(np.exp(exponent))
    assert elementary.log32(x) == approx(np.log(float(x)), rel=4e-7, abs=1e-9)
    wanted = np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)
    assert elementary.sin_cos32(np.float32(turns)) == approx(wanted, abs=1e-6)


@given(st.integers(1, 40), st.integers(1, 50))
def test_decimation_sums_neighbours(factor, count):
    x, found = np.sin(np.arange(factor * count + factor // 2)), np.empty(count)
    decimate(x, factor, found)
    assert found == approx(x[: factor * count].reshape(count, factor).sum(axis=1), abs=1e-13)
