"""Repeat Dalzell's study of the precision of double integration: Figures 10 and 11, and the effect of resolution.

Usage: python examples/dalzell.py [CHART.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import fastroll

SAMPLES = 8192
FS = 1 / 0.15  # Hz
PERIODS = np.array([120, 90, 60, 40, 30, 20, 10, 6, 4])  # the longest period of each signal, s
# For each signal: the number of sinusoids, and the ratio of the highest frequency to the lowest.
SIGNALS = {"One sinusoid": (1, 1.0), "Narrow band": (20, 1.5), "Wide band": (200, 8.0)}
rng = np.random.default_rng(0)


def motion(longest: float, count: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return an acceleration with a half-sine spectrum, and its exact displacement.

    The acceleration is a sum of `count` sinusoids of equal energy. `longest` is the longest period of the band, s, and
    `width` is the ratio of its highest frequency to its lowest.
    """
    position = np.arccos(1 - 2 * (np.arange(count) + 0.5) / count) / np.pi
    w = 2 * np.pi / longest * (1 + (width - 1) * position)
    waves = np.cos(np.outer(w, np.arange(SAMPLES) / FS) + rng.uniform(0, 2 * np.pi, (count, 1)))
    return waves.sum(axis=0), -(w**-2.0) @ waves


def error(acceleration: np.ndarray, displacement: np.ndarray, cutoff: str = "dalzell") -> float:
    """Return the rms error of double integration over the middle three quarters of the record, per cent."""
    residual = fastroll.double_integrate(acceleration, FS, cutoff=cutoff).values - displacement
    return 100 * residual[SAMPLES // 8 : -SAMPLES // 8].std() / displacement.std()


figure = Figure(figsize=(10, 4.2), layout="constrained")
by_period, by_resolution = figure.subplots(1, 2)
print(f"{'Per cent error at the longest period, s':40}", *(f"{period:6}" for period in PERIODS))
for (name, shape), colour in zip(SIGNALS.items(), ("C0", "C1", "C2"), strict=True):
    cases = [[motion(period, *shape) for _ in range(5)] for period in PERIODS]
    for cutoff, style in (("dalzell", "o-"), ("auto", ".:")):
        errors = [np.mean([error(*case, cutoff) for case in row]) for row in cases]
        print(f"{f'{name}, {cutoff}':40}", *(f"{value:6.3f}" for value in errors))
        by_period.loglog(PERIODS, errors, style, color=colour, label=f"{name}, {cutoff}")

acceleration, displacement = motion(20, *SIGNALS["Narrow band"])
steps = np.array([1, 2, 5, 10, 20, 50])  # per cent of the rms
quanta = steps / 100 * acceleration.std()
errors = [error(np.trunc(acceleration / quantum) * quantum, displacement) for quantum in quanta]
print("Resolution, per cent of rms:", *steps, "\nPer cent error:", *np.round(errors, 2))
by_resolution.loglog(steps, errors, "o-", label="Narrow band, 20 s")
by_period.set(xlabel="Longest period (s)", ylabel="Rms error of displacement (%)")
by_resolution.set(xlabel="Resolution of the acceleration (% of its rms)")
by_period.legend(fontsize="small")
by_resolution.legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "dalzell.png")
