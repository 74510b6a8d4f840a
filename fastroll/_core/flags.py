"""The flags that give the reasons why a result may be unreliable.

To add a flag, give it the next bit in `fastroll_kernels.support.flags`, a member of `Flag`, a sentence in
`_MEANINGS`, and a row in docs/flags.md. Every flag except GAPS and MENDED makes `ok` false. Also review:

- `_roll/advice.py`, which chooses a remedy from the flags of a roll estimate;
- `_roll/posterior/rolling_test.py`, which lists the flags of a decay that a rolling test can ignore;
- `_roll/pooling/evidence.py`, which lists the flags that still allow a window to be pooled.
"""

import contextlib
import enum
import functools
import inspect
import os
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.errors import FastrollWarning
from fastroll._core.per_record import Truths
from fastroll_kernels.support import flags as bits
from fastroll_kernels.support.types import Ints


class Flag(enum.IntFlag):
    """The reasons why the result for one record may be unreliable.

    For a batch, `flags` is an integer array with one value per record. A result is `ok` if no flag other than `GAPS`
    or `MENDED` is set.

    Examples
    --------
    >>> from fastroll import Flag
    >>> Flag(3)
    <Flag.GAPS|NO_RESONANCE: 3>
    >>> Flag.CLIPPED.explain()
    ['The sensor is clipped: many samples sit at one extreme value.']
    """

    GAPS = bits.GAPS
    NO_RESONANCE = bits.NO_RESONANCE
    BAND_EDGE = bits.BAND_EDGE
    RIVAL_PEAK = bits.RIVAL_PEAK
    FEW_SEGMENTS = bits.FEW_SEGMENTS
    STUCK = bits.STUCK
    CLIPPED = bits.CLIPPED
    FEW_CYCLES = bits.FEW_CYCLES
    NOT_A_DECAY = bits.NOT_A_DECAY
    NEGATIVE_DAMPING = bits.NEGATIVE_DAMPING
    POOR_FIT = bits.POOR_FIT
    WRONG_UNIT = bits.WRONG_UNIT
    NOT_CONVERGED = bits.NOT_CONVERGED
    TOO_SLOW = bits.TOO_SLOW
    SPIKES = bits.SPIKES
    JUMPS = bits.JUMPS
    UNCERTAIN = bits.UNCERTAIN
    SEA_PEAK = bits.SEA_PEAK
    INTERRUPTED = bits.INTERRUPTED
    NOISY = bits.NOISY
    UNFAMILIAR = bits.UNFAMILIAR
    CARRIED = bits.CARRIED
    DISPUTED = bits.DISPUTED
    MENDED = bits.MENDED
    UNDERSAMPLED = bits.UNDERSAMPLED
    UNRESOLVED = bits.UNRESOLVED
    UNCOVERED = bits.UNCOVERED
    UNLIKE_RUNS = bits.UNLIKE_RUNS
    UNSTEADY = bits.UNSTEADY
    FORCED = bits.FORCED
    UNSIGNED = bits.UNSIGNED
    CALM = bits.CALM
    IMPLAUSIBLE = bits.IMPLAUSIBLE
    LARGE_ANGLE = bits.LARGE_ANGLE

    def explain(self) -> list[str]:
        """Return one explanatory sentence for each flag that is set."""
        return [_MEANINGS[flag] for flag in self]


