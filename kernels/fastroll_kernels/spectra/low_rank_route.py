"""The low-rank route: the power in a narrow band from a few projections of each segment, without an FFT.

Let t be the time from the centre of a segment x of length T. The transform of the segment at a frequency f is

    X(f) = Σ even(t)·cos(2πft) - i·Σ odd(t)·sin(2πft),    over t > 0,

where even = x(t) + x(-t) and odd = x(t) - x(-t). Computing these two parts is called *folding*. It halves the work.

Across a band of width B, the cosines are nearly linearly dependent: about BT of them span the rest. The same is true of
the sines. The matrix of cosines, indexed by t and f, is therefore the product of two thin matrices, which
`fastroll._engine.low_rank_tables` finds by an SVD. Segments then go through four steps, ROWS segments at a time:

    1. fold       centre, scale, window and fold the segment       (T samples)
    2. project    multiply by `Factors.project`                    (gives about BT pairs)
    3. evaluate   multiply by `Factors.evaluate`                   (gives the transform at the nodes)
    4. add        square the result, and add it to its group's sum

`interpolation` gives the sums at any frequency in the band from those at the nodes. The even and odd parts are stored
together as pairs, in the precision of the tables.

At a high sample rate, the sinusoids of the band are nearly straight within a short *piece* of the folded segment. Each
piece is then first *condensed* to 2 · WIDTH moments, by folding it again and projecting it. Step 2 starts from those.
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

_ROUNDING = 1e-15  # relative rounding error of a constant minus its mean; scaling must not overflow float32
_MIN_SPREAD = 1e-150  # small, but its square does not underflow


class Factors(NamedTuple):
    """The band's cosines and sines, stored as pairs and factored into thin matrices laid out for `multiply`."""

    piece: int  # length of a piece of the folded segment; 0 if segments are not condensed
    # The window in folding order, with one row per half piece. It is 0 for samples that are read a second time.
    tapers: Floats
    condense: Floats  # half a piece by WIDTH; one matrix for the even part and one for the odd part
    project: Floats  # half a segment (or its moments) by rank
    evaluate: Floats  # rank by nodes


class Scratch(NamedTuple):
    """Scratch arrays with one row for each of ROWS segments."""

    pieces: Floats  # indexed by half piece and then by row; empty if segments are not condensed
    folded: Floats  # the folded segments, or their moments if they are condensed
    projected: Floats
    transformed: Floats
    weights: Floats  # the weight of each segment's power, in float64
    groups: Ints  # the group to which each segment is added
    opens: Ints  # whether each segment is the first in its group


@inline_kernel
def _mirrored_pairs(
    segment: Samples, place: int, backward: bool, gain: float, offset: float, like: Floats
) -> Pairs:
    """Return WIDTH scaled samples from index `place` on, each paired with its mirror image about the centre.

    A sample x is scaled to gain · x + offset. `backward` reverses the order, and `like` sets the precision.
    """
    early = load(segment, place)
    late = load(segment, segment.size - WIDTH - place)
    if backward:
        early = reverse(early)
    else:
        late = reverse(late)
    scaled_early = multiply_add(early, splat(gain), splat(offset))
    scaled_late = multiply_add(late, splat(gain), splat(offset))
    return pair_up(scaled_early, scaled_late, like)


