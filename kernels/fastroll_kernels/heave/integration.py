"""Integration by fast convolution (Dalzell): the steps before, between and after the two transforms.

A record is detrended and tapered, transformed, multiplied by -`gain` / ω², and transformed back. For a few records
at a time, the caller runs `exchange`, FFTW, `filter_rows`, FFTW, and `exchange` again.

FFTW is fastest if it takes a record's N samples in pairs, as N / 2 complex numbers, with the transform Z. The
record's own transform is then

    X[k] = (Z[k] + conj Z[-k]) / 2  -  i·exp(-2πik / N) · (Z[k] - conj Z[-k]) / 2.

Unpacking, filtering and repacking therefore mix each bin k with bin -k by three real weights, and `_mix` does all
three steps at once. It also conjugates, so that one in-place forward plan computes both transforms.

The frames have the precision of the records, float32 or float64.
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
    hides_slow_motion,
    search_end,
    share_point,
    slow_end,
)
from fastroll_kernels.records.segments import total
from fastroll_kernels.records.suspicion import screen_flags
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

AUTO = -1.0  # a value of Rule.cutoff that selects the automatic rule
DALZELL = -2.0  # a value of Rule.cutoff that selects Dalzell's rule
_MIN_CYCLES = 7.0  # cycles of the motion in the record; the error of Dalzell's method is 2% at 10 cycles
_MOSTLY = 0.5  # the motion counts as lost if this fraction of the variance lies under a given cutoff
# The longest period of a swell, s. Slower content that lies below faster motion does not come from waves.
_LONGEST_WAVE = 33.0
# The ratio of the slow variance to the rest. Tilt adds an equal variance at wave frequencies, which no cutoff removes.
_MAX_TILT = 0.15
_MAX_UNDER = 0.25  # ratio of the result's variance below the lowest real motion to its variance above
_MAX_CUTOFF = 0.18  # cycles per sample; with a higher cutoff, all the motion has under four samples per cycle
_NEXT = np.uint64(1)  # unsigned indices are not checked for being negative
_PLACES = np.arange(float(WIDTH))
_CONJUGATE = np.resize([1.0, -1.0], WIDTH)
_BINS = WIDTH // 2  # complex bins per SIMD vector
_CHUNK = 64  # bins
FLAT = 1e-26  # variance that float64 rounding gives a constant record, relative to its squared mean


class Rule(NamedTuple):
    """The settings of an integration."""

    cutoff: float  # in cycles per sample, or AUTO or DALZELL
    order: int  # number of integrations
    size: int  # samples in a padded record, which is even


class Filter(NamedTuple):
    """The settings and tables that all records of one length and sample rate share."""

    rule: Rule
    fs: float
    turns: Floats  # rows: the sine and cosine of 2πk / size
    plain: Floats  # see `fill_plain_weights`


class Outputs(NamedTuple):
    """The output arrays, with one row per record of a block."""

    values: Floats
    cutoffs: Floats  # Hz
    flags: Ints
    levels: Floats  # the mean, which is not finite if the record has a gap


@inline_kernel
def _trend(record: Samples) -> tuple[float, float]:
    """Return the record's mean, and its least-squares slope per sample."""
    samples = record.size
    whole = samples - samples % (2 * WIDTH)
    middle = 0.5 * (samples - 1)
    times = load(_PLACES, 0) - splat(middle)
    sums = splat(0.0)
    moments = splat(0.0)
    for i in range(0, whole, 2 * WIDTH):
        first = load(record, i)
        second = load(record, i + WIDTH)
        sums = sums + (first + second)
        moments = moments + (first * times + second * (times + splat(WIDTH)))
        times = times + splat(2 * WIDTH)
    mean = lane_sum(sums)
    slope = lane_sum(moments)
    for i in range(whole, samples):
        mean = mean + record[i]
        slope = slope + record[i] * (i - middle)
    return mean / samples, slope / (samples * (samples * samples - 1.0) / 12.0)


@kernel
def detrend(record: Samples, taper: Floats, frame: Floats) -> float:
    """Detrend, taper and pad a record into `frame`, and return its mean. `taper` is the ramp at each end."""
    samples = record.size
    ramp = taper.size
    whole = samples - samples % WIDTH
    mean, slope = _trend(record)
    origin = mean - slope * 0.5 * (samples - 1)
    times = load(_PLACES, 0)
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
    """Return the gain of Dalzell's filter at bin `k`.

    It is 1/k² above the cutoff `corner`, constant down to two thirds of the cutoff, and falls linearly to 0 at bin 0.
    """
    return min(1.0, k * (1.5 / corner)) / max(k, corner) ** 2