_MEANINGS = {
    Flag.GAPS: "The record has gaps, which were bridged or skipped.",
    Flag.NO_RESONANCE: "No resonance: the peak does not stand out from the spectrum on both sides.",
    Flag.BAND_EDGE: "The peak is at the edge of the band that was searched; the true one may lie outside.",
    Flag.RIVAL_PEAK: "The spectrum has a rival peak. One of the two may come from the waves rather than the ship.",
    Flag.FEW_SEGMENTS: "Too few usable segments: the record is short, or gaps break it up.",
    Flag.STUCK: "The sensor is stuck: it holds one value for too long.",
    Flag.CLIPPED: "The sensor is clipped: many samples sit at one extreme value.",
    Flag.FEW_CYCLES: "Too few cycles for a sure answer.",
    Flag.NOT_A_DECAY: "Not a free decay: the record does not oscillate with a decreasing amplitude.",
    Flag.NEGATIVE_DAMPING: "The damping is negative over some of the amplitudes, or the motion grows.",
    Flag.POOR_FIT: "The model does not fit the record.",
    Flag.WRONG_UNIT: "The values look as if they were in another unit.",
    Flag.NOT_CONVERGED: "The fit did not converge.",
    Flag.TOO_SLOW: "Much of the record is drift, or motion that is too slow for its length or for the cutoff.",
    Flag.SPIKES: "The record has spikes, which were bridged.",
    Flag.JUMPS: "The level jumps, as a radar's range does when it loses and regains its signal.",
    Flag.UNCERTAIN: "The record does not determine the result precisely enough.",
    Flag.SEA_PEAK: "The peak may be that of the wave spectrum, with no visible resonance.",
    Flag.INTERRUPTED: "A gap interrupts the decay; only the part before it was used.",
    Flag.NOISY: "Noise, rounding, drift, tilt or dropouts of the sensor affect this result too much.",
    Flag.UNFAMILIAR: "The record is unlike those that the estimator was trained on.",
    Flag.CARRIED: "Nothing was measured in this window: its pooled period is only carried over from others.",
    Flag.DISPUTED: "The nearest windows disagree with the pooled period, which may have changed.",
    Flag.MENDED: "Spikes, dropouts, frozen stretches or a steady oscillation were taken out of the record.",
    Flag.UNDERSAMPLED: "The sample rate is too low for the motion, which may be an alias of a faster motion.",
    Flag.UNRESOLVED: "A peak is narrower than the record can resolve, so its height is underestimated.",
    Flag.UNCOVERED: "Much of the wave energy is at frequencies where the response was not measured.",
    Flag.UNLIKE_RUNS: "The runs disagree, as if their conditions differ, so the pooled result is valid for none.",
    Flag.UNSTEADY: "The motion is not steady: it changes level, dies away, has a burst, or is irregular.",
    Flag.FORCED: "The amplitude is too steady for waves: an autopilot, fins or a regular wave may set this period.",
    Flag.UNSIGNED: "The angle seems to have lost its sign, which halves the period.",
    Flag.CALM: "The ship hardly rolls, so the peak may come from small waves, vibration or the sensor.",
    Flag.IMPLAUSIBLE: "The period is too short for a monohull of this size, and GM would be far too large.",
    Flag.LARGE_ANGLE: "The heel or the roll is so large that the true GM may be much less than the period suggests.",
}
_SERIOUS = ~int(Flag.GAPS | Flag.MENDED)
_flag = functools.cache(Flag)  # cached, because constructing a Flag is slow


_local = threading.local()
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Suppress flag warnings in this thread only. The filters of the warnings module would affect all threads."""
    before = getattr(_local, "quiet", False)
    _local.quiet = True
    try:
        yield
    finally:
        _local.quiet = before


def warn(message: str) -> None:
    """Issue a `FastrollWarning` that points at the line that called fastroll, unless `quiet` is active."""
    if not getattr(_local, "quiet", False):
        frame = inspect.currentframe()
        depth = 1
        while frame and frame.f_code.co_filename.startswith(_PACKAGE):
            frame = frame.f_back
            depth += 1
        warnings.warn(message, FastrollWarning, stacklevel=depth)


def as_flags(values: Ints | int) -> Any:
    """Convert one record's integer to a `Flag`. Return the integer array of a batch unchanged."""
    return values if isinstance(values, np.ndarray) else _flag(values)


def flag_where(condition: ArrayLike, flag: Flag) -> Ints:
    """Return the flag's value where the condition is true, and 0 elsewhere."""
    return np.where(condition, np.int64(flag), np.int64(0))


def describe(flags: int) -> str:
    """Format `ok` and the flag names for the end of a result's repr."""
    return f"ok={is_ok(flags)}" + (f", flags={Flag(flags).name}" if flags else "")


def as_warnings(flags: int) -> list[str]:
    """Return the commands' warning for each flag that is set: its meaning, then its name for look-up in the docs."""
    return [f"{_MEANINGS[flag]} [{flag.name}]" for flag in Flag(flags)]


def commonest(flags: Ints, most: int) -> list[tuple[Flag, float]]:
    """Return up to `most` flags that most often make records not ok, each with the fraction of records that have it."""
    shares = [(flag, float(np.mean(flags & np.int64(flag) != 0))) for flag in Flag if flag & _SERIOUS]
    return sorted((pair for pair in shares if pair[1]), key=lambda pair: -pair[1])[:most]


def is_ok(flags: Ints | int) -> Truths:
    """Return whether no flag other than `GAPS` or `MENDED` is set, for one record or for each record of a batch."""
    values = flags if isinstance(flags, np.ndarray) else int(flags)
    return cast(Truths, values & _SERIOUS == 0)


def warn_if_doubtful(flags: Ints | int) -> None:
    """Issue one warning if any record is not ok, pointing at the line that called the public function."""
    if isinstance(flags, np.ndarray):
        seen = Flag(int(np.bitwise_or.reduce(flags, axis=None)) & _SERIOUS)
        if not seen:
            return
        doubtful = np.count_nonzero(flags & _SERIOUS)
        message = f"{doubtful} of {flags.size} records are not ok ({seen.name}); see the result's flags"
    elif not int(flags) & _SERIOUS:
        return
    else:
        message = " ".join(Flag(flags).explain())
    warn(message)


def warn_if_repaired(flags: Ints | int) -> None:
    """Warn about every flag except `GAPS`, for a public function whose result has no flags to report a repair."""
    seen = Flag(int(np.bitwise_or.reduce(flags, axis=None)) & ~int(Flag.GAPS))
    if seen:
        prefix = ""
        if np.size(flags) > 1:
            prefix = f"In {np.count_nonzero(flags & int(seen))} of {np.size(flags)} records: "
        warn(prefix + " ".join(seen.explain()))
