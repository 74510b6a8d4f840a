"""`double_integrate` and `integrate`, with their plan and their result."""

import functools
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, describe, is_ok, warn_if_doubtful
from fastroll._core.froude import PER_TIME, RECORD, Factors, dimensions
from fastroll._core.per_record import Flags, Numbers, Truths
from fastroll._core.result import Result, in_place_of, with_labels
from fastroll._core.types import Floats, Ints
from fastroll._engine import fft, memory, threads
from fastroll._engine.records import Records
from fastroll._engine.screen import find_repair
from fastroll._heave import long_records
from fastroll._io.inputs import (
    Data,
    Input,
    prepare_for_plan,
    prepare_one,
)
from fastroll_kernels.heave import integration
from fastroll_kernels.heave.integration import AUTO, DALZELL, Filter, Outputs, Rule
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.jit import bind
from fastroll_kernels.support.types import Bools, Samples

Cutoff = Literal["auto", "dalzell"] | float

_RULES = {"auto": AUTO, "dalzell": DALZELL}
_RAW_FLAGS = int(Flag.GAPS | Flag.STUCK)  # flags of the raw record that are kept after a repair
_MAX_WHOLE_SAMPLES = 1 << 19  # the most samples that are transformed in one piece
_MAX_WHOLE_SECONDS = 3600.0  # in a longer record, tapering a tenth at each end would waste data
_SAMPLES_PER_STEP = 1 << 14  # few enough samples to stay in cache between the two transforms


@dataclass(frozen=True, repr=False, eq=False)
class Integral(Result):
    """A record integrated above a cutoff frequency."""

    values: Floats
    """The integral, with the input's shape, in its unit times seconds for each integration. It is NaN in gaps."""
    valid: Bools
    """Whether each sample is valid. It is false near the ends and near gaps, where values are too small or missing."""
    cutoff: Numbers
    """Cutoff frequency, Hz. Motion above it is integrated exactly, and motion below it is attenuated."""
    flags: Flags
    """Quality flags, which give the reasons to doubt the result."""
    fs: float
    """Sample rate, Hz."""
    _order: int = 2  # the number of integrations

    _DERIVED = ("ok",)
    _AXIS = "time"
    _CURVES = ("values", "valid")
    _SUMMARY = ("cutoff", "fs", "ok", "flags")
    _DIMENSIONS = dimensions(values=RECORD, cutoff=PER_TIME, fs=PER_TIME)

    @property
    def time(self) -> Floats:
        """Time from the first sample, s."""
        return np.arange(self.values.shape[-1]) / self.fs

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def masked(self) -> Floats:
        """Return the values with NaN where they are not valid, for use in `spectrum` or `wave_statistics`."""
        return np.where(self.valid, self.values, np.nan)

    def _usual_unit(self) -> str:
        """Return the unit of a linear acceleration, unless the record was integrated only once."""
        return "m/s²" if self._order == 2 else ""

    def _scaled(self, factors: Factors) -> Self:
        """Return a copy at full scale. Each integration multiplies the record's unit by a time."""
        return super()._scaled(
            factors._replace(record=factors.record * factors.length ** (0.5 * self._order))
        )

    def __repr__(self) -> str:
        if np.ndim(self.cutoff):
            return f"Integral(shape={self.values.shape}, ok={np.count_nonzero(self.ok)})"
        return f"Integral({self.values.size} samples, cutoff={self.cutoff:.3g} Hz, {describe(self.flags)})"


