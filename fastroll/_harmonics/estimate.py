"""`harmonics`: finds the fundamental frequency, and fits the harmonics over the steady part of each record."""

import math

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where, warn_if_doubtful
from fastroll._core.result import with_labels
from fastroll._core.types import Floats, Samples
from fastroll._engine import fft, threads
from fastroll._engine.records import Records, matching
from fastroll._engine.screen import find_repair
from fastroll._harmonics.result import Harmonics
from fastroll._io.inputs import (
    Data,
    Input,
    prepare,
)
from fastroll_kernels.harmonics.fit import HIGHEST, Found, analyse_harmonics
from fastroll_kernels.support.flags import SUSPECT

MIN_SAMPLES = 16
_MAX_ORDER = 32
_MAX_ERROR = 0.05  # largest standard error of the fundamental, as a fraction of its amplitude
_MAX_FREQUENCY = 0.3  # cycles per sample; a higher frequency could be the alias of a still higher one
# The screen's flags that apply wherever the fault is. A jump or a frozen stretch matters only within the span.
_SCREEN_FLAGS = int(Flag.MENDED | Flag.SPIKES | Flag.NOISY)
# Rounding a steady sinusoid to fewer levels biases its amplitude by up to several percent, however long the run.
_MIN_LEVELS = 9
_MISFIT_OF_FEW_LEVELS = 0.04  # so few levels cause at least this misfit, so better fits are not checked

_MIN_CYCLES = 2.5  # cycles in the record; anything slower is treated as drift
_SEARCH_RANGE = 0.1  # relative search range on each side of a period that the caller gives
_ROWS = 4  # records per FFT call


def harmonics(
    x: Data,
    fs: float | None = None,
    *,
    reference: Data | None = None,
    period: float | None = None,
    order: int = 3,
    screen: bool = True,
    workers: int | None = None,
) -> Harmonics:
    """Estimate the period, amplitudes and phases of a run in regular waves or in forced roll.

    The function finds the steady part between the ramps, and fits a mean level, a drift and the harmonics to it.

    Parameters
    ----------
    x
        The motion, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz.
    reference
        The wave or the forcing moment, sampled together with `x`. It sets the period, and the phases are relative
        to it. Both it and `x` must be steady. One reference can be used with many motions.
    period
        Approximate period, s. The fundamental is searched for within 10% of it. By default the fundamental is the
        strongest spectral line.
    order
        Number of harmonics to fit, including the fundamental.
    screen
        Whether to remove spikes and dropouts, as docs/screen.md describes.
    workers
        Number of threads. The default is the number of cores available to this process.

    Returns
    -------
    Harmonics
        The period, and the amplitude and phase of each harmonic. A record with no steady part is fitted over its
        whole length and flagged, and the call warns once.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 90, 0.02)
    >>> ramp = np.clip(np.minimum(t, 90 - t) / 15, 0, 1)
    >>> wave, roll = 0.05 * ramp * np.cos(4 * t), 4 * ramp * np.cos(4 * t - 1.0)
    >>> found = fastroll.harmonics(roll, fs=50, reference=wave)
    >>> print(round(found.period, 3), round(found.gain), round(found.phase[0]), found.ok)
    1.571 80 -57 True
    """
    inputs = [Input("x", x)]
    if reference is not None:
        inputs.append(Input("reference", reference, "wave"))
    arrays, fs, labels = prepare(fs, *inputs, same_times=True)
    channels = matching(MIN_SAMPLES, **dict(zip(("x", "reference"), arrays, strict=False)))
    screen = checks.boolean("screen", screen)
    records = channels[0]
    if checks.count("order", order) > _MAX_ORDER:
        raise FastrollError(f"order must be from 1 to {_MAX_ORDER}, not {order!r}")
    near = None if period is None else 1.0 / (checks.positive("period", period, "seconds") * fs)
    if near is not None and not 2.0 / records.length <= near <= HIGHEST:
        raise FastrollError(
            f"period={period:g} s must fit twice in the record's {records.length / fs:g} s, "
            "and must be longer than two samples"
        )
    found = Found(
        np.empty(records.count),
        np.zeros((records.count, 2), np.int64),
        np.zeros(records.count, np.int64),
        np.full((records.count, 2, 2), np.nan),
        np.full((records.count, 2, int(order), 3), np.nan),
    )

    def work(start: int, stop: int) -> None:
        blocks = [each.block(start, stop) for each in channels]
        _fill(blocks, near, _rows(found, start, stop))
        if not screen:
            return
        for row in np.flatnonzero(found.flags[start:stop] & ~int(Flag.GAPS)).tolist():
            _fill_repaired([block[row] for block in blocks], near, _rows(found, start + row, start + row + 1))

    threads.run_blocks(work, records.count, threads.block_size(16 * records.length), workers)
    result = _result(records, found, fs, has_reference=reference is not None)
    warn_if_doubtful(result.flags)
    return with_labels(result, labels)


