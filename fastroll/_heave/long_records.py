"""Integration of a long record, or one with gaps, with one cutoff and one FIR filter applied by overlap-save.

The blocks only implement the convolution, so the result has no discontinuities at their boundaries.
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
_TAPERED = 0.1  # fraction of a record that is tapered at each end
# The cutoff is chosen from the mean spectrum of frames.
_FRAME_SECONDS = 1800.0  # duration of a frame, if the record allows
_MAX_FRAME_SAMPLES = 1 << 19  # samples
_MAX_FRAMES = 100
# The filter's reach is half its length.
_REACH = 10.0  # the preferred reach, in periods of the cutoff
_MIN_REACH = 3.0  # periods of the cutoff; with a shorter reach the record is flagged TOO_SLOW
_MAX_REACH_SAMPLES = 1 << 19  # samples


@functools.lru_cache(maxsize=8)
def ramp(samples: int) -> Floats:
    """Return the rising end of a Tukey window that tapers a tenth of the record at each end."""
    width = _TAPERED * (samples - 1)
    return np.asarray(np.sin(0.5 * np.pi * np.arange(math.ceil(width)) / width) ** 2)


def stuck_run(samples: int, fs: float) -> int:
    """Return how many equal samples indicate a stuck sensor: a twentieth of the record, or of a frame if shorter."""
    return records.stuck_run(int(min(samples, _FRAME_SECONDS * fs)))


def _stretches(record: Samples, min_length: int) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of each gap-free stretch that has at least `min_length` samples."""
    start, stop = next_stretch(record, 0, min_length)
    while start >= 0:
        yield start, stop
        start, stop = next_stretch(record, stop, min_length)


def _choose(record: Samples, rule: Rule, fs: float, longest: int) -> tuple[float, int]:
    """Return the cutoff in cycles per sample, and flags, from the mean spectrum of frames spread over the record."""
    length = max(min(longest, round(_FRAME_SECONDS * fs), _MAX_FRAME_SAMPLES), SHORTEST)
    starts = [
        at for start, stop in _stretches(record, length) for at in range(start, stop - length + 1, length)
    ]
    rule = rule._replace(size=fft.smooth_length(length))
    frame = np.empty((1, rule.size))
    power = np.zeros(rule.size // 2 + 1)
    for start in starts[:: len(starts) // _MAX_FRAMES + 1]:
        level = integration.detrend(record[start : start + length], ramp(length), frame[0])
        power += abs(transform_route.forward(frame, rule.size)[0]) ** 2
    corner, flags = integration.choose(power, power.sum(), rule, length, fs, np.empty(power.size))
    has_motion = power.sum() > integration.FLAT * (length * level) ** 2
    return corner / rule.size, flags if has_motion else STUCK


def _response(cutoff: float, order: int, fs: float, reach: int, size: int) -> Complexes:
    """Return the frequency response of Dalzell's filter, tapered to `reach` samples on each side.

    The taps are corrected so that the filter does not respond to a mean or a linear trend.
    """
    f = np.arange(size // 2 + 1) / size
    ideal = -np.minimum(1.0, 1.5 * f / cutoff) / (math.tau * fs * np.maximum(f, cutoff)) ** 2
    lags = np.arange(-reach, reach + 1)
    taps = transform_route.to_lags((ideal * (1j * math.tau * fs * f) ** (2 - order))[None], size, lags)[0]
    taps *= np.cos(np.pi * (abs(lags) / (reach + 1) - 0.5).clip(0.0)) ** 2
    window = np.cos(0.5 * np.pi * lags / (reach + 1)) ** 4
    wrapped = np.zeros((1, size))
    mean_correction = window * taps.sum() / window.sum()
    trend_correction = window * lags * (taps * lags).sum() / (window * lags**2).sum()
    wrapped[0, lags] = taps - mean_correction - trend_correction
    return np.asarray(transform_route.forward(wrapped, size)[0] / size)


def integrate(record: Samples, rule: Rule, fs: float, values: Floats, valid: Bools) -> tuple[float, int]:
    """Integrate one record into `values` and `valid`. Return the cutoff in Hz and flags, which may include SUSPECT."""
    values[:] = np.nan
    valid[:] = False
    longest = max((stop - start for start, stop in _stretches(record, SHORTEST)), default=0)
    if not longest:
        return math.nan, GAPS | FEW_CYCLES | SUSPECT
    cutoff, flags = _choose(record, rule, fs, longest)
    reach = math.ceil(min(_REACH / cutoff, _TAPERED * record.size, 0.25 * longest, _MAX_REACH_SAMPLES))
    flags |= screen_flags(record, stuck_run(record.size, fs))
    if reach * cutoff < _MIN_REACH:
        flags |= TOO_SLOW
    size = fft.fast_length(max(8 * reach, min(record.size, 1 << 14)))
    response = _response(cutoff, rule.order, fs, reach, size)
    hop = size - 2 * reach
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
    """Fill `frame` with the samples of a stretch from index `first` on.

    Each end of the stretch is tapered to its local mean, and is extended at that level.
    """
    head = max(-first, 0)
    tail = min(stretch.size - first, frame.size)
    frame[head:tail] = stretch[first + head : first + tail]
    index = first + np.arange(frame.size)
    for edge, inward in ((stretch[: fade.size], index), (stretch[-fade.size :], stretch.size - 1 - index)):
        near = np.flatnonzero(inward < fade.size)
        if near.size:
            level = edge.mean(dtype=np.float64)
            weights = fade[inward[near].clip(0)]
            frame[near] = level + np.where(inward[near] < 0, 0.0, frame[near] - level) * weights
    frame -= frame[frame.size // 2]  # the filter ignores a constant, and gravity would reduce the precision
