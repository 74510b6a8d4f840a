"""A plugin for `make coverage` that stops any test that takes too long with the JIT off, and counts it as skipped.

Without compilation, a test of a large batch would take hours, and its first record already covers most of its lines.
"""

import os
import signal

import pytest

SECONDS = float(os.environ.get("SECONDS_PER_TEST", 2))
# These tests have no time limit, because they take a single record through the slowest kernels.
UNLIMITED_TESTS = {
    "test_a_series_brings_its_rate",
    "test_the_posterior_the_damping_and_the_strangeness_follow_from_the_forward_pass",
    "test_what_is_known_is_used",
}


class OutOfTime(pytest.skip.Exception):
    """Raised when a test reaches its time limit.

    It is a kind of skip, so that fixtures and doctests let it through. A hook catches it and skips the test again,
    because pytest cannot report every frame in which it may be raised.
    """


def _stop(*_):
    """Interrupt the running test. This is the handler for SIGALRM."""
    raise OutOfTime


def pytest_sessionstart():
    """Run all parallel work on the main thread, and install the handler for the time limit."""
    from fastroll._engine import threads  # imported late, after coverage has started

    run_together = threads.run_together
    threads.run_together = lambda work, _: run_together(work, 1)  # only the main thread can be stopped
    signal.signal(signal.SIGALRM, _stop)


@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_call(item):
    """Run a test under the time limit, and skip it if the time runs out."""
    signal.setitimer(signal.ITIMER_REAL, 0 if item.name in UNLIMITED_TESTS else SECONDS)
    try:
        return (yield)
    except OutOfTime:
        pass
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    pytest.skip("cut short")


pytest_runtest_setup = pytest_runtest_call  # applies the same limit to the fixtures