@inline_kernel
def _fold(segment: Samples, gain: float, offset: float, taper: Floats, ahead: int, out: Floats) -> float:
    """Write the even and odd parts of a scaled, windowed segment to `out` as pairs (step 1). Return its energy.

    `taper` is the window, stored as pairs. The loop also prefetches the samples from index `ahead` of the segment on.
    """
    squares = zero_pairs(out)
    for i in range(taper.size // SPAN):
        prefetch(segment, ahead + i * WIDTH)
        ends = _mirrored_pairs(segment, i * WIDTH, False, gain, offset, out) * load_pairs(taper, i * SPAN)
        store(out, i * SPAN, butterfly(ends))
        squares = multiply_add(ends, ends, squares)
    return lane_sum(squares)


@inline_kernel
def _fold_pieces(
    segment: Samples, gain: float, offset: float, factors: Factors, ahead: int, pieces: Floats, row: int
) -> float:
    """Fold each piece about its own centre, into `pieces[:, row]` (step 1 at a high rate). Return the energy."""
    tapers = factors.tapers
    squares = zero_pairs(tapers)
    for p in range(tapers.shape[0] // 2):
        first = p * factors.piece
        last = (p + 1) * factors.piece - WIDTH
        for i in range(tapers.shape[1] // SPAN):
            for line in range(2):
                prefetch(segment, ahead + line * WIDTH)
            ahead += 2 * WIDTH
            near = _mirrored_pairs(segment, first + i * WIDTH, False, gain, offset, tapers)
            far = _mirrored_pairs(segment, last - i * WIDTH, True, gain, offset, tapers)
            near = near * load_pairs(tapers[2 * p], i * SPAN)
            far = far * load_pairs(tapers[2 * p + 1], i * SPAN)
            squares = squares + multiply_add(near, near, far * far)
            store(pieces[2 * p, row], i * SPAN, near + far)
            store(pieces[2 * p + 1, row], i * SPAN, near - far)
    return lane_sum(squares)


@inline_kernel
def _condense(factors: Factors, pieces: Floats, folded: Floats) -> None:
    """Compute the moments of the folded pieces, and split them into the even and odd parts of the segments."""
    for j in range(pieces.shape[0]):
        multiply_panel(pieces[j], factors.condense[j % 2], folded, j * SPAN)
        for row in range(ROWS):
            store(folded[row], j * SPAN, butterfly(load_pairs(folded[row], j * SPAN)))


@inline_kernel
def _load_segment(
    segment: Samples,
    mean: float,
    spread: float,
    cutting: Cutting,
    factors: Factors,
    scratch: Scratch,
    row: int,
) -> float:
    """Fold a segment into one row of `scratch`, scaled to the range of float32. Return the weight of its power."""
    gain = 1.0 / spread
    ahead = cutting.step + AHEAD + segment.size // 2
    if factors.piece:
        energy = _fold_pieces(segment, gain, -mean * gain, factors, ahead, scratch.pieces, row)
    else:
        energy = _fold(segment, gain, -mean * gain, factors.tapers[0], ahead, scratch.folded[row])
    return weight(energy * spread**2, mean, cutting) * spread**2


@kernel
def _add_power(factors: Factors, scratch: Scratch, rows: int, groups: Floats) -> None:
    """Transform the first `rows` folded segments, and add their power to `groups` (groups, nodes): steps 2 to 4."""
    if rows == 0:
        return
    _condense(factors, scratch.pieces, scratch.folded)
    multiply(scratch.folded, factors.project, scratch.projected)
    multiply(scratch.projected, factors.evaluate, scratch.transformed)
    for row in range(rows):
        sums = groups[scratch.groups[row]]
        factor = splat(scratch.weights[row])
        for j in range(0, sums.size, WIDTH):
            z = load_pairs(scratch.transformed[row], 2 * j)
            before = splat(0.0) if scratch.opens[row] else load(sums, j)
            store(sums, j, multiply_add(factor, pair_totals(z * z), before))


@kernel
def _process_record(
    record: Samples,
    cutting: Cutting,
    factors: Factors,
    scratch: Scratch,
    rows: int,
    groups: Floats,
    own_groups: tuple[int, int],
) -> tuple[int, Extent, int]:
    """Fold each segment of a record into `scratch`, and add the power to `groups` whenever the scratch is full.

    `rows` segments are already waiting in the scratch. `own_groups` is the record's first group and its number of
    groups. Returns the number of segments, the record's extent, and the number of rows that are still waiting.
    """
    first_group, group_count = own_groups
    length = cutting.window.size
    extent = no_extent()
    run = group_run(record.size, cutting, group_count)
    count = 0
    start = 0
    seen = 0
    while 0 <= start <= record.size - length:
        segment = record[start : start + length]
        total, low, high = survey(segment, cutting.step + AHEAD)
        if not math.isfinite(total):
            start = next_segment(record, start + 1, length)[0]
            continue
        if seen < start:
            extent = scan(record, seen, start, extent)
        extent = widen(extent, low, high, start, start + length)
        seen = start + length
        spread = max(high - low, _ROUNDING * abs(high), _MIN_SPREAD)
        scratch.weights[rows] = _load_segment(
            segment, total / length, spread, cutting, factors, scratch, rows
        )
        scratch.groups[rows] = first_group + group_of(count, group_count, run)
        scratch.opens[rows] = count < group_count
        if scratch.weights[rows] > 0.0:
            rows += 1
            count += 1
        if rows == ROWS:
            _add_power(factors, scratch, rows, groups)
            rows = 0
        start += cutting.step
    return count, scan(record, seen, record.size, extent), rows


@inline_kernel
def sum_power(
    record: Samples, cutting: Cutting, factors: Factors, scratch: Scratch, groups: Floats
) -> tuple[int, Extent]:
    """Sum the power of one record's segments into `groups` (groups, nodes). Return their number and the extent.

    Power is |X|² of the centred, windowed segment, in the square of the record's unit. If `cutting` normalises, it is
    divided by the segment's energy. If there are fewer segments than groups, the remaining groups are not changed.
    """
    count, extent, rows = _process_record(record, cutting, factors, scratch, 0, groups, (0, groups.shape[0]))
    _add_power(factors, scratch, rows, groups)
    return count, extent


@kernel
def sum_block_power(
    cutting: Cutting, factors: Factors, scratch: Scratch, block: Samples, sums: Floats, counts: Ints
) -> None:
    """Sum the power of each record's segments into `sums` (records, nodes), and write their number to `counts`.

    The segments of several short records can share one matrix product.
    """
    rows = 0
    for i in range(block.shape[0]):
        counts[i], _, rows = _process_record(block[i], cutting, factors, scratch, rows, sums, (i, 1))
    _add_power(factors, scratch, rows, sums)
