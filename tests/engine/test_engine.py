"""Reuse of memory, bound kernels, and the division of a batch into blocks."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastroll as fr
from fastroll._engine import memory, threads
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.support.jit import bind
from synthetic import REID, rolling

HOLDERS = {
    "a slice": lambda array: array[1:, ::2],
    "a view of another type": lambda array: array.view(np.uint8).T,
    "a buffer": lambda array: np.asarray(memoryview(array)),
    "a window": lambda array: np.lib.stride_tricks.sliding_window_view(array[0], 3),
    "a pickle's buffer": lambda array: np.asarray(pickle.PickleBuffer(array)),
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("columns", [1001, 400_001])
def test_memory_is_used_again_only_once_nothing_refers_to_it(holder, columns):
    first = memory.empty((3, columns))
    address, held = first.ctypes.data, HOLDERS[holder](first)
    del first
    second = memory.empty((3, columns))
    assert not np.may_share_memory(second, held)
    del held
    assert memory.empty((3, columns)).ctypes.data == address
    assert address % 64 == 0


@pytest.mark.parametrize(("least", "limit"), [(2_000, 2e6), (500_000, 70e6)])
def test_idle_memory_is_bounded(least, limit):
    tracemalloc.start()
    for size in range(least, least + 300):
        memory.empty((size,))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < limit


def test_threads_never_share_memory():
    def keeps_its_own(value):
        for _ in range(300):
            array = memory.copy(np.full(5000, value))
            if not (np.sort(array) == value).all():
                return False
        return True

    assert all(ThreadPoolExecutor(8).map(keeps_its_own, range(8)))


@pytest.mark.slow
def test_a_bound_kernel_follows_the_types_of_its_arguments():
    x, unfixed = np.arange(6.0), bind(decimate)
    for samples in (x, x.astype(np.float32), x.repeat(2)[::2]):
        sums = np.zeros((2, 2))
        bind(decimate, samples, 3)(sums[0])
        unfixed(samples, 3, sums[1])
        assert sums.tolist() == [[3, 12]] * 2


@given(st.integers(1, 500), st.integers(1, 20), st.integers(1, 3))
def test_merged_blocks_cover_a_batch_once(count, size, workers):
    blocks = []
    threads.run_merged(lambda *block: blocks.append(range(*block)), count, size, workers)
    assert sorted(i for block in blocks for i in block) == list(range(count))
    assert max(map(len, blocks)) <= threads.MAX_MERGED * size


@pytest.mark.parametrize("shape", [(), 3])
@pytest.mark.parametrize(
    "plan",
    [fr.RollPlan(2400, 1, **REID), fr.SpectrumPlan(2400, 1, segment=100), fr.IntegrationPlan(2400, 1)],
    ids=lambda plan: type(plan).__name__,
)
def test_no_field_of_a_reused_result_is_stale(rng, plan, shape):
    x = rolling(rng, shape)
    out = plan(np.where(np.arange(2400) == 900, np.nan, x[..., ::-1] ** 2))
    assert plan(x, out=out) is out
    np.testing.assert_equal(out.to_dict(), plan(x).to_dict())