@kernel
def _holds_much_under(power: Floats, corner: float, lowest: float) -> bool:
    """Return whether too much of the displacement's variance lies below the bin `lowest`."""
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
    """Return the cutoff in bins, and the flags, for a record of length `samples`.

    `power` and `variance` are defined in the module `cutoff`. TOO_SLOW is set if the motion has too few cycles, if it
    lies under a given cutoff, or if a part that is too slow for waves was cut off. NOISY is set if tilt, or content
    below the lowest real motion, contributes too much to the result.
    """
    padding = rule.size / samples
    flags = 0
    start = slow_end(power, variance, padding)
    slowest_wave = int(rule.size / (_LONGEST_WAVE * fs))
    # All real motion lies above this bin.
    lowest = automatic_cutoff(power, variance, start, rule.order, padding, scratch)
    is_mostly_waves = start < slowest_wave < power.size and total(power[:slowest_wave]) < _MOSTLY * variance
    if rule.order == 2 and is_mostly_waves and lowest < dalzell_cutoff(slowest_wave, 0.0):
        lowest = automatic_cutoff(power, variance, slowest_wave, rule.order, padding, scratch)
        flags = TOO_SLOW if rule.cutoff == AUTO else 0

    corner = lowest if rule.cutoff == AUTO else dalzell_cutoff(share_point(power, variance, SHARE), padding)
    if rule.cutoff > 0.0:
        corner = rule.cutoff * rule.size
        if share_point(power, variance, _MOSTLY) < max(corner, _MIN_CYCLES * padding):
            return corner, TOO_SLOW
    elif corner < dalzell_cutoff(_MIN_CYCLES * padding, padding):
        return corner, TOO_SLOW
    if rule.order == 2 and rule.cutoff == AUTO and hides_slow_motion(power, corner, padding):
        flags |= TOO_SLOW
    if lowest > _MAX_CUTOFF * rule.size:
        flags |= UNDERSAMPLED
    slow = total(power[:start])
    if rule.order == 2 and (slow > _MAX_TILT * (variance - slow) or _holds_much_under(power, corner, lowest)):
        flags |= NOISY
    return corner, flags


@kernel
def _low_power(z: Floats, turns: Floats, share: float, padding: float, power: Floats) -> int:
    """Fill `power` with |X|² in the lowest bins, as far as the choice of a cutoff needs, and return their number.

    `z` is Z with its real and imaginary parts interleaved. `share` is the variance below the point on which the choice
    is based.
    """
    half = z.size // 2
    sines = turns[0]
    cosines = turns[1]
    power[0] = (np.float64(z[0]) + z[1]) ** 2
    power[half] = (np.float64(z[0]) - z[1]) ** 2
    k = 1
    below = power[0]
    wanted = half
    while k < wanted:
        stop = min(k + _CHUNK, half)
        for j in range(k, stop):
            up = np.uint64(2 * j)
            down = np.uint64(2 * (half - j))
            a = np.float64(z[up])
            b = np.float64(z[up + _NEXT])
            c = z[down]
            d = z[down + _NEXT]
            sine = sines[np.uint64(j)]
            cosine = cosines[np.uint64(j)]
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
    """Return the three weights that filter bins k and -k of the transform Z.

    They are the weight of bin k on itself, the weight between the two bins (with the real and imaginary parts
    exchanged), and the weight of bin -k on itself.
    """
    seconds = rule.size / (math.tau * fs)
    mirror = rule.size // 2 - k
    scale = -seconds / rule.size * (seconds if rule.order == 2 else 1.0)
    up = scale * gain(k, corner)
    down = scale * gain(mirror, corner)
    if rule.order == 1:  # two integrations and a derivative
        up = k * up
        down = -mirror * down
    return (
        up + down - (up - down) * turns[0, k],
        (up - down) * turns[1, k],
        up + down + (up - down) * turns[0, k],
    )


