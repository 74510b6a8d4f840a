"""Integration by fast convolution (Dalzell): the steps before, between and after the two transforms.

A record is detrended and tapered, transformed, multiplied by -`gain` / ω², and transformed back. For a few records
at a time, the caller runs `exchange`, FFTW, `filter_rows`, FFTW, and `exchange` again.

FFTW is quickest if it takes a record's N samples in pairs, as N / 2 complex numbers, with the transform Z. The
record's own transform is then

    X[k] = (Z[k] + conj Z[-k]) / 2  -  i·exp(-2πik / N) · (Z[k] - conj Z[-k]) / 2.

Unpacking, filtering and packing again thus mix each bin k with bin -k by three real weights, and `_mix` does all
three at once. It also conjugates, so that one forward plan, working in place, makes both transforms.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.heave.cutoff import (
    MAX_SLOW,
    MIN_SLOW,
    SHARE,
    SLOW_BINS,
    automatic_cutoff,
    dalzell_cutoff,
    search_end,
    share_point,
    slow_end,
)
from fastroll_kernels.records.segments import total
from fastroll_kernels.records.suspicion import screen_flags
from fastroll_kernels.simd.cholesky import inner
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
from fastroll_kernels.support.flags import NOISY, STUCK, TOO_SLOW, UNDERSAMPLED
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Samples

AUTO, DALZELL = -1.0, -2.0  # in place of a cutoff
_SLOWEST = 7.0  # cycles in the record; Dalzell's error is 2% at 10
_MOSTLY = 0.5  # of the variance under a given cutoff, for the motion to count as lost
# Seconds. No swell is longer, so what is slower, under quicker motion, is not from waves.
_LONGEST_WAVE = 33.0
# Slow variance over the rest. Tilt has as much again among the waves, which no cutoff removes.
_MAX_TILT = 0.15
_MAX_UNDER = 0.25  # the result's variance under the lowest real motion, over that above it
_QUICKEST = 0.18  # cycles a sample: with a higher cutoff, all the motion has under four samples a cycle
_NEXT = np.uint64(1)  # unsigned indices are not checked for being negative
_PLACES = np.arange(float(WIDTH))
_CONJUGATE = np.resize([1.0, -1.0], WIDTH)
_BINS = WIDTH // 2  # in a vector
_CHUNK = 64  # bins
FLAT = 1e-26  # variance relative to the mean's square, which float64's rounding leaves of a constant


class Rule(NamedTuple):
    cutoff: float  # cycles a sample, AUTO or DALZELL
    order: int  # integrations
    size: int  # samples in a padded record, which is even


class Filter(NamedTuple):
    """All that records of one length and rate share."""

    rule: Rule
    fs: float
    turns: Floats  # rows: the sine and cosine of 2πk / size
    plain: Floats  # see `fill_plain_weights`


class Outputs(NamedTuple):
    """A row for each record of a block."""

    values: Floats
    cutoffs: Floats  # Hz
    flags: Ints
    levels: Floats  # the mean, which is not finite if the record has a gap


@inline_kernel
def _trend(record: Samples) -> tuple[float, float]:
    """The mean, and the slope for each sample."""
    samples = record.size
    whole, middle = samples - samples % (2 * WIDTH), 0.5 * (samples - 1)
    times, sums, moments = load(_PLACES, 0) - splat(middle), splat(0.0), splat(0.0)
    for i in range(0, whole, 2 * WIDTH):
        first, second = load(record, i), load(record, i + WIDTH)
        sums, moments = sums + (first + second), moments + (first * times + second * (times + splat(WIDTH)))
        times = times + splat(2 * WIDTH)
    mean, slope = lane_sum(sums), lane_sum(moments)
    for i in range(whole, samples):
        mean, slope = mean + record[i], slope + record[i] * (i - middle)
    return mean / samples, slope / (samples * (samples * samples - 1.0) / 12.0)


@kernel
def detrend(record: Samples, taper: Floats, frame: Floats) -> float:
    """Detrend, taper and pad a record into `frame`, and return its mean. `taper` is the ramp at each end."""
    samples, ramp = record.size, taper.size
    whole, (mean, slope) = samples - samples % WIDTH, _trend(record)
    origin, times = mean - slope * 0.5 * (samples - 1), load(_PLACES, 0)
    for i in range(0, whole, WIDTH):
        store(frame, i, load(record, i) - multiply_add(times, splat(slope), splat(origin)))
        times = times + splat(WIDTH)
    for i in range(whole, samples):
        frame[i] = record[i] - (origin + slope * i)
    late = frame[samples - ramp : samples]
    for i in range(ramp):
        frame[i] *= taper[i]
    for i in range(ramp):
        late[np.uint64(ramp - 1 - i)] *= taper[i]
    frame[samples:] = 0.0
    return mean


@inline_kernel
def gain(k: float, corner: float) -> float:
    """Dalzell's filter at bin `k`: 1/k² above the cutoff `corner`, level down to two thirds of it, and 0 at bin 0."""
    return min(1.0, k * (1.5 / corner)) / max(k, corner) ** 2


