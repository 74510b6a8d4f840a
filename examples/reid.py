"""Compare Reid's Tables 1 and 3 with fastroll's results, and redraw the paper's Figures 9 and 10.

Usage: python examples/reid.py [CHART.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import special

import fastroll
from fastroll import seas, study

CRUISER = fastroll.Ship(0.0731, 0.032)
# The published peak frequency, Hz, for each segment length, s.
TABLE_1 = {10: 0.0718, 20: 0.0724, 30: 0.0728, 40: 0.0728, 50: 0.0729, 70: 0.0729, 90: 0.0729, 100: 0.0730}
# The published peak frequency, Hz, for each wind speed, m/s.
TABLE_3 = {5: np.nan, 10: np.nan, 15: 0.0733, 20: 0.0731, 25: 0.0731, 30: 0.0730, 40: 0.0730, 50: 0.0730}
# The published relative standard deviation of the peak, for each number of segments averaged.
SPREADS = {1: np.nan, 2: np.nan, 4: np.nan, 8: 0.0095, 16: 0.0081}

print("Table 1: segment (s), Reid's peak (Hz), fastroll's peak (Hz)")
for segment, published in TABLE_1.items():
    print(f"{segment:5} {published:8.4f} {fastroll.expected_peak(CRUISER, segment=segment):9.5f}")
print("Table 3: wind (m/s), Reid's peak (Hz), fastroll's peak (Hz); nan means no resonant peak")
for wind, published in TABLE_3.items():
    print(f"{wind:5} {published:8.4f} {fastroll.expected_peak(CRUISER, seas.pierson_moskowitz(wind)):9.5f}")

figure = Figure(figsize=(10, 4.2), layout="constrained")
density, cumulative = figure.subplots(1, 2)
print("Figure 9: segments averaged, Reid's relative spread, fastroll's relative spread")
for m, published in SPREADS.items():
    found = study.peak_distribution(CRUISER, segment=5000, m=m, band=(0.035, 0.125))
    error = found.f / 0.073 - 1
    step = 0.0002 / 0.073
    print(f"{m:5} {published:8.4f} {found.std / 0.073:9.5f}")
    density.plot(error, found.probabilities / step, label=f"m = {m}")
    if m == 8:
        cumulative.plot(error + step / 2, special.ndtri(np.cumsum(found.probabilities)), "o", label="m = 8")
        cumulative.plot(error, error / published, label=f"Normal, with Reid's spread of {published}")
ticks = np.array([0.1, 1, 10, 50, 90, 99, 99.9])
cumulative.set_yticks(special.ndtri(ticks / 100), ticks)
cumulative.set(
    title="Figure 10",
    xlabel="Fractional error",
    ylabel="Estimates below (%)",
    xlim=(-0.035, 0.035),
    ylim=(-3.3, 3.3),
)
density.set(title="Figure 9", xlabel="Fractional error", ylabel="Probability density", xlim=(-0.05, 0.05))
density.legend()
cumulative.legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "reid.png")
