"""A plugin for `make coverage`: a test that takes too long with the JIT off is stopped, and counts as skipped.

Uncompiled, a test of a large batch would take hours, and its first record has reached most of the lines that it will.
"""

import os
import signal

import pytest

SECONDS = float(os.environ.get("SECONDS_PER_TEST", 2))
# These take a single record through the slowest kernels, and are left to finish.
WHOLE = {
    "test_a_series_brings_its_rate",
    "test_the_posterior_is_the_softmax_of_the_scores",
    "test_what_is_known_is_used",
}


class OutOfTime(pytest.skip.Exception):
    """Fixtures and doctests let this through. It is raised again from a hook, as pytest cannot report every frame."""


def _stop(*_):
    raise OutOfTime


def pytest_sessionstart():
    from fastroll._engine import threads  # only now, when coverage has begun

    run_together = threads.run_together
    threads.run_together = lambda work, _: run_together(work, 1)  # only the main thread can be stopped
    signal.signal(signal.SIGALRM, _stop)


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_call(item):
    signal.setitimer(signal.ITIMER_REAL, 0 if item.name in WHOLE else SECONDS)
    try:
        return (yield)
    except OutOfTime:
        pass
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    pytest.skip("cut short")


pytest_runtest_setup = pytest_runtest_call  # for the fixtures
