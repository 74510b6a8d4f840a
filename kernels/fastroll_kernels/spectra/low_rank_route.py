"""The low-rank route: power in a narrow band from a few projections of each segment, with no FFT.

Measure time t from the centre of a segment x of length T. Its transform at a frequency f is

    X(f) = Σ even(t)·cos(2πft) - i·Σ odd(t)·sin(2πft),    over t > 0,

where even = x(t) + x(-t) and odd = x(t) - x(-t). Making these two is *folding*, which halves the work.

Across a band of width B, the cosines are nearly dependent: about BT of them span the rest, and so do the sines.
So the matrix of cosines, by t and f, is the product of two thin ones, which `fastroll._engine.low_rank_tables`
finds by an SVD. A segment then goes through four steps, ROWS segments at a time:

    1. fold       centre, scale, window and fold it           (T samples)
    2. project    times `Factors.project`                     (to about BT pairs)
    3. evaluate   times `Factors.evaluate`                    (to the transform at the nodes)
    4. add        square it, and add it to its group's sum

`interpolation` takes the sums from the nodes to any frequency in the band. Even and odd parts travel together as
pairs, in the precision of the tables.

At a high sample rate the band's waves hardly bend within a short *piece* of the folded segment. Each piece is then
first *condensed* to 2 · WIDTH moments, by folding it again and projecting it, and step 2 starts from the moments.
"""

import math
from typing import NamedTuple

from fastroll_kernels.records.segments import AHEAD, Cutting, group_of, group_run, next_segment, weight
from fastroll_kernels.records.sensor_faults import Extent, no_extent, scan, survey, widen
from fastroll_kernels.simd.eight_doubles import (
    WIDTH,
    lane_sum,
    load,
    multiply_add,
    prefetch,
    reverse,
    splat,
    store,
)
from fastroll_kernels.simd.eight_pairs import (
    SPAN,
    Pairs,
    butterfly,
    load_pairs,
    pair_totals,
    pair_up,
    zero_pairs,
)
from fastroll_kernels.simd.matrix_products import ROWS, multiply, multiply_panel
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Samples

_ROUNDING = 1e-15  # of a constant less its mean, which must not be scaled past float32
_MIN_SPREAD = 1e-150  # whose square is still a number


class Factors(NamedTuple):
    """Pairs of the band's cosines and sines, as a product of thin matrices laid out for `multiply`."""

    piece: int  # places of the folded segment; 0 if it is not condensed
    tapers: Floats  # the window in the order of folding, a row for each half piece; 0 on samples read twice
    condense: Floats  # half a piece by WIDTH, for its even part and its odd part
    project: Floats  # half a segment, or its moments, by rank
    evaluate: Floats  # rank by nodes


class Scratch(NamedTuple):
    """Work space with a row for each of ROWS segments."""

    pieces: Floats  # by half piece, then row; none if segments are not condensed
    folded: Floats  # or condensed
    projected: Floats
    transformed: Floats
    weights: Floats  # float64
    groups: Ints  # the sum that each goes to
    opens: Ints  # whether it is the first to go there


@inline_kernel
def _ends(segment: Samples, place: int, backward: bool, gain: float, offset: float, like: Floats) -> Pairs:
    """The scaled samples at WIDTH places from `place` on, each paired with its mirror image about the centre.

    A sample x becomes gain · x + offset. `backward` reverses their order, and `like` gives the precision.
    """
    early, late = load(segment, place), load(segment, segment.size - WIDTH - place)
    early, late = (reverse(early), late) if backward else (early, reverse(late))
    return pair_up(
        multiply_add(early, splat(gain), splat(offset)), multiply_add(late, splat(gain), splat(offset)), like
    )