@kernel
def fill_plain_weights(rule: Rule, fs: float, turns: Floats, out: Floats) -> None:
    """Fill the rows of `out` with the three weights that apply above any cutoff.

    Each weight is stored twice, for the interleaved real and imaginary parts.
    """
    for k in range(out.shape[1] // 2):
        for row, weight in enumerate(_weights(k, 1.0, rule, fs, turns)):
            out[row, 2 * k] = out[row, 2 * k + 1] = weight


@inline_kernel
def _mix_bins(z: Floats, k: int, corner: float, design: Filter) -> None:
    """Filter and conjugate bins k and -k in place."""
    a, b, c = _weights(k, corner, design.rule, design.fs, design.turns)
    up = np.uint64(2 * k)
    down = np.uint64(z.size - 2 * k if k else 0)
    real = z[up]
    imaginary = z[up + _NEXT]
    other_real = z[down]
    other_imaginary = z[down + _NEXT]
    sign = 1.0 if design.rule.order == 2 else -1.0
    z[down] = sign * (c * other_real + b * imaginary)
    z[down + _NEXT] = -sign * (c * other_imaginary + b * real)
    z[up] = a * real + b * other_imaginary
    z[up + _NEXT] = -(a * imaginary + b * other_real)


@kernel
def _mix(z: Floats, corner: float, design: Filter, destination: Floats) -> None:
    """Filter and conjugate an interleaved transform in place, while prefetching the result's `destination`."""
    middle = z.size // 4
    own = design.plain[0]
    other = design.plain[1]
    mirror_own = design.plain[2]
    first = min(int(corner), middle) + 1  # the cutoff affects the bins below this one
    last = first + max(middle - first, 0) // _BINS * _BINS
    for k in range(first):
        _mix_bins(z, k, corner, design)
    signs = load(_CONJUGATE, 0)
    mirror_signs = signs * splat(1.0 if design.rule.order == 2 else -1.0)
    for j in range(2 * first, 2 * last, WIDTH):
        prefetch(destination, 2 * j)
        prefetch(destination, 2 * j + WIDTH)
        mirror = z.size + 2 - WIDTH - j
        up = load(z, j)
        down = reverse(load(z, mirror))
        crossed = load(other, j)
        store(z, j, signs * multiply_add(load(own, j), up, crossed * down))
        store(z, mirror, mirror_signs * reverse(multiply_add(load(mirror_own, j), down, crossed * up)))
    for k in range(last, middle + 1):
        _mix_bins(z, k, corner, design)
    if design.rule.order == 1:
        for k in range(z.size // 2):
            z[2 * k], z[2 * k + 1] = z[2 * k + 1], -z[2 * k]
        z[0] = z[1] = 0.0  # the derivative is zero at the Nyquist frequency


@kernel
def _deliver(frame: Floats, out: Floats, upcoming: Samples) -> None:
    """Copy a finished frame to `out` and undo the conjugation, while prefetching the `upcoming` record."""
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
    """Copy the finished records out of `frames` (rows, size), and load the records of `block` from `first` on.

    Each loaded record is detrended and tapered. Its mean and the screen's flags are written to `outputs`.
    """
    count = block.shape[0]
    for i in range(frames.shape[0]):
        entering = first + i
        leaving = first + i - frames.shape[0]
        if 0 <= leaving < count:
            _deliver(frames[i], outputs.values[leaving], block[min(entering, count - 1)])
        if entering < count:
            outputs.levels[entering] = detrend(block[entering], taper, frames[i])
            outputs.flags[entering] = screen_flags(block[entering], stuck_run)
        else:
            frames[i] = 0.0


@inline_kernel
def _sum_of_squares(values: Floats) -> float:
    """Return the sum of the squares in float64, in which those of float32 values cannot overflow."""
    squares = 0.0
    for i in range(values.size):
        squares += np.float64(values[i]) ** 2
    return squares


@kernel
def filter_rows(design: Filter, frames: Floats, scratch: Floats, outputs: Outputs, first: int) -> None:
    """Choose the cutoff of each record from `first` on, whose transforms are in `frames`, and filter them in place.

    The result is in the record's unit times seconds for each integration. `scratch` holds two spectra.
    """
    rule = design.rule
    count, samples = outputs.values.shape
    for row in range(first, min(first + frames.shape[0], count)):
        z = frames[row - first]
        variance = _sum_of_squares(z) + _sum_of_squares(z[:2])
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
