"""Integration of a long or broken record: one cutoff, one finite filter, and overlapping blocks.

The blocks only carry out the convolution, so they leave no seams.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from fastroll._core.types import Complexes, Floats
from fastroll._engine import fft, records, transform_route
from fastroll_kernels.heave import integration
from fastroll_kernels.heave.integration import Rule
from fastroll_kernels.records.segments import next_stretch
from fastroll_kernels.records.suspicion import screen_flags
from fastroll_kernels.support.flags import FEW_CYCLES, GAPS, STUCK, SUSPECT, TOO_SLOW
from fastroll_kernels.support.types import Bools, Samples

SHORTEST = 16  # samples
_TAPERED = 0.1  # of a record, at each end
_FRAME_SECONDS, _LONGEST_FRAME, _MAX_FRAMES = 1800.0, 1 << 19, 100  # for the choice of the cutoff
_REACH, _MIN_REACH = 10.0, 3.0  # of the filter, in periods of the cutoff
_LONGEST_REACH = 1 << 19  # samples


@functools.lru_cache(maxsize=8)
def ramp(samples: int) -> Floats:
    """The rising end of a Tukey window that tapers a tenth of the record at each end."""
    width = _TAPERED * (samples - 1)
    return np.asarray(np.sin(0.5 * np.pi * np.arange(math.ceil(width)) / width) ** 2)


def stuck_run(samples: int, fs: float) -> int:
    """How long one value must last for the sensor to count as stuck: a twentieth of the record, or of a frame."""
    return records.stuck_run(int(min(samples, _FRAME_SECONDS * fs)))


def _stretches(record: Samples, least: int) -> Iterator[tuple[int, int]]:
    start, stop = next_stretch(record, 0, least)
    while start >= 0:
        yield start, stop
        start, stop = next_stretch(record, stop, least)


def _choose(record: Samples, rule: Rule, fs: float, longest: int) -> tuple[float, int]:
    """The cutoff in cycles a sample, and flags, from the mean spectrum of frames all along the record."""
    length = max(min(longest, round(_FRAME_SECONDS * fs), _LONGEST_FRAME), SHORTEST)
    starts = [
        at for start, stop in _stretches(record, length) for at in range(start, stop - length + 1, length)
    ]
    rule = rule._replace(size=fft.smooth_length(length))
    frame, power = np.empty((1, rule.size)), np.zeros(rule.size // 2 + 1)
    for start in starts[:: len(starts) // _MAX_FRAMES + 1]:
        level = integration.detrend(record[start : start + length], ramp(length), frame[0])
        power += abs(transform_route.forward(frame, rule.size)[0]) ** 2
    corner, flags = integration.choose(power, power.sum(), rule, length, fs, np.empty(power.size))
    return corner / rule.size, flags if power.sum() > integration.FLAT * (length * level) ** 2 else STUCK


def _response(cutoff: float, order: int, fs: float, reach: int, size: int) -> Complexes:
    """Dalzell's filter, cut smoothly to `reach` samples each way, with no response to a mean or a trend."""
    f = np.arange(size // 2 + 1) / size
    ideal = -np.minimum(1.0, 1.5 * f / cutoff) / (math.tau * fs * np.maximum(f, cutoff)) ** 2
    lags = np.arange(-reach, reach + 1)
    taps = transform_route.to_lags((ideal * (1j * math.tau * fs * f) ** (2 - order))[None], size, lags)[0]
    taps *= np.cos(np.pi * (abs(lags) / (reach + 1) - 0.5).clip(0.0)) ** 2
    bell = np.cos(0.5 * np.pi * lags / (reach + 1)) ** 4
    circle = np.zeros((1, size))
    circle[0, lags] = (
        taps - bell * taps.sum() / bell.sum() - bell * lags * (taps * lags).sum() / (bell * lags**2).sum()
    )
    return np.asarray(transform_route.forward(circle, size)[0] / size)


def integrate(record: Samples, rule: Rule, fs: float, values: Floats, valid: Bools) -> tuple[float, int]:
    """Fill `values` and `valid`, and return the cutoff in Hz and the flags, which may hold SUSPECT."""
    values[:], valid[:] = np.nan, False
    longest = max((stop - start for start, stop in _stretches(record, SHORTEST)), default=0)
    if not longest:
        return math.nan, GAPS | FEW_CYCLES | SUSPECT
    cutoff, flags = _choose(record, rule, fs, longest)
    reach = math.ceil(min(_REACH / cutoff, _TAPERED * record.size, 0.25 * longest, _LONGEST_REACH))
    flags |= screen_flags(record, stuck_run(record.size, fs))
    if reach * cutoff < _MIN_REACH:
        flags |= TOO_SLOW
    size = fft.fast_length(max(8 * reach, min(record.size, 1 << 14)))
    response, hop = _response(cutoff, rule.order, fs, reach, size), size - 2 * reach
    fade = np.sin(np.pi * np.minimum(np.arange(reach) / reach, 0.5)) ** 2

    with fft.borrow("real", size, 1) as forward, fft.borrow("inverse real", size, 1) as inverse:
        for start, stop in _stretches(record, 2 * reach + 1):
            stretch = record[start:stop]
            for at in range(0, stretch.size, hop):
                _load(stretch, at - reach, fade, forward.input[0])
                forward.execute()
                np.multiply(forward.output[0], response, out=inverse.input[0])
                inverse.execute()
                count = min(hop, stretch.size - at)
                values[start + at : start + at + count] = inverse.output[0, reach : reach + count]
            valid[start + reach : stop - reach] = True
    return cutoff * fs, flags


def _load(stretch: Samples, first: int, fade: Floats, frame: Floats) -> None:
    """Samples from `first` on. At each end the stretch fades to its level there, and stays at it."""
    head, tail = max(-first, 0), min(stretch.size - first, frame.size)
    frame[head:tail] = stretch[first + head : first + tail]
    index = first + np.arange(frame.size)
    for edge, inward in ((stretch[: fade.size], index), (stretch[-fade.size :], stretch.size - 1 - index)):
        near = np.flatnonzero(inward < fade.size)
        if near.size:
            level, weights = edge.mean(dtype=np.float64), fade[inward[near].clip(0)]
            frame[near] = level + np.where(inward[near] < 0, 0.0, frame[near] - level) * weights
    frame -= frame[frame.size // 2]  # the filter ignores it, and gravity would cost digits