def _rows(found: Found, start: int, stop: int) -> Found:
    """Return a view of the results for the records from `start` to `stop`."""
    return Found(*(column[start:stop] for column in found))  # type: ignore[arg-type]


def _fill(blocks: list[Samples], near: float | None, out: Found) -> None:
    """Fit the harmonics of a block of records, and write the results to `out`.

    `blocks` holds the motion and then the reference, if there is one. `near` is as in `strongest_lines`.
    """
    motion, *others = (np.ascontiguousarray(block, np.float64) for block in blocks)
    reference = others[0] if others else np.empty((len(motion), 0))
    motion.flags.writeable = reference.flags.writeable = False  # so that only one signature is compiled
    out.frequencies[:] = strongest_lines(blocks[-1], near)
    out.summaries[:] = np.nan
    out.terms[:] = np.nan
    analyse_harmonics(motion, reference, out)
    for row, channel in np.argwhere(out.summaries[:, : len(blocks), 1] > _MISFIT_OF_FEW_LEVELS).tolist():
        steady = blocks[channel][row, slice(*out.spans[row])]
        if np.unique(steady).size < min(_MIN_LEVELS, steady.size // 4):
            out.flags[row] |= Flag.NOISY


def _fill_repaired(records: list[Samples], near: float | None, out: Found) -> None:
    """Screen the channels of one record, fit it again if any sample was repaired, and add the screen's flags.

    A constant stretch is allowed, because a ship model may be at rest before the waves arrive.
    """
    repairs = [find_repair(record, may_rest=True) for record in records]
    if any(each.places.size for each in repairs):
        had_gaps = out.flags[0] & Flag.GAPS
        _fill([each.applied(record)[None] for each, record in zip(repairs, records, strict=True)], near, out)
        out.flags[0] |= had_gaps
    for each in repairs:
        has_jump = ((each.jumps > out.spans[0, 0]) & (each.jumps < out.spans[0, 1])).any()
        out.flags[0] |= each.flags & _SCREEN_FLAGS | (Flag.JUMPS if has_jump else 0)


def _wrapped(radians: Floats) -> Floats:
    """Convert angles in radians to degrees from -180 to 180."""
    return np.asarray((np.degrees(radians) + 180.0) % 360.0 - 180.0)


def _result(records: Records, found: Found, fs: float, has_reference: bool) -> Harmonics:
    """Build the `Harmonics` result from the kernels' cosine and sine coefficients."""
    cosines, sines, errors = np.moveaxis(found.terms, -1, 0)  # each has the axes (record, channel, harmonic)
    amplitudes = np.hypot(cosines, sines)
    phases = np.arctan2(-sines, cosines)
    orders = np.arange(1, cosines.shape[-1] + 1)
    first, stop = found.spans.T
    lead = int(has_reference)
    with np.errstate(all="ignore"):
        # These relative errors are also the phase errors at the middle of the span, in radians.
        relative_errors = errors / amplitudes
        frequency_std = relative_errors[:, lead, 0] * math.sqrt(12.0) / (math.tau * (stop - first))
        periods = np.where(np.isnan(amplitudes[:, 0, 0]), np.nan, 1.0 / (found.frequencies * fs))
        gains = amplitudes[:, 0, 0] / amplitudes[:, 1, 0]
    if has_reference:
        zero = phases[:, 1, :1]
        zero_std = relative_errors[:, 1, :1]
    else:  # the phase is extrapolated from the middle of the span back to the first sample
        zero = np.zeros((1, 1))
        zero_std = (math.pi * (first + stop) * frequency_std)[:, None]
    flags = found.flags & ~SUSPECT | flag_where(
        (relative_errors[:, :, 0] > _MAX_ERROR).any(axis=1), Flag.UNCERTAIN
    )
    flags |= flag_where(found.frequencies > _MAX_FREQUENCY, Flag.UNDERSAMPLED)
    shaped = records.shaped
    return Harmonics(
        period=shaped(periods),
        period_std=shaped(periods * frequency_std / found.frequencies),
        amplitude=shaped(amplitudes[:, 0]),
        amplitude_std=shaped(errors[:, 0]),
        phase=shaped(_wrapped(phases[:, 0] - orders * zero)),
        phase_std=shaped(np.minimum(np.degrees(np.hypot(relative_errors[:, 0], orders * zero_std)), 180.0)),
        gain=shaped(gains) if has_reference else None,
        gain_std=shaped(gains * np.hypot(relative_errors[:, 0, 0], relative_errors[:, 1, 0]))
        if has_reference
        else None,
        reference_amplitude=shaped(amplitudes[:, 1, 0]) if has_reference else None,
        mean=shaped(found.summaries[:, 0, 0]),
        span=(shaped(first / fs), shaped(stop / fs)),
        misfit=shaped(found.summaries[:, 0, 1]),
        flags=as_flags(shaped(flags)),
    )


def _centred(record: Samples, out: Floats) -> None:
    """Write a detrended, zero-padded copy of a record to `out`.

    Gaps are first filled with the mean. The trend is the line through the means of the record's two halves.
    """
    half = record.size // 2
    known = np.isfinite(record)
    if not known.all():
        record = np.where(known, record, record[known].mean() if known.any() else 0.0)
    early = record[:half].mean(dtype=float)
    late = record[-half:].mean(dtype=float)
    out[: record.size] = record - np.linspace(1.5 * early - 0.5 * late, 1.5 * late - 0.5 * early, record.size)
    out[record.size :] = 0.0


def strongest_lines(block: Samples, near: float | None) -> Floats:
    """Return the frequency of each record's strongest spectral line, in cycles per sample.

    The result is NaN for a constant record. If `near` is given, only frequencies close to it are searched.
    """
    size = fft.fast_length(block.shape[1])
    found = np.empty(len(block))
    first = int(np.ceil(_MIN_CYCLES * size / block.shape[1]))
    stop = size // 2
    if near is not None:
        first = max(int((1.0 - _SEARCH_RANGE) * near * size), 1)
        stop = min(int((1.0 + _SEARCH_RANGE) * near * size) + 2, stop)
    with fft.borrow("real", size, _ROWS) as plan:
        for start in range(0, len(block), plan.shape.rows):
            records = block[start : start + plan.shape.rows]
            for record, frame in zip(records, plan.input, strict=False):
                _centred(record, frame)
            plan.execute()
            power = np.square(abs(plan.output[: len(records), first - 1 : stop + 1]))
            top = 1 + power[:, 1:-1].argmax(axis=1, keepdims=True)
            around = np.take_along_axis(power, top + np.array([-1, 0, 1]), axis=1)
            with np.errstate(invalid="ignore"):
                shift = (around[:, 2] - around[:, 0]) / around.sum(axis=1)
            found[start : start + len(records)] = (first - 1 + top[:, 0] + shift) / size
    return found
