"""Reid's estimate for each record of a block, from the summed power that either route in `spectra` gives.

The estimate is the frequency of the highest bin, within the band, of the mean of the segments' zero-padded spectra.
Segments are summed in *groups*, and the scatter between groups gives the standard error. For each record,
`_estimate_record` passes the *outline* (the total spectrum on a coarse grid) through `peak_search`, `peak_flags` and
`peak_error`, and fills a row of ESTIMATE. The caller must clear the SUSPECT flag of that row.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.segments import Cutting, total
from fastroll_kernels.records.sensor_faults import Extent, extent_flags, extremes, no_extent, scan
from fastroll_kernels.records.suspicion import may_shift_a_peak
from fastroll_kernels.roll.peak_error import standard_error
from fastroll_kernels.roll.peak_flags import flank_end, shape_flags
from fastroll_kernels.roll.peak_search import Search, highest_bin, highest_point
from fastroll_kernels.simd.eight_doubles import WIDTH, load, splat, store
from fastroll_kernels.simd.matrix_products import multiply_row
from fastroll_kernels.spectra.interpolation import value_at
from fastroll_kernels.spectra.low_rank_route import Factors, Scratch, sum_power
from fastroll_kernels.support.flags import FEW_SEGMENTS, NO_RESONANCE, SUSPECT
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Row, Rows, Samples

# More groups would hardly improve the standard error: Student's t factor is already within 4% of the normal one.
MAX_GROUPS = 32
MIN_SEGMENTS = 4  # with three segments, Student's t factor for 95% exceeds 4
# A sensor is stuck if it holds one value for a roll cycle, and for at least this many samples.
_MIN_STUCK_RUN = 8
TOO_FAINT = -1  # replaces the count of segments if the record needs float64
# Float32 gives a peak to within 0.1% if the peak reaches both of these fractions.
_MIN_SHARE_OF_BAND = 1e-4  # of the highest power in the band
_MIN_SHARE_OF_ENERGY = 1e-6  # of the highest power that the energy of the segments could produce

# The units are hertz and seconds. The arrays of a result are views of these columns.
COLUMNS = [(name, "f8") for name in ("frequency", "std", "segment", "low", "high", "df")] + [
    (name, "i8") for name in ("flags", "segments")
]
ESTIMATE = np.dtype(COLUMNS)


class Workspace(NamedTuple):
    """Scratch arrays with which the low-rank route estimates one record at a time."""

    groups: Floats  # shape (MAX_GROUPS, nodes)
    work: Floats  # shape (3, nodes)
    shares: Floats  # each node's fraction of the total power, in the precision of the tables
    outline: Floats


@kernel
def _sum_groups(groups: Floats, out: Floats) -> None:
    """Sum `groups` (groups, nodes) over the groups."""
    for j in range(0, out.size, WIDTH):
        sums = splat(0.0)
        for g in range(groups.shape[0]):
            sums = sums + load(groups[g], j)
        store(out, j, sums)


@kernel
def fill_outline(power: Floats, to_outline: Floats, shares: Floats, outline: Floats) -> None:
    """Interpolate the power from the nodes to the outline.

    The power is first scaled to a sum of one, because it may be outside the range of the tables' float type.
    """
    whole = total(power)
    for j in range(power.size):
        shares[j] = power[j] * (1.0 / whole)
    multiply_row(shares, to_outline, outline)
    for i in range(outline.size):
        outline[i] *= whole


@kernel
def _is_too_faint(
    outline: Floats, start: int, top: int, extent: Extent, search: Search, segments: int
) -> bool:
    """Return whether the peak at `top` is too weak for float32, relative to the heel or to the whole record.

    The heel is the part of the outline up to `start`.
    """
    if search.normalized:
        segment_energy = 1.0
    else:
        amplitude = 0.5 * (extent.high - extent.low)
        segment_energy = search.length * amplitude**2
    energy = segments * segment_energy
    in_band = extremes(outline[: start + 1])[1]
    return bool(
        outline[top] < max(_MIN_SHARE_OF_BAND * in_band, _MIN_SHARE_OF_ENERGY * search.length * energy)
    )


@kernel
def _estimate_record(
    record: Samples,
    extent: Extent,
    outline: Floats,
    groups: Floats,
    search: Search,
    trim: bool,
    work: Floats,
    row: Row,
) -> bool:
    """Fill in one row of ESTIMATE. Return False, and mark the row TOO_FAINT, if the peak is too weak for float32.

    `row["segments"]` must already be set, and `work[0]` must hold the sum of the groups.
    """
    segments = int(row["segments"])
    start = flank_end(outline) if trim else 0
    first = search.first
    if start > 0:
        start_frequency = search.outline_start + start * search.outline_step
        first = min(math.ceil(start_frequency * search.padded), search.last)
    top = highest_point(outline, start)
    if search.single and segments > 0 and _is_too_faint(outline, start, top, extent, search, segments):
        row["segments"] = TOO_FAINT
        return False

    frequency = std = math.nan
    flags = FEW_SEGMENTS if segments < MIN_SEGMENTS else 0
    stuck_run = search.length
    if segments > 0 and 0.0 < outline[top] < math.inf:
        best, height = highest_bin(outline, start, top, first, search, work[0])
        frequency = best / search.padded
        flags |= shape_flags(outline, start, top, search, segments)
        stuck_run = min(int(1.0 / frequency), search.length)
        if segments > 1:
            std = standard_error(frequency, height, outline, search, groups[:segments], segments, work)
    elif segments > 0:
        flags |= NO_RESONANCE
    row["frequency"] = frequency * search.fs
    row["std"] = std * search.fs
    row["flags"] = flags | extent_flags(record, extent, max(stuck_run, _MIN_STUCK_RUN))
    if may_shift_a_peak(record, extent):
        row["flags"] |= SUSPECT
    df = search.fs / search.padded
    row["segment"] = search.length / search.fs
    row["low"] = first * df
    row["high"] = search.last * df
    row["df"] = df
    return True


@kernel
def estimate_low_rank(
    cutting: Cutting,
    factors: Factors,
    to_outline: Floats,
    search: Search,
    scratch: Scratch,
    space: Workspace,
    block: Samples,
    rows: Ints,
    trim: bool,
    out: Rows,
) -> bool:
    """Estimate the given rows of a block, each while it is in the CPU cache. Return False if any is TOO_FAINT.

    If `trim` is true, slow heel is removed from the low end of the band.
    """
    done = True
    groups = space.groups[: max(1, (block.shape[1] - search.length) // cutting.step + 1)]
    for i in rows:
        segments, extent = sum_power(block[i], cutting, factors, scratch, groups)
        out[i]["segments"] = segments
        _sum_groups(groups[:segments], space.work[0])
        fill_outline(space.work[0], to_outline, space.shares, space.outline)
        done &= _estimate_record(
            block[i], extent, space.outline[: search.outline_size], groups, search, trim, space.work, out[i]
        )
    return done


@allocating_kernel
def estimate_from_sums(
    block: Samples, groups: Floats, counts: Ints, outlines: Floats, search: Search, trim: bool, out: Rows
) -> None:
    """Fill a row of `out`, an ESTIMATE, for each record, from power that has been summed already.

    `groups` is (records, groups, nodes), `counts` their segments, and `outlines` (records, points).
    """
    work = np.empty((3, groups.shape[2]))
    for i in range(block.shape[0]):
        out[i]["segments"] = counts[i]
        _sum_groups(groups[i], work[0])
        # The outline may stop short of the band's edges.
        for end, edge in ((0, search.first), (-1, search.last)):
            outlines[i, end] = max(outlines[i, end], value_at(edge / search.padded, search.nodes, work[0]))
        extent = scan(block[i], 0, block.shape[1], no_extent())
        _estimate_record(block[i], extent, outlines[i], groups[i], search, trim, work, out[i])
