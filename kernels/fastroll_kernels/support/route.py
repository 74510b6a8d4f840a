"""The decision whether to compile kernels that are not yet compiled, or to run them as plain Python.

Compiling an analysis takes tens of seconds, but a small job runs uncompiled in about one second. A process therefore
starts in *interpreted* mode, in which kernels that are not in the cache run uncompiled. It switches permanently to
compiling when it gets a large job, a job whose results must be exactly reproducible, or enough small jobs.
The variable FASTROLL_COMPILE overrides this: "always" compiles from the start, and "never" never switches.

This module imports nothing that is slow to load, so any part of fastroll may use it.
"""

import os

LARGE_JOB = 1 << 19  # samples; running this many uncompiled takes about a third of the compile time
RECORD_COST = 30_000  # the fixed cost of one record, as an equivalent number of samples
_MAX_INTERPRETED_SECONDS = 10.0  # limit on the total time spent in uncompiled kernels

_SETTING = os.environ.get("FASTROLL_COMPILE", "").strip().lower()
MAY_COMPILE = _SETTING != "never"

_is_interpreted = _SETTING != "always"
_seconds_spent = 0.0


def is_interpreted() -> bool:
    """Return whether kernels that are not in the cache still run as plain Python."""
    return _is_interpreted


def compile_from_now_on() -> None:
    """Leave interpreted mode for the rest of this process, unless compiling is forbidden."""
    global _is_interpreted
    _is_interpreted = not MAY_COMPILE


def is_large(records: int, samples: int) -> bool:
    """Return whether a job of `records` records with `samples` samples each is faster if it compiles."""
    return records * (samples + RECORD_COST) > LARGE_JOB


def expect(records: int, samples: int) -> None:
    """Announce a job of `records` records with `samples` samples each. A large job ends interpreted mode."""
    if _is_interpreted and is_large(records, samples):
        compile_from_now_on()


def spend(seconds: float) -> None:
    """Add to the time spent in uncompiled kernels. Interpreted mode ends when the total exceeds its limit."""
    global _seconds_spent
    _seconds_spent += seconds
    if _seconds_spent > _MAX_INTERPRETED_SECONDS:
        compile_from_now_on()
