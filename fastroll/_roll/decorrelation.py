"""The decorrelation time and the damping of roll, from the envelope of its autocorrelation."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.flags import Flag, flag_where, warn, warn_if_repaired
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
    """Return the lag, s, of the first minimum of the autocorrelation's envelope. Reid uses it as the segment length.

    Only one octave on each side of the roll peak is used, so heel and noise have no effect. If a record has no
    resonance, or is too short to show the minimum, its result is NaN and the call warns.

    Parameters
    ----------
    roll
        Roll angle or roll rate, in any unit. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz. It is not needed for data that have times.
    screen
        Remove spikes, dropouts and frozen stretches, and bridge short gaps, as docs/screen.md describes.
    workers
        Number of threads. By default, one per core that this process may use.

    Returns
    -------
    float or numpy.ndarray
        The decorrelation time of each record, s.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.1, 0.05), duration=2400, fs=1, seed=1)
    >>> print(30 < fastroll.decorrelation_time(roll, fs=1.0) < 300)
    True
    """
    values, fs, _ = prepare_one("roll", roll, fs, "period")
    lag, flags = _read_envelopes(values, fs, screen, workers, _first_minimum)
    warn_if_repaired(flags)
    return cast(Numbers, lag / fs)


def correlation_damping(
    roll: Data, fs: float | None = None, *, screen: bool = True, workers: int | None = None
) -> Numbers:
    """Estimate the fraction of critical damping from the decay of the autocorrelation's envelope, exp(-κωt).

    This is valid if the sea spectrum is flat across the resonance. A narrow-band sea makes the result too low. If a
    record has no resonance, or is too short to show a decay to 1/e, its result is NaN and the call warns.

    Parameters
    ----------
    roll
        Roll angle or roll rate, in any unit. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz. It is not needed for data that have times.
    screen
        Remove spikes, dropouts and frozen stretches, and bridge short gaps, as docs/screen.md describes.
    workers
        Number of threads. By default, one per core that this process may use.

    Returns
    -------
    float or numpy.ndarray
        The damping of each record, as a fraction of critical.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.1, 0.05), duration=100_000, fs=1, seed=1)
    >>> print(round(fastroll.correlation_damping(roll, fs=1.0), 2))
    0.05
    """
    values, fs, _ = prepare_one("roll", roll, fs, "period")
    damping, flags = _read_envelopes(values, fs, screen, workers, _damping_from_decay)
    warn_if_repaired(flags)
    return cast(Numbers, damping)


def _read_envelopes(
    roll: ArrayLike, fs: float, screen: bool, workers: int | None, measure: Callable[[Floats, float], float]
) -> tuple[Any, Ints]:
    """Apply `measure(envelope, samples per cycle)` to each record with a resonance. Return the values and the flags."""
    records = Screened(Records("roll", roll), screen, workers, steady=True)
    method = estimator_for(records.length, fs).method
    out = np.full(records.count, np.nan)

    def work(start: int, stop: int) -> None:
        block = records.block(start, stop)
        peaks = np.empty(stop - start, ESTIMATE)
        method.run(Block(block), peaks)
        is_too_fast = peaks["frequency"] > MAX_FREQUENCY * fs
        is_too_short = peaks["frequency"] * records.length < _MIN_CYCLES * fs
        records.flags[start:stop] |= flag_where(is_too_fast, Flag.UNDERSAMPLED)
        records.flags[start:stop] |= flag_where(is_too_short, Flag.FEW_CYCLES)
        centres = np.nan_to_num(peaks["frequency"] / fs, nan=0.25)[:, None]

        def gain(f: Floats) -> Floats:  # a Butterworth band-pass: smooth, so that the envelope does not ring
            ratio = np.maximum(f / centres, 1e-9)
            return np.asarray(1.0 / (1.0 + ((ratio - 1.0 / ratio) / 1.2) ** 8))

        envelopes = abs(lags.correlation(block, block, 0, records.length // 4, gain)[0])
        for i in np.flatnonzero(peaks["flags"] & (Flag.NO_RESONANCE | Flag.FEW_SEGMENTS | Flag.STUCK) == 0):
            out[start + i] = measure(envelopes[i], fs / peaks["frequency"][i])

    threads.run_blocks(work, records.count, threads.block_size(lags.COST * records.length), workers)
    unanswered = np.count_nonzero(np.isnan(out))
    if unanswered:
        warn(f"{unanswered} of {out.size} records show no decaying resonance, so their results are NaN")
    return records.shaped(out), records.flags


def _first_below(envelope: Floats, level: float) -> int | None:
    """Return the first lag at which the envelope is below `level`, or None if there is none."""
    below = np.flatnonzero(envelope < level)
    return int(below[0]) if below.size else None


def _first_minimum(envelope: Floats, cycle: float) -> float:
    """Return the lag of the first minimum below half height that has no lower value in the next half cycle."""
    lag = _first_below(envelope, 0.5 * envelope[0])
    half_cycle = math.ceil(cycle / 2)
    while lag is not None and lag + half_cycle < envelope.size:
        step = int(np.argmin(envelope[lag : lag + half_cycle + 1]))
        if not step:
            return lag if np.isfinite(envelope[lag]) else math.nan
        lag += step
    return math.nan


def _damping_from_decay(envelope: Floats, cycle: float) -> float:
    """Return the damping from the envelope's decay rate. Skip half a cycle, as the filter rounds the cusp at lag 0."""
    tail = envelope[round(cycle / 2) :]
    lag = _first_below(tail, tail[0] / math.e) if tail.size else None
    if not lag:
        return math.nan
    rate = math.log(tail[0] / tail[lag]) / lag
    return rate / math.hypot(2.0 * math.pi / cycle, rate)
