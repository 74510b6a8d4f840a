"""`harmonics`."""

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

MIN_SAMPLES, _HIGHEST_ORDER = 16, 32
_MAX_ERROR = 0.05  # of the fundamental's amplitude
_QUICKEST = 0.3  # cycles a sample; a quicker line may as well be a still quicker one, aliased
# A jump or a frozen stretch matters only within the span.
_OF_THE_SCREEN = int(Flag.MENDED | Flag.SPIKES | Flag.NOISY)
# Rounding a steady sinusoid to fewer levels biases its amplitude by up to several percent, however long the run.
_FEWEST_LEVELS = 9
_MISFIT_OF_FEW_LEVELS = 0.04  # is at least this, so better fits need no count

_SLOWEST = 2.5  # cycles in the record; less is drift
_REACH = 0.1  # either side of a period that the caller gives
_ROWS = 4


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
    """The period, amplitudes and phases of a run in regular waves or in forced roll.

    It finds the steady part between the ramps, and fits a level, a drift and the harmonics there.

    Parameters
    ----------
    x
        The motion, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz.
    reference
        The wave, or the forcing moment, sampled together with `x`. It gives the period, the phases are from its own,
        and both must be steady. One reference can go with many motions.
    period
        Roughly the period, s: the fundamental is then looked for within 10% of it. By default it is the strongest line.
    order
        How many harmonics to fit, with the fundamental.
    screen
        Take out spikes and dropouts, as docs/screen.md describes.
    workers
        Threads. By default, the cores that this process may use.

    Returns
    -------
    Harmonics
        A record with no steady part is fitted whole and flagged, and the call warns once.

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
    inputs = [Input("x", x)] if reference is None else [Input("x", x), Input("reference", reference, "wave")]
    arrays, fs, labels = prepare(fs, *inputs, same_times=True)
    channels = matching(MIN_SAMPLES, **dict(zip(("x", "reference"), arrays, strict=False)))
    screen, records = checks.boolean("screen", screen), channels[0]
    if checks.count("order", order) > _HIGHEST_ORDER:
        raise FastrollError(f"order must be from 1 to {_HIGHEST_ORDER}, not {order!r}")
    near = None if period is None else 1.0 / (checks.positive("period", period, "seconds") * fs)
    if near is not None and not 2.0 / records.length <= near <= HIGHEST:
        raise FastrollError(
            f"period={period:g} s must fit twice in the record's {records.length / fs:g} s, and hold over two samples"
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
        for row in np.flatnonzero(found.flags[start:stop] & ~int(Flag.GAPS)).tolist() if screen else ():
            _fill_mended([block[row] for block in blocks], near, _rows(found, start + row, start + row + 1))

    threads.run_blocks(work, records.count, threads.block_size(16 * records.length), workers)
    result = _result(records, found, fs, has_reference=reference is not None)
    warn_if_doubtful(result.flags)
    return with_labels(result, labels)


def _rows(found: Found, start: int, stop: int) -> Found:
    return Found(*(column[start:stop] for column in found))  # type: ignore[arg-type]


def _fill(blocks: list[Samples], near: float | None, out: Found) -> None:
    """`blocks` are the motion's and, if there is one, the reference's."""
    motion, *others = (np.ascontiguousarray(block, np.float64) for block in blocks)
    reference = others[0] if others else np.empty((len(motion), 0))
    motion.flags.writeable = reference.flags.writeable = False  # so that the kernel compiles for one form
    out.frequencies[:], out.summaries[:], out.terms[:] = strongest_lines(blocks[-1], near), np.nan, np.nan
    analyse_harmonics(motion, reference, out)
    for row, channel in np.argwhere(out.summaries[:, : len(blocks), 1] > _MISFIT_OF_FEW_LEVELS).tolist():
        steady = blocks[channel][row, slice(*out.spans[row])]
        if np.unique(steady).size < min(_FEWEST_LEVELS, steady.size // 4):
            out.flags[row] |= Flag.NOISY


def _fill_mended(records: list[Samples], near: float | None, out: Found) -> None:
    """Again, if the screen changes anything. A model may well lie still before the waves come."""
    repairs = [find_repair(record, may_rest=True) for record in records]
    if any(each.places.size for each in repairs):
        had_gaps = out.flags[0] & Flag.GAPS
        _fill([each.applied(record)[None] for each, record in zip(repairs, records, strict=True)], near, out)
        out.flags[0] |= had_gaps
    for each in repairs:
        has_jump = ((each.jumps > out.spans[0, 0]) & (each.jumps < out.spans[0, 1])).any()
        out.flags[0] |= each.flags & _OF_THE_SCREEN | (Flag.JUMPS if has_jump else 0)


def _wrapped(radians: Floats) -> Floats:
    """Degrees, from -180 to 180."""
    return np.asarray((np.degrees(radians) + 180.0) % 360.0 - 180.0)


def _result(records: Records, found: Found, fs: float, has_reference: bool) -> Harmonics:
    cosines, sines, errors = np.moveaxis(found.terms, -1, 0)  # each by record, channel and harmonic
    amplitudes, phases = np.hypot(cosines, sines), np.arctan2(-sines, cosines)
    orders, (first, stop), lead = np.arange(1, cosines.shape[-1] + 1), found.spans.T, int(has_reference)
    with np.errstate(all="ignore"):
        shares = errors / amplitudes  # which are also the phases' errors in the span's middle, in radians
        frequency_std = shares[:, lead, 0] * math.sqrt(12.0) / (math.tau * (stop - first))
        periods = np.where(np.isnan(amplitudes[:, 0, 0]), np.nan, 1.0 / (found.frequencies * fs))
        gains = amplitudes[:, 0, 0] / amplitudes[:, 1, 0]
    if has_reference:
        zero, zero_std = phases[:, 1, :1], shares[:, 1, :1]
    else:  # the phase at the first sample is carried back from the middle
        zero, zero_std = np.zeros((1, 1)), (math.pi * (first + stop) * frequency_std)[:, None]
    flags = found.flags & ~SUSPECT | flag_where((shares[:, :, 0] > _MAX_ERROR).any(axis=1), Flag.UNCERTAIN)
    flags |= flag_where(found.frequencies > _QUICKEST, Flag.UNDERSAMPLED)
    shaped = records.shaped
    return Harmonics(
        period=shaped(periods),
        period_std=shaped(periods * frequency_std / found.frequencies),
        amplitude=shaped(amplitudes[:, 0]),
        amplitude_std=shaped(errors[:, 0]),
        phase=shaped(_wrapped(phases[:, 0] - orders * zero)),
        phase_std=shaped(np.minimum(np.degrees(np.hypot(shares[:, 0], orders * zero_std)), 180.0)),
        gain=shaped(gains) if has_reference else None,
        gain_std=shaped(gains * np.hypot(shares[:, 0, 0], shares[:, 1, 0])) if has_reference else None,
        reference_amplitude=shaped(amplitudes[:, 1, 0]) if has_reference else None,
        mean=shaped(found.summaries[:, 0, 0]),
        span=(shaped(first / fs), shaped(stop / fs)),
        misfit=shaped(found.summaries[:, 0, 1]),
        flags=as_flags(shaped(flags)),
    )


def _centred(record: Samples, out: Floats) -> None:
    """Less the line through its two halves' means, with gaps at that level."""
    half, known = record.size // 2, np.isfinite(record)
    if not known.all():
        record = np.where(known, record, record[known].mean() if known.any() else 0.0)
    early, late = record[:half].mean(dtype=float), record[-half:].mean(dtype=float)
    out[: record.size] = record - np.linspace(1.5 * early - 0.5 * late, 1.5 * late - 0.5 * early, record.size)
    out[record.size :] = 0.0


def strongest_lines(block: Samples, near: float | None) -> Floats:
    """Cycles a sample; NaN for a record that does not vary. `near` confines the search."""
    size, found = fft.fast_length(block.shape[1]), np.empty(len(block))
    first, stop = int(np.ceil(_SLOWEST * size / block.shape[1])), size // 2
    if near is not None:
        first, stop = (
            max(int((1.0 - _REACH) * near * size), 1),
            min(int((1.0 + _REACH) * near * size) + 2, stop),
        )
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
