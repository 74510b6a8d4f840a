"""The low-rank route: power in a narrow band from a few projections of each segment.

A segment is folded about its centre; the even part gives the real part of its transform and the odd part
the imaginary. They travel together as pairs, in the precision of the tables. At a high sample rate, short
pieces of the folded segment are folded again, and condensed to 2 * WIDTH moments each.
"""

import math
from typing import NamedTuple, TypeAlias

from fastroll_kernels.jit import inline_kernel, kernel
from fastroll_kernels.lanes import (
    WIDTH,
    add_neighbours,
    lane_sum,
    load,
    multiply_add,
    prefetch,
    reverse,
    splat,
    store,
)
from fastroll_kernels.matmul import ROWS, multiply
from fastroll_kernels.pairs import (
    SPAN,
    Pairs,
    butterfly,
    load_pairs,
    pair_totals,
    pair_up,
    zero_pairs,
)
from fastroll_kernels.segments import AHEAD, Cutting, group_of, group_run, next_segment, weight
from fastroll_kernels.sensor import Extent, no_extent, scan, survey, widen
from fastroll_kernels.types import Floats, Ints, Samples

_ROUNDING = 1e-15  # of a constant less its mean, which must not be scaled past float32
_LEAST_SPREAD = 1e-150  # whose square is still a number

Moments: TypeAlias = tuple[Pairs, Pairs, Pairs, Pairs, Pairs, Pairs, Pairs, Pairs]


class Factors(NamedTuple):
    """Pairs of the band's cosines and sines, as a product of thin matrices laid out for `multiply`."""

    piece: int  # places of the folded segment; 0 if it is not condensed
    tapers: Floats  # the window in the order of folding, a row for each half piece; 0 on samples read twice
    condense: Floats  # half a piece by WIDTH, for its even part and its odd part
    project: Floats  # half a segment, or its moments, by rank
    evaluate: Floats  # rank by nodes


class Scratch(NamedTuple):
    """Work space with a row for each of ROWS segments."""

    folded: Floats  # or condensed
    projected: Floats
    transformed: Floats
    weights: Floats  # float64


@inline_kernel
def _ends(segment: Samples, place: int, backward: bool, gain: float, offset: float, like: Floats) -> Pairs:
    """The scaled samples at WIDTH places from `place` on, each with its mirror image."""
    early, late = load(segment, place), load(segment, segment.size - WIDTH - place)
    early, late = (reverse(early), late) if backward else (early, reverse(late))
    return pair_up(
        multiply_add(early, splat(gain), splat(offset)), multiply_add(late, splat(gain), splat(offset)), like
    )


