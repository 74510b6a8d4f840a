"""Draw Wilson's curves of subjective motion against cut-off frequency, for a body that follows the waves exactly.

The curves are flattest where the cut-off is near 6 times the sea's peak frequency.

Usage: python examples/wilson.py [CHART.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import fastroll
from fastroll import seas

FAMILIES = {
    "ITTC": [seas.ittc(height) for height in (1, 3, 5, 7, 9)],
    "ISSC": [seas.issc(3, period) for period in (6, 8, 10)],
}

figure = Figure(figsize=(10, 4.2), layout="constrained")
multiples = np.linspace(1.5, 20, 75)
for panel, (name, family) in zip(figure.subplots(1, 2), FAMILIES.items(), strict=True):
    for sea in family:
        curve = [fastroll.subjective_motion(sea, truncate=multiple) for multiple in multiples]
        panel.plot(multiples, curve, label=repr(sea))
        print(
            f"{sea!r:12} with the cut-off at 6 times the peak frequency: {fastroll.subjective_motion(sea):.4f}"
        )
    panel.axvline(6, color="grey", linestyle=":")
    panel.set(
        title=name, xlabel="Cut-off frequency / peak frequency", ylabel="Subjective motion", ylim=(0, None)
    )
    panel.legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "wilson.png")
