"""The peak method as a function of one record, which users can call from their own compiled code."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numba
import numpy as np

from fastroll_kernels.records.segments import Cutting
from fastroll_kernels.roll.peak_estimate import ESTIMATE, MAX_GROUPS, Workspace, estimate_low_rank
from fastroll_kernels.roll.peak_search import Search
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.simd.matrix_products import ROWS
from fastroll_kernels.spectra.low_rank_route import Factors, Scratch
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.jit import closure_kernel, public_kernel, with_the_gil
from fastroll_kernels.support.types import Floats, Samples

Estimate: TypeAlias = tuple[float, float, int]  # the frequency and its standard error in Hz, and the flags
PeakKernel: TypeAlias = Callable[[Samples], Estimate]


class PeakTables(NamedTuple):
    """The constant arguments of `estimate_low_rank`."""

    cutting: Cutting
    factors: Factors
    to_outline: Floats
    search: Search


@public_kernel
def _estimate(tables: PeakTables, record: Floats) -> tuple[float, float, int, bool]:
    """Return one record's frequency, standard error and flags, and whether float32 was precise enough for them."""
    cutting, factors, to_outline, search = tables
    tapers = factors.tapers
    half_pieces = tapers.shape[0] if factors.piece else 0
    scratch = Scratch(
        np.zeros((half_pieces, ROWS, tapers.shape[1]), np.float32),
        np.zeros((ROWS, half_pieces * SPAN if half_pieces else tapers.size), np.float32),
        np.zeros((ROWS, factors.project.shape[0] * SPAN), np.float32),
        np.zeros((ROWS, factors.evaluate.shape[0] * SPAN), np.float32),
        np.zeros(ROWS),
        np.zeros(ROWS, np.int64),
        np.zeros(ROWS, np.int64),
    )
    nodes = search.nodes.shape[1]
    space = Workspace(
        np.zeros((MAX_GROUPS, nodes)),
        np.zeros((3, nodes)),
        np.zeros(nodes, np.float32),
        np.zeros(to_outline.shape[0] * WIDTH),
    )
    out = np.zeros(1, ESTIMATE)
    rows = np.zeros(1, np.int64)
    is_precise = estimate_low_rank(
        cutting, factors, to_outline, search, scratch, space, record[None], rows, False, out
    )
    return out[0]["frequency"], out[0]["std"], out[0]["flags"], is_precise


def peak_kernel(tables: PeakTables | None, samples: int, screen: bool, in_python: PeakKernel) -> PeakKernel:
    """Return a compiled function that estimates one record of `samples` samples.

    It uses the `tables` if there are any. It takes the GIL and calls `in_python` for whatever they cannot do: a record
    that must be screened or needs float64, or one of the wrong length.
    """

    @with_the_gil
    def by_python(record: Floats) -> Estimate:
        with numba.objmode(frequency="float64", std="float64", flags="int64"):
            frequency, std, flags = in_python(record)
        return frequency, std, flags

    def always_by_python(record: Samples) -> Estimate:
        return by_python(record.astype(np.float64))

    if tables is None:
        return closure_kernel(always_by_python)
    constants = tables

    def by_tables(record: Samples) -> Estimate:
        values = record.astype(np.float64)
        if values.size == samples:
            frequency, std, flags, is_precise = _estimate(constants, values)
            if is_precise and not (screen and flags & SUSPECT):
                return frequency, std, flags & ~SUSPECT
        return by_python(values)

    return closure_kernel(by_tables)