@kernel
def _holds_much_under(power: Floats, corner: float, lowest: float) -> bool:
    """Whether the displacement does, under the bin `lowest`."""
    excess = 0.0
    for k in range(power.size):
        excess += power[k] * gain(k, corner) ** 2 * (1.0 if k < lowest else -_MAX_UNDER)
        if excess < 0.0:
            break
    return excess > 0.0


@kernel
def choose(
    power: Floats, variance: float, rule: Rule, samples: int, fs: float, scratch: Floats
) -> tuple[float, int]:
    """The cutoff in bins, and flags, for a record of `samples`. `power` and `variance` are as in `cutoff`.

    It is TOO_SLOW if the motion has too few cycles, or lies under a given cutoff, or if some was too slow for waves
    and was cut off. It is NOISY if tilt, or what lies under the lowest real motion, weighs too much in the result.
    """
    padding, flags = rule.size / samples, 0
    start, slowest_wave = slow_end(power, variance, padding), int(rule.size / (_LONGEST_WAVE * fs))
    lowest = automatic_cutoff(
        power, variance, start, rule.order, padding, scratch
    )  # real motion lies above it
    is_mostly_waves = start < slowest_wave < power.size and total(power[:slowest_wave]) < _MOSTLY * variance
    if rule.order == 2 and is_mostly_waves and lowest < dalzell_cutoff(slowest_wave, 0.0):
        lowest = automatic_cutoff(power, variance, slowest_wave, rule.order, padding, scratch)
        flags = TOO_SLOW if rule.cutoff == AUTO else 0

    corner = lowest if rule.cutoff == AUTO else dalzell_cutoff(share_point(power, variance, SHARE), padding)
    if rule.cutoff > 0.0:
        corner = rule.cutoff * rule.size
        if share_point(power, variance, _MOSTLY) < max(corner, _SLOWEST * padding):
            return corner, TOO_SLOW
    elif corner < dalzell_cutoff(_SLOWEST * padding, padding):
        return corner, TOO_SLOW
    if lowest > _QUICKEST * rule.size:
        flags |= UNDERSAMPLED
    slow = total(power[:start])
    if rule.order == 2 and (slow > _MAX_TILT * (variance - slow) or _holds_much_under(power, corner, lowest)):
        flags |= NOISY
    return corner, flags


@kernel
def _low_power(z: Floats, turns: Floats, share: float, padding: float, power: Floats) -> int:
    """|X|² from `z`, the interleaved Z, in as many of the lowest bins as a choice of cutoff looks at: their number.

    `share` is the variance under the point from which that choice starts.
    """
    half, sines, cosines = z.size // 2, turns[0], turns[1]
    power[0], power[half] = (z[0] + z[1]) ** 2, (z[0] - z[1]) ** 2
    k, below, wanted = 1, power[0], half
    while k < wanted:
        stop = min(k + _CHUNK, half)
        for j in range(k, stop):
            up, down = np.uint64(2 * j), np.uint64(2 * (half - j))
            a, b, c, d = z[up], z[up + _NEXT], z[down], z[down + _NEXT]
            sine, cosine = sines[np.uint64(j)], cosines[np.uint64(j)]
            real = a + c - (a - c) * sine + (b + d) * cosine
            imaginary = b - d - (a - c) * cosine - (b + d) * sine
            power[np.uint64(j)] = 0.25 * (real * real + imaginary * imaginary)
        below += total(power[k:stop])
        k = stop
        if below >= share:
            wanted = min(wanted, search_end(stop, padding))
    return k if k < half else half + 1


@inline_kernel
def _weights(k: int, corner: float, rule: Rule, fs: float, turns: Floats) -> tuple[float, float, float]:
    """What bin k of the pairs' transform takes from itself, and from bin -k with its parts exchanged; and
    what bin -k takes from itself."""
    seconds, mirror = rule.size / (math.tau * fs), rule.size // 2 - k
    scale = -seconds / rule.size * (seconds if rule.order == 2 else 1.0)
    up, down = scale * gain(k, corner), scale * gain(mirror, corner)
    if rule.order == 1:  # two integrations and a derivative
        up, down = k * up, -mirror * down
    return (
        up + down - (up - down) * turns[0, k],
        (up - down) * turns[1, k],
        up + down + (up - down) * turns[0, k],
    )


