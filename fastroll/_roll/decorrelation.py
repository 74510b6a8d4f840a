"""What the envelope of the autocorrelation says of a ship."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.flags import Flag, flag_where, warn, warn_if_touched
from fastroll._core.per_record import Numbers
from fastroll._core.types import Floats, Ints
from fastroll._engine import lags, threads
from fastroll._engine.records import Records
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    prepare_one,
)
from fastroll._roll.estimator import estimator_for
from fastroll._roll.method import Block
from fastroll_kernels.roll.guards import MAX_FREQUENCY
from fastroll_kernels.roll.peak_estimate import ESTIMATE

_MIN_CYCLES = 30.0  # with fewer, the envelope falls mostly because the record ends


def decorrelation_time(
    roll: Data, fs: float | None = None, *, screen: bool = True, workers: int | None = None
) -> Numbers:
    """The lag, s, of the first minimum of the autocorrelation's envelope: Reid's length for a segment.

    Only the octave on each side of the roll peak counts, so heel and noise do not. A record with no
    resonance, or too short to show the minimum, gets NaN, and the call warns.

    Parameters
    ----------
    roll
        The angle or its rate, in any unit. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz. Data that have times do without.
    screen
        Take out spikes, dropouts and frozen stretches, and bridge short gaps, as docs/screen.md describes.
    workers
        Threads. By default, the cores that this process may use.

    Returns
    -------
    float or numpy.ndarray
        Seconds, for each record.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.1, 0.05), duration=2400, fs=1, seed=1)
    >>> print(30 < fastroll.decorrelation_time(roll, fs=1.0) < 300)
    True
    """
    values, fs, _ = prepare_one("roll", roll, fs, "period")
    lag, flags = _read_envelopes(values, fs, screen, workers, _first_minimum)
    warn_if_touched(flags)
    return cast(Numbers, lag / fs)


def correlation_damping(
    roll: Data, fs: float | None = None, *, screen: bool = True, workers: int | None = None
) -> Numbers:
    """The fraction of critical damping, from the fall of the autocorrelation's envelope as exp(-κωt).

    This holds if the sea is flat across the resonance; a narrow sea makes it read low. A record with no
    resonance, or too short to show a fall to 1/e, gets NaN, and the call warns.

    Parameters
    ----------
    roll
        The angle or its rate, in any unit. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz. Data that have times do without.
    screen
        Take out spikes, dropouts and frozen stretches, and bridge short gaps, as docs/screen.md describes.
    workers
        Threads. By default, the cores that this process may use.

    Returns
    -------
    float or numpy.ndarray
        The fraction of critical, for each record.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.1, 0.05), duration=100_000, fs=1, seed=1)
    >>> print(round(fastroll.correlation_damping(roll, fs=1.0), 2))
    0.05
    """
    values, fs, _ = prepare_one("roll", roll, fs, "period")
    damping, flags = _read_envelopes(values, fs, screen, workers, _fall_per_radian)
    warn_if_touched(flags)
    return cast(Numbers, damping)


def _read_envelopes(
    roll: ArrayLike, fs: float, screen: bool, workers: int | None, measure: Callable[[Floats, float], float]
) -> tuple[Any, Ints]:
    """Apply `measure(envelope, samples in a cycle)` to each record that has a resonance. Returns their flags too."""
    records = Screened(Records("roll", roll), screen, workers)
    method = estimator_for(records.length, fs).method
    out = np.full(records.count, np.nan)

    def work(start: int, stop: int) -> None:
        block, peaks = records.block(start, stop), np.empty(stop - start, ESTIMATE)
        method.run(Block(block), peaks)
        records.flags[start:stop] |= flag_where(peaks["frequency"] > MAX_FREQUENCY * fs, Flag.UNDERSAMPLED)
        records.flags[start:stop] |= flag_where(
            peaks["frequency"] * records.length < _MIN_CYCLES * fs, Flag.FEW_CYCLES
        )
        centres = np.nan_to_num(peaks["frequency"] / fs, nan=0.25)[:, None]

        def gain(f: Floats) -> Floats:  # a Butterworth band-pass: smooth, so that the envelope does not ring
            ratio = np.maximum(f / centres, 1e-9)
            return np.asarray(1.0 / (1.0 + ((ratio - 1.0 / ratio) / 1.2) ** 8))

        envelopes = abs(lags.correlation(block, block, 0, records.length // 4, gain)[0])
        for i in np.flatnonzero(peaks["flags"] & (Flag.NO_RESONANCE | Flag.FEW_SEGMENTS | Flag.STUCK) == 0):
            out[start + i] = measure(envelopes[i], fs / peaks["frequency"][i])

    threads.run_blocks(work, records.count, threads.block_size(lags.COST * records.length), workers)
    blank = np.count_nonzero(np.isnan(out))
    if blank:
        warn(f"{blank} of {out.size} records show no resonance that dies away, and get NaN")
    return records.shaped(out), records.flags


def _first_below(envelope: Floats, level: float) -> int | None:
    below = np.flatnonzero(envelope < level)
    return int(below[0]) if below.size else None


def _first_minimum(envelope: Floats, cycle: float) -> float:
    """The first dip under half height that is not undercut within half a cycle."""
    lag, reach = _first_below(envelope, 0.5 * envelope[0]), math.ceil(cycle / 2)
    while lag is not None and lag + reach < envelope.size:
        step = int(np.argmin(envelope[lag : lag + reach + 1]))
        if not step:
            return lag if np.isfinite(envelope[lag]) else math.nan
        lag += step
    return math.nan


def _fall_per_radian(envelope: Floats, cycle: float) -> float:
    """From half a cycle on, as the filter rounds the envelope's cusp at lag 0."""
    tail = envelope[round(cycle / 2) :]
    lag = _first_below(tail, tail[0] / math.e) if tail.size else None
    if not lag:
        return math.nan
    rate = math.log(tail[0] / tail[lag]) / lag
    return rate / math.hypot(2.0 * math.pi / cycle, rate)