@inline_kernel
def _fold(segment: Samples, gain: float, offset: float, taper: Floats, ahead: int, out: Floats) -> float:
    """Split a scaled, windowed segment into even and odd parts, and return its energy."""
    squares = zero_pairs(out)
    for i in range(taper.size // SPAN):
        prefetch(segment, ahead + i * SPAN)
        prefetch(segment, ahead + i * SPAN + WIDTH)
        ends = _ends(segment, i * WIDTH, False, gain, offset, out) * load_pairs(taper, i * SPAN)
        store(out, i * SPAN, butterfly(ends))
        squares = multiply_add(ends, ends, squares)
    return lane_sum(squares)


@inline_kernel
def _correlate(sums: Moments, values: Pairs, basis: Floats, at: int) -> Moments:
    return (
        multiply_add(values, load_pairs(basis, at), sums[0]),
        multiply_add(values, load_pairs(basis, at + SPAN), sums[1]),
        multiply_add(values, load_pairs(basis, at + 2 * SPAN), sums[2]),
        multiply_add(values, load_pairs(basis, at + 3 * SPAN), sums[3]),
        multiply_add(values, load_pairs(basis, at + 4 * SPAN), sums[4]),
        multiply_add(values, load_pairs(basis, at + 5 * SPAN), sums[5]),
        multiply_add(values, load_pairs(basis, at + 6 * SPAN), sums[6]),
        multiply_add(values, load_pairs(basis, at + 7 * SPAN), sums[7]),
    )


@inline_kernel
def _totals(sums: Moments) -> Pairs:
    """One pair from each vector."""
    return add_neighbours(
        add_neighbours(add_neighbours(sums[0], sums[1]), add_neighbours(sums[2], sums[3])),
        add_neighbours(add_neighbours(sums[4], sums[5]), add_neighbours(sums[6], sums[7])),
    )


@inline_kernel
def _condense(
    segment: Samples, gain: float, offset: float, factors: Factors, ahead: int, out: Floats
) -> float:
    """As `_fold`, but each piece is folded again, and only its moments are kept."""
    steps, zero = factors.tapers.shape[1] // SPAN, zero_pairs(out)
    squares = zero
    for p in range(factors.tapers.shape[0] // 2):
        first, last = p * factors.piece, (p + 1) * factors.piece - WIDTH
        even = odd = (zero, zero, zero, zero, zero, zero, zero, zero)
        for i in range(steps):
            for line in range(4):
                prefetch(segment, ahead + line * WIDTH)
            ahead += 4 * WIDTH
            near = _ends(segment, first + i * WIDTH, False, gain, offset, out)
            far = _ends(segment, last - i * WIDTH, True, gain, offset, out)
            near = near * load_pairs(factors.tapers[2 * p], i * SPAN)
            far = far * load_pairs(factors.tapers[2 * p + 1], i * SPAN)
            squares = squares + multiply_add(near, near, far * far)
            even = _correlate(even, near + far, factors.condense[0], i * WIDTH * SPAN)
            odd = _correlate(odd, near - far, factors.condense[1], i * WIDTH * SPAN)
        store(out, 2 * p * SPAN, butterfly(_totals(even)))
        store(out, (2 * p + 1) * SPAN, butterfly(_totals(odd)))
    return lane_sum(squares)


@inline_kernel
def _take(
    segment: Samples, mean: float, spread: float, cutting: Cutting, factors: Factors, ahead: int, out: Floats
) -> float:
    """Fold a segment into `out`, scaled so that float32 can hold it. Returns the factor on its power."""
    gain = 1.0 / spread
    if factors.piece:
        energy = _condense(segment, gain, -mean * gain, factors, ahead, out)
    else:
        energy = _fold(segment, gain, -mean * gain, factors.tapers[0], ahead, out)
    return weight(energy * spread**2, mean, cutting) * spread**2


@kernel
def _add_power(
    factors: Factors,
    scratch: Scratch,
    rows: int,
    count: int,
    run: int,
    groups: Floats,
) -> None:
    """Add the first rows of the scratch to the groups, which hold `count` segments so far."""
    multiply(scratch.folded, factors.project, scratch.projected)
    multiply(scratch.projected, factors.evaluate, scratch.transformed)
    for row in range(rows):
        sums, factor = groups[group_of(count + row, groups.shape[0], run)], splat(scratch.weights[row])
        for j in range(0, sums.size, WIDTH):
            z = load_pairs(scratch.transformed[row], 2 * j)
            before = load(sums, j) if count + row >= groups.shape[0] else splat(0.0)
            store(sums, j, multiply_add(factor, pair_totals(z * z), before))


@kernel
def sum_power(
    record: Samples, cutting: Cutting, factors: Factors, scratch: Scratch, groups: Floats
) -> tuple[int, Extent]:
    """Sum the segments' power at the nodes into `groups`. Returns their number, and the record's extent.

    With fewer segments than groups, the other groups are left as they were.
    """
    length, run = cutting.window.size, group_run(record.size, cutting, groups.shape[0])
    extent, count, rows, start, seen = no_extent(), 0, 0, 0, 0
    while 0 <= start <= record.size - length:
        segment = record[start : start + length]
        total, low, high = survey(segment)
        if not math.isfinite(total):
            start = next_segment(record, start + 1, length)[0]
            continue
        extent = scan(record, seen, start, extent) if seen < start else extent
        extent, seen = widen(extent, low, high, start, start + length), start + length
        spread, ahead = max(high - low, _ROUNDING * abs(high), _LEAST_SPREAD), cutting.step + AHEAD
        scratch.weights[rows] = _take(
            segment, total / length, spread, cutting, factors, ahead, scratch.folded[rows]
        )
        rows, start = rows + (scratch.weights[rows] > 0.0), start + cutting.step
        if rows == ROWS:
            _add_power(factors, scratch, rows, count, run, groups)
            count, rows = count + rows, 0
    if rows:
        _add_power(factors, scratch, rows, count, run, groups)
    return count + rows, scan(record, seen, record.size, extent)


@kernel
def sum_block_power(
    cutting: Cutting, factors: Factors, scratch: Scratch, block: Samples, sums: Floats, counts: Ints
) -> None:
    """One sum of power at the nodes for each record."""
    for i in range(block.shape[0]):
        counts[i] = sum_power(block[i], cutting, factors, scratch, sums[i : i + 1])[0]
