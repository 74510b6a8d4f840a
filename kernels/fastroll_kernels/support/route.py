"""Whether kernels that are not compiled yet should be, or should run as plain Python.

Compiling an analysis takes tens of seconds, and a small job runs uncompiled in about one. So a process starts
*patient*, and runs uncompiled whatever the cache lacks. It starts to compile, for good, when it meets a large job or
one whose digits must never vary, or when its small jobs have added up.

This module imports nothing heavy, so any part of fastroll may ask it.
"""

import os

LARGE_JOB = 1 << 19  # samples; uncompiled, they take about a third of the time that compiling does
RECORD_COST = 30_000  # samples that cost as much as the fixed work of one record
_PATIENCE = 10.0  # seconds of uncompiled work

_is_patient = os.environ.get("FASTROLL_COMPILE") != "always"
_seconds_spent = 0.0


def is_interpreted() -> bool:
    return _is_patient


def compile_from_now_on() -> None:
    global _is_patient
    _is_patient = False


def expect(records: int, samples: int) -> None:
    """Announce a job, of so many records of so many samples each."""
    if _is_patient and records * (samples + RECORD_COST) > LARGE_JOB:
        compile_from_now_on()


def spend(seconds: float) -> None:
    """Count some uncompiled work."""
    global _seconds_spent
    _seconds_spent += seconds
    if _seconds_spent > _PATIENCE:
        compile_from_now_on()
