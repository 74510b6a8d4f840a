"""Times fastroll beside its peers, and prints the ratios."""

import time

import pytest

from fastroll_kernels.support import route

route.compile_from_now_on()  # the first answer has a benchmark of its own

ROUNDS, SECONDS = 3, 3.0
ROWS, REMARKS = [], []


@pytest.fixture
def compare(benchmark, request):
    """Contenders take turns, so that a noisy machine hurts all alike, and each one's best time counts.

    A peer or a limit is a call, or a call and the share of the work that it does.
    """

    def run(ours, limit=None, **peers):
        others = {
            name: c if isinstance(c, tuple) else (c, 1.0) for name, c in (peers | (limit or {})).items()
        }
        best = dict.fromkeys(others, float("inf"))

        def others_take_a_turn():
            for name, (call, share) in others.items():
                began = time.perf_counter()
                call()
                best[name] = min(best[name], (time.perf_counter() - began) / share)

        ours()
        began = time.perf_counter()
        others_take_a_turn()
        ours()
        rounds = max(ROUNDS, min(int(SECONDS / (time.perf_counter() - began)), 300))
        benchmark.pedantic(ours, setup=others_take_a_turn, rounds=rounds)
        seconds = benchmark.stats.stats.min
        ratios = ", ".join(f"{_short(best[name] / seconds)}x {name.replace('_', ' ')}" for name in peers)
        bound = ", ".join(f"{_short(seconds / best[name])}x {name}" for name in limit or {})
        ROWS.append((request.node.name.removeprefix("test_"), f"{_short(1e3 * seconds)} ms", ratios, bound))
        benchmark.extra_info.update(best)
        return seconds

    return run


@pytest.fixture
def remark():
    """For a figure that is not a ratio of times."""
    return REMARKS.append


def _short(value):
    return f"{float(f'{value:.3g}'):g}" if value >= 10 else f"{value:#.2g}"


def pytest_terminal_summary(terminalreporter):
    for row in [("Workload", "Time", "Speed beside its peers", "Time over its limit"), ("---",) * 4, *ROWS]:
        terminalreporter.write_line(f"| {' | '.join(row)} |")
    for line in REMARKS:
        terminalreporter.write_line(line)