@kernel
def fill_plain_weights(rule: Rule, fs: float, turns: Floats, out: Floats) -> None:
    """Rows of the three weights that hold above any cutoff, twice over, for the interleaved parts."""
    for k in range(out.shape[1] // 2):
        for row, weight in enumerate(_weights(k, 1.0, rule, fs, turns)):
            out[row, 2 * k] = out[row, 2 * k + 1] = weight


@inline_kernel
def _mix_bins(z: Floats, k: int, corner: float, design: Filter) -> None:
    """Filter bins k and -k."""
    a, b, c = _weights(k, corner, design.rule, design.fs, design.turns)
    up, down = np.uint64(2 * k), np.uint64(z.size - 2 * k if k else 0)
    real, imaginary, other_real, other_imaginary = z[up], z[up + _NEXT], z[down], z[down + _NEXT]
    sign = 1.0 if design.rule.order == 2 else -1.0
    z[down] = sign * (c * other_real + b * imaginary)
    z[down + _NEXT] = -sign * (c * other_imaginary + b * real)
    z[up], z[up + _NEXT] = a * real + b * other_imaginary, -(a * imaginary + b * other_real)


@kernel
def _mix(z: Floats, corner: float, design: Filter, destination: Floats) -> None:
    """Filter and conjugate interleaved parts in place. Meanwhile, the result's destination is fetched."""
    middle, own, other, mirror_own = z.size // 4, design.plain[0], design.plain[1], design.plain[2]
    first = min(int(corner), middle) + 1  # the bins below are changed by the cutoff
    last = first + max(middle - first, 0) // _BINS * _BINS
    for k in range(first):
        _mix_bins(z, k, corner, design)
    signs = load(_CONJUGATE, 0)
    mirror_signs = signs * splat(1.0 if design.rule.order == 2 else -1.0)
    for j in range(2 * first, 2 * last, WIDTH):
        prefetch(destination, 2 * j)
        prefetch(destination, 2 * j + WIDTH)
        mirror = z.size + 2 - WIDTH - j
        up, down, crossed = load(z, j), reverse(load(z, mirror)), load(other, j)
        store(z, j, signs * multiply_add(load(own, j), up, crossed * down))
        store(z, mirror, mirror_signs * reverse(multiply_add(load(mirror_own, j), down, crossed * up)))
    for k in range(last, middle + 1):
        _mix_bins(z, k, corner, design)
    if design.rule.order == 1:
        for k in range(z.size // 2):
            z[2 * k], z[2 * k + 1] = z[2 * k + 1], -z[2 * k]
        z[0] = z[1] = 0.0  # a derivative has nothing to give at Nyquist


@kernel
def _deliver(frame: Floats, out: Floats, upcoming: Samples) -> None:
    """Undo the conjugation. Meanwhile, the next record is fetched."""
    whole = out.size - out.size % WIDTH
    for i in range(0, whole, WIDTH):
        prefetch(upcoming, i)
        store(out, i, load(frame, i) * load(_CONJUGATE, 0))
    for i in range(whole, out.size):
        out[i] = frame[i] * _CONJUGATE[i - whole]


@kernel
def exchange(
    block: Samples, taper: Floats, stuck_run: int, frames: Floats, outputs: Outputs, first: int
) -> None:
    """Deliver the finished records that are in `frames` (rows, size), and put in those of `block` from `first` on.

    A record that comes in is detrended and tapered, and gets its mean and its screen's flags in `outputs`.
    """
    count = block.shape[0]
    for i in range(frames.shape[0]):
        entering, leaving = first + i, first + i - frames.shape[0]
        if 0 <= leaving < count:
            _deliver(frames[i], outputs.values[leaving], block[min(entering, count - 1)])
        if entering < count:
            outputs.levels[entering] = detrend(block[entering], taper, frames[i])
            outputs.flags[entering] = screen_flags(block[entering], stuck_run)
        else:
            frames[i] = 0.0


@kernel
def filter_rows(design: Filter, frames: Floats, scratch: Floats, outputs: Outputs, first: int) -> None:
    """Choose the cutoff of each record from `first` on, whose transforms are in `frames`, and filter them in place.

    The result is in the record's unit times seconds for each integration. `scratch` holds two spectra.
    """
    rule, (count, samples) = design.rule, outputs.values.shape
    for row in range(first, min(first + frames.shape[0], count)):
        z = frames[row - first]
        variance = inner(z, z) + z[0] ** 2 + z[1] ** 2
        share = variance * (_MOSTLY if rule.cutoff > 0.0 else SHARE)
        power = scratch[0, : _low_power(z, design.turns, share, rule.size / samples, scratch[0])]
        slow_bins = max(SLOW_BINS * rule.size / samples + 1.0, rule.size / (_LONGEST_WAVE * design.fs))
        if total(power[: int(slow_bins)]) >= MIN_SLOW * variance:  # the motion may start far higher up
            share = variance * (MAX_SLOW + SHARE)
            power = scratch[0, : _low_power(z, design.turns, share, rule.size / samples, scratch[0])]
        corner, flags = choose(power, variance, rule, samples, design.fs, scratch[1])
        outputs.flags[row] |= STUCK if variance <= FLAT * (samples * outputs.levels[row]) ** 2 else flags
        outputs.cutoffs[row] = corner * design.fs / rule.size
        _mix(z, corner, design, outputs.values[row])