@inline_kernel
def _fold(segment: Samples, gain: float, offset: float, taper: Floats, ahead: int, out: Floats) -> float:
    """Step 1: write pairs of the even and odd part of a scaled, windowed segment to `out`, and return its energy.

    `taper` is the window, in pairs. Meanwhile the samples `ahead` of the segment's start are fetched.
    """
    squares = zero_pairs(out)
    for i in range(taper.size // SPAN):
        prefetch(segment, ahead + i * WIDTH)
        ends = _ends(segment, i * WIDTH, False, gain, offset, out) * load_pairs(taper, i * SPAN)
        store(out, i * SPAN, butterfly(ends))
        squares = multiply_add(ends, ends, squares)
    return lane_sum(squares)


@inline_kernel
def _fold_pieces(
    segment: Samples, gain: float, offset: float, factors: Factors, ahead: int, pieces: Floats, row: int
) -> float:
    """Step 1 at a high rate: fold each piece about its own middle, into `pieces[:, row]`, and return the energy."""
    tapers = factors.tapers
    squares = zero_pairs(tapers)
    for p in range(tapers.shape[0] // 2):
        first, last = p * factors.piece, (p + 1) * factors.piece - WIDTH
        for i in range(tapers.shape[1] // SPAN):
            for line in range(2):
                prefetch(segment, ahead + line * WIDTH)
            ahead += 2 * WIDTH
            near = _ends(segment, first + i * WIDTH, False, gain, offset, tapers)
            far = _ends(segment, last - i * WIDTH, True, gain, offset, tapers)
            near = near * load_pairs(tapers[2 * p], i * SPAN)
            far = far * load_pairs(tapers[2 * p + 1], i * SPAN)
            squares = squares + multiply_add(near, near, far * far)
            store(pieces[2 * p, row], i * SPAN, near + far)
            store(pieces[2 * p + 1, row], i * SPAN, near - far)
    return lane_sum(squares)


@inline_kernel
def _condense(factors: Factors, pieces: Floats, folded: Floats) -> None:
    """Take the moments of folded pieces, and split them into the segments' even and odd parts."""
    for j in range(pieces.shape[0]):
        multiply_panel(pieces[j], factors.condense[j % 2], folded, j * SPAN)
        for row in range(ROWS):
            store(folded[row], j * SPAN, butterfly(load_pairs(folded[row], j * SPAN)))


@inline_kernel
def _take(
    segment: Samples,
    mean: float,
    spread: float,
    cutting: Cutting,
    factors: Factors,
    scratch: Scratch,
    row: int,
) -> float:
    """Fold a segment into a row, scaled so that float32 can hold it. Returns the factor on its power."""
    gain, ahead = 1.0 / spread, cutting.step + AHEAD + segment.size // 2
    if factors.piece:
        energy = _fold_pieces(segment, gain, -mean * gain, factors, ahead, scratch.pieces, row)
    else:
        energy = _fold(segment, gain, -mean * gain, factors.tapers[0], ahead, scratch.folded[row])
    return weight(energy * spread**2, mean, cutting) * spread**2


@kernel
def _add_power(factors: Factors, scratch: Scratch, rows: int, groups: Floats) -> None:
    """Steps 2 to 4 for the first `rows` rows of the scratch. `groups` is (groups, nodes)."""
    if rows == 0:
        return
    _condense(factors, scratch.pieces, scratch.folded)
    multiply(scratch.folded, factors.project, scratch.projected)
    multiply(scratch.projected, factors.evaluate, scratch.transformed)
    for row in range(rows):
        sums, factor = groups[scratch.groups[row]], splat(scratch.weights[row])
        for j in range(0, sums.size, WIDTH):
            z = load_pairs(scratch.transformed[row], 2 * j)
            before = splat(0.0) if scratch.opens[row] else load(sums, j)
            store(sums, j, multiply_add(factor, pair_totals(z * z), before))


@kernel
def _take_all(
    record: Samples,
    cutting: Cutting,
    factors: Factors,
    scratch: Scratch,
    rows: int,
    groups: Floats,
    own: tuple[int, int],
) -> tuple[int, Extent, int]:
    """Pass a record's segments through the scratch, in which `rows` wait, to its `own` groups: the first, and
    how many. Returns the number of segments, the record's extent, and the rows that are left waiting."""
    (first, many), length = own, cutting.window.size
    extent, run, count, start, seen = no_extent(), group_run(record.size, cutting, many), 0, 0, 0
    while 0 <= start <= record.size - length:
        segment = record[start : start + length]
        total, low, high = survey(segment, cutting.step + AHEAD)
        if not math.isfinite(total):
            start = next_segment(record, start + 1, length)[0]
            continue
        extent = scan(record, seen, start, extent) if seen < start else extent
        extent, seen = widen(extent, low, high, start, start + length), start + length
        spread = max(high - low, _ROUNDING * abs(high), _MIN_SPREAD)
        scratch.weights[rows] = _take(segment, total / length, spread, cutting, factors, scratch, rows)
        scratch.groups[rows], scratch.opens[rows] = first + group_of(count, many, run), count < many
        if scratch.weights[rows] > 0.0:
            rows, count = rows + 1, count + 1
        if rows == ROWS:
            _add_power(factors, scratch, rows, groups)
            rows = 0
        start += cutting.step
    return count, scan(record, seen, record.size, extent), rows


@inline_kernel
def sum_power(
    record: Samples, cutting: Cutting, factors: Factors, scratch: Scratch, groups: Floats
) -> tuple[int, Extent]:
    """Sum the power of one record's segments into `groups` (groups, nodes). Returns their number, and its extent.

    Power is |X|² of the centred, windowed segment, in the record's unit squared; or over the segment's energy, if
    `cutting` normalises. With fewer segments than groups, the other groups are left as they were.
    """
    count, extent, rows = _take_all(record, cutting, factors, scratch, 0, groups, (0, groups.shape[0]))
    _add_power(factors, scratch, rows, groups)
    return count, extent


@kernel
def sum_block_power(
    cutting: Cutting, factors: Factors, scratch: Scratch, block: Samples, sums: Floats, counts: Ints
) -> None:
    """As `sum_power`, with one group for each record: `sums` is (records, nodes), and `counts` gets their segments.

    Short records share a product.
    """
    rows = 0
    for i in range(block.shape[0]):
        counts[i], _, rows = _take_all(block[i], cutting, factors, scratch, rows, sums, (i, 1))
    _add_power(factors, scratch, rows, sums)
