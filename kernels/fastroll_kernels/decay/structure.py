"""Whether a decay departs from the model by more than its noise can explain.

This is only a quick sieve, for a closer fit with more terms to decide. White noise passes it once in some 10,000
records.
"""

from fastroll_kernels.decay.demodulation import AMPLITUDE_NOISE, HALF, LEVEL_NOISE, STRIDE, WINDOW, level
from fastroll_kernels.decay.regressions import Regression, solve_regression
from fastroll_kernels.decay.span import Scratch, Span
from fastroll_kernels.support.jit import kernel

POINTS_ALIKE = 3.0  # neighbouring points of the envelope that share one error
SURE = 5.5  # standard errors
_LEAK = 1e-3  # of the first amplitude, which the level of its cycles may be out by


@kernel
def _noise(span: Span, scratch: Scratch) -> float:
    """The variance of a point. Points half a cycle apart cancel in the motion, and a step then takes out drift.

    A disturbance is mostly early, and would pass for noise; so the later half has the last word.
    """
    flat, later, sizes = scratch.flat, scratch.flat[HALF:], scratch.sizes
    count, squares, early = span.points - HALF - 1, 0.0, 0.0
    for k in range(count):
        square = ((flat[k + 1] + later[k + 1] - flat[k] - later[k]) * sizes[k + HALF // 2]) ** 2
        squares, early = squares + square, early + (square if 2 * k < count else 0.0)
    return 0.25 * min(squares, 4.0 * (squares - early)) / count


@kernel
def has_structure(
    span: Span, scratch: Scratch, count: int, step: float, sums: Regression, means: tuple[float, float, float]
) -> bool:
    """After `regress_envelope`, whose logs, areas and weights are still in the scratch's `a`, `b` and `d`."""
    noise, (linear, quadratic, variance) = _noise(span, scratch), solve_regression(sums)
    expected, spare = AMPLITUDE_NOISE * noise, count / POINTS_ALIKE
    if (variance / expected - 1.0) ** 2 * spare > 4.0 * SURE**2 and variance > expected:
        return True

    drift = abs(level(scratch.series[:WINDOW]) - span.zero) - _LEAK * scratch.sizes[0]
    if drift > 0.0 and drift**2 > 2.0 * SURE**2 * LEVEL_NOISE * noise:
        return True

    # Dry friction takes the same from every cycle, so adds to -log A in proportion to u, the integral of 1 / A.
    u = mass = mean = uu = up = uq = uy = 0.0
    for j in range(count):
        weighted = scratch.d[j] * u
        mass, mean, uu = mass + scratch.d[j], mean + weighted, uu + weighted * u
        uy, up = uy + weighted * (scratch.a[j] - means[0]), up + weighted * (step * j - means[1])
        uq, u = uq + weighted * (scratch.b[j] - means[2]), u + 1.0 / scratch.sizes[j * STRIDE]
    explained = (up * up * sums.qq - 2.0 * up * uq * sums.pq + uq * uq * sums.pp) / (
        sums.pp * sums.qq - sums.pq**2
    )
    score = uy - linear * up - quadratic * uq
    return score > 0.0 and score**2 > SURE**2 * POINTS_ALIKE * expected * (uu - mean**2 / mass - explained)