@functools.lru_cache(maxsize=4)
def _filter(rule: Rule, fs: float) -> Filter:
    """Return the filter tables that all records of one length and sample rate share."""
    angles = np.linspace(0.0, np.pi, rule.size // 2 + 1)
    plain = memory.empty((3, rule.size // 2))
    turns = np.array([np.sin(angles), np.cos(angles)])
    integration.fill_plain_weights(rule, fs, turns, plain)
    return Filter(rule, fs, turns, plain)


def _fft_kind(dtype: np.dtype[np.generic]) -> fft.Kind:
    """Return the kind of transform for records of this type. Float32 transforms take half the time."""
    return "single in place" if dtype == np.float32 else "in place"


class IntegrationPlan:
    """A reusable `double_integrate` (or `integrate`, with `order=1`) for records of one length and sample rate.

    Call the plan with the records. To reuse arrays, pass an earlier result for a batch of the same shape as `out`.

    Parameters
    ----------
    samples, fs
        The length of each record, and its sample rate in Hz.
    cutoff, screen
        These have the same meaning as in `double_integrate`.
    order
        The number of integrations, 1 or 2.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> plan = fastroll.IntegrationPlan(6000, fs=5.0)
    >>> print(np.nanmax(plan(0.25 * np.sin(0.1 * np.arange(6000))).masked()).round(1))
    1.0
    """

    _screen = True  # default for a plan pickled by version 0.1.0

    def __init__(
        self,
        samples: int,
        fs: float,
        *,
        cutoff: Cutoff = "auto",
        order: Literal[1, 2] = 2,
        screen: bool = True,
    ) -> None:
        self._screen = checks.boolean("screen", screen)
        self._samples = checks.count("samples", samples, long_records.SHORTEST)
        self._fs = checks.positive("fs", fs, "Hz")
        if isinstance(cutoff, str):
            corner = _RULES[checks.one_of("cutoff", cutoff, _RULES)]
        else:
            corner = checks.positive("cutoff", cutoff, "Hz") / self._fs
        if corner >= 0.5:
            raise FastrollError(
                f"cutoff={cutoff:g} Hz must be under the Nyquist frequency, {0.5 * self._fs:g} Hz"
            )
        if order not in (1, 2):
            raise FastrollError(f"order must be 1 or 2, not {order!r}")
        self._rule = Rule(corner, int(order), 2 * fft.smooth_length((self._samples + 1) // 2))
        is_short = corner == DALZELL or self._samples <= _MAX_WHOLE_SECONDS * self._fs
        self._whole = is_short and self._samples <= _MAX_WHOLE_SAMPLES
        self._rows = max(1, _SAMPLES_PER_STEP // self._rule.size)

    def __call__(self, x: Data, *, out: Integral | None = None, workers: int | None = None) -> Integral:
        records = Records("x", *prepare_for_plan(self._fs, Input("x", x)))
        records.require_length(self._samples)
        values, valid, cutoffs, flags = self._arrays_for(records, out)
        value_rows = values.reshape(records.count, -1)
        valid_rows = valid.reshape(records.count, -1)
        if self._whole:
            fft.expect(_fft_kind(records.dtype), self._rule.size // 2, 2 * records.count, self._rows)

        def work(start: int, stop: int) -> None:
            rows = slice(start, stop)
            block = records.block(start, stop)
            self._run(block, value_rows[rows], valid_rows[rows], cutoffs[rows], flags[rows])
            # Most records need no repair, so the screen's quick check runs as part of the integration.
            suspects = (start + np.flatnonzero(flags[rows] & SUSPECT)).tolist() if self._screen else ()
            for row in suspects:
                own = slice(row, row + 1)
                record = block[row - start]
                found = find_repair(record)
                kept = int(flags[row]) & _RAW_FLAGS
                if found.places.size:
                    repaired = found.applied(record)[None]
                    self._run(repaired, value_rows[own], valid_rows[own], cutoffs[own], flags[own])
                flags[row] |= kept | found.flags
            flags[rows] &= ~SUSPECT

        threads.run_merged(work, records.count, threads.block_size(2 * self._samples), workers)
        per_record = records.shaped(cutoffs), as_flags(records.shaped(flags))
        found = Integral(values, valid, *per_record, self._fs, self._rule.order)
        warn_if_doubtful(found.flags)
        return in_place_of(out, found)

    def _arrays_for(self, records: Records, out: Integral | None) -> tuple[Floats, Bools, Floats, Ints]:
        """Return arrays for the values, validity, cutoffs and flags, reusing those of `out` if it is given.

        The first two have the shape of the input. The last two have one element per record.
        """
        shape = (*records.shape, self._samples)
        if out is None:
            values = memory.empty(shape)
            valid = memory.empty(shape, bool)
        elif isinstance(out, Integral) and out.values.shape == shape and out.values.flags.carray:
            records.detach_from(out.values)
            values = out.values
            valid = out.valid
            if records.shape:
                return values, valid, out.cutoff.ravel(), out.flags.ravel()
        else:
            raise FastrollError(f"out must be an earlier result, for records of shape {shape}")
        return values, valid, np.empty(records.count), np.empty(records.count, np.int64)

    def _run(self, block: Samples, values: Floats, valid: Bools, cutoffs: Floats, flags: Ints) -> None:
        """Integrate a block of records. Long records and records with gaps are passed to `long_records`."""
        levels = np.full(len(block), np.nan)
        if self._whole:
            self._run_whole(block, Outputs(values, cutoffs, flags, levels), valid)
        for row in np.flatnonzero(~np.isfinite(levels)):
            cutoffs[row], flags[row] = long_records.integrate(
                block[row], self._rule, self._fs, values[row], valid[row]
            )

    def _run_whole(self, block: Samples, outputs: Outputs, valid: Bools) -> None:
        """Integrate each record of a block in one piece, and mark its tapered ends as not valid."""
        taper = long_records.ramp(self._samples)
        half = self._rule.size // 2
        with fft.borrow(_fft_kind(block.dtype), half, self._rows) as plan:
            frames = plan.input.view(plan.input.real.dtype)
            exchange = bind(
                integration.exchange,
                block,
                taper,
                long_records.stuck_run(self._samples, self._fs),
                frames,
                outputs,
            )
            filter_rows = bind(
                integration.filter_rows,
                _filter(self._rule, self._fs),
                frames,
                memory.empty((2, half + 1)),
                outputs,
            )
            exchange(0)
            for first in range(0, len(block), len(frames)):
                plan.execute()
                filter_rows(first)
                plan.execute()
                exchange(first + len(frames))
        valid[:, : taper.size] = valid[:, -taper.size :] = False
        valid[:, taper.size : -taper.size] = True


def double_integrate(
    acceleration: Data,
    fs: float | None = None,
    *,
    cutoff: Cutoff = "auto",
    screen: bool = True,
    workers: int | None = None,
) -> Integral:
    """Compute displacement from acceleration, by Dalzell's fast convolution.

    The mean, which may include gravity, and any linear trend are removed. A tenth of the record at each end is
    tapered, and is not valid. A record that is longer than an hour, or that has gaps, is filtered in blocks instead.
    It then loses only ten periods of the cutoff frequency at each end and on each side of a gap.

    Parameters
    ----------
    acceleration
        The records, in any unit and sign convention, which the result keeps. Time is the last axis; leading axes
        are a batch.
    fs
        Sample rate, Hz.
    cutoff
        The cutoff frequency in Hz, or the name of a rule. "dalzell" is Dalzell's rule, which is based on the lowest
        2% of the acceleration's variance. "auto" uses that rule unless the displacement has a real peak at a lower
        frequency, such as a swell under a wind sea. "auto" also cuts off drift, and the tilt of a sensor that is
        fixed in a rolling ship.
    screen
        Whether to remove spikes, dropouts and frozen stretches and to fill short gaps, as docs/screen.md describes.
    workers
        Number of threads. The default is the number of cores available to this process.

    Returns
    -------
    Integral
        The displacement. Its `values` are in the record's unit times s², so m/s² gives metres. `masked()` replaces
        the invalid ends with NaN.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 1200, 0.1)
    >>> heave = fastroll.double_integrate(-9.81 - 0.25 * np.sin(0.5 * t), fs=10.0)
    >>> print(abs(heave.values - np.sin(0.5 * t))[heave.valid].max() < 0.02)
    True
    """
    return _integral("acceleration", acceleration, fs, cutoff, 2, screen, workers)


def integrate(
    x: Data,
    fs: float | None = None,
    *,
    cutoff: Cutoff = "auto",
    screen: bool = True,
    workers: int | None = None,
) -> Integral:
    """Integrate once above a cutoff frequency, for example from a rate to an angle.

    The method is the same as that of `double_integrate`.

    Parameters
    ----------
    x
        The records, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. It is not needed if the data include times.
    cutoff
        The cutoff frequency in Hz, or "auto" or "dalzell", as in `double_integrate`.
    screen
        Whether to remove spikes, dropouts and frozen stretches and to fill short gaps, as docs/screen.md describes.
    workers
        Number of threads. The default is the number of cores available to this process.

    Returns
    -------
    Integral
        The integral. Its `values` are in the record's unit times seconds.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> rate = 2.0 * np.cos(0.5 * np.arange(0, 1200, 0.1))  # deg/s
    >>> print(np.nanmax(fastroll.integrate(rate, fs=10.0).masked()).round(1))
    4.0
    """
    return _integral("x", x, fs, cutoff, 1, screen, workers)


def _integral(
    name: str,
    x: Data,
    fs: float | None,
    cutoff: Cutoff,
    order: Literal[1, 2],
    screen: bool,
    workers: int | None,
) -> Integral:
    """Integrate the records `order` times with a new plan. `name` is the argument's name, for error messages."""
    values, fs, labels = prepare_one(name, x, fs, "acceleration" if order == 2 else "")
    samples = Records(name, values, least=long_records.SHORTEST).length
    plan = IntegrationPlan(samples, fs, cutoff=cutoff, order=order, screen=screen)
    return with_labels(plan(values, workers=workers), labels)
