"""Fixtures that time fastroll against other implementations (its peers), and print the ratios."""

import time

import pytest

from fastroll_kernels.support import route

route.compile_from_now_on()  # the time to the first result has its own benchmark

MIN_ROUNDS = 3
TARGET_SECONDS = 3.0  # the approximate time to spend on each benchmark
ROWS = []
REMARKS = []


@pytest.fixture
def compare(benchmark, request):
    """Return a function that times `ours` against peers and lower limits, and returns its best time, s.

    The calls alternate, so that load on the machine affects them all equally, and the best time of each is used.
    A peer or a limit is either a callable, or a tuple of a callable and the fraction of the workload that it does.
    """

    def run(ours, limit=None, **peers):
        others = {}
        for name, other in (peers | (limit or {})).items():
            others[name] = other if isinstance(other, tuple) else (other, 1.0)
        best = dict.fromkeys(others, float("inf"))

        def time_others():
            for name, (call, share) in others.items():
                began = time.perf_counter()
                call()
                best[name] = min(best[name], (time.perf_counter() - began) / share)

        ours()
        began = time.perf_counter()
        time_others()
        ours()
        round_seconds = time.perf_counter() - began
        rounds = max(MIN_ROUNDS, min(int(TARGET_SECONDS / round_seconds), 300))
        benchmark.pedantic(ours, setup=time_others, rounds=rounds)
        seconds = benchmark.stats.stats.min
        ratios = ", ".join(
            f"{_format_number(best[name] / seconds)}x {name.replace('_', ' ')}" for name in peers
        )
        bound = ", ".join(f"{_format_number(seconds / best[name])}x {name}" for name in limit or {})
        ROWS.append(
            (request.node.name.removeprefix("test_"), f"{_format_number(1e3 * seconds)} ms", ratios, bound)
        )
        benchmark.extra_info.update(best)
        return seconds

    return run


@pytest.fixture
def remark():
    """Return a function that adds a line to the summary, for a figure that is not a ratio of times."""
    return REMARKS.append


def _format_number(value):
    """Format a number with three significant digits, or with two if it is below 10."""
    if value >= 10:
        rounded = float(f"{value:.3g}")
        return f"{rounded:g}"
    return f"{value:#.2g}"


def pytest_terminal_summary(terminalreporter):
    """Print the timings as a Markdown table, followed by the remarks."""
    header = ("Workload", "Time", "Speed relative to peers", "Time relative to limit")
    for row in [header, ("---",) * 4, *ROWS]:
        terminalreporter.write_line(f"| {' | '.join(row)} |")
    for line in REMARKS:
        terminalreporter.write_line(line)
