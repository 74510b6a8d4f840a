"""Map where each estimator of the roll frequency fails, over a grid of ships, seas and record lengths.

Usage: python examples/estimator_map.py [TRIALS] [CHART.png]

`fastroll.simulate_roll` simulates only roll, so the posterior has no reference channel (pitch or heave) here.
"""

import itertools
import sys
import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import fastroll
from fastroll import Ship, seas

METHODS = ("peak", "likelihood", "posterior")
PERIOD = 12.0  # the ship's natural roll period, s
FS = 1.0  # Hz
RMS = 3.0  # rms roll, degrees
NOISE = 0.02  # rms sensor noise, degrees
SEA_PERIODS = (0.5, 0.65, 0.8, 1.0, 1.25, 1.5)  # the sea's peak period divided by the ship's period
DAMPINGS = (0.02, 0.05, 0.1, 0.2)
MINUTES = (10, 30, 120)
TOLERANCE = 0.05  # an estimate with a larger relative error counts as wrong
# For each condition: extra arguments of `Ship`, and a function that returns the sea for a given peak period.
CONDITIONS = {
    "JONSWAP": ({}, lambda period: seas.jonswap(3, period)),
    "broad sea": ({}, lambda period: seas.jonswap(3, period, gamma=1)),
    "wind sea and swell": ({}, lambda period: seas.jonswap(2, 6) + seas.swell(2, period)),
    "and narrow swell": ({}, lambda period: seas.jonswap(2, 6) + seas.swell(2, period, width=0.04)),
    "bow sea, 6 m/s": ({"speed": 6, "heading": 135}, lambda period: seas.jonswap(3, period)),
    "quartering, 6 m/s": ({"speed": 6, "heading": 60}, lambda period: seas.jonswap(3, period)),
    "quadratic damping": ({"b2": 0.3}, lambda period: seas.jonswap(3, period)),
}


def is_visible(ship: Ship, sea: seas.Sea) -> bool:
    """Return whether the true spectrum, including noise, has a distinct peak within 5% of the natural frequency.

    A peak is distinct if the density falls to half of its height on both sides.
    """
    spectrum = ship.roll_spectrum(sea, np.linspace(0.01, 0.5, 2000))
    density = spectrum.density * RMS**2 / spectrum.variance + 2 * NOISE**2 / FS
    peaks, _ = signal.find_peaks(np.log(density), prominence=np.log(2))
    return bool((abs(spectrum.f[peaks] / ship.frequency - 1) < TOLERANCE).any())


def run(trials: int) -> dict[str, np.ndarray]:
    """Simulate `trials` records in each cell of the grid, and score each method on them.

    Each method's array has the axes (condition, minutes, damping, sea period, score). The three scores are the
    fractions of records that are ok, ok but wrong, and ok with an interval that covers the true period. The entry
    "visible" says whether each cell's resonance is visible.
    """
    shape = (len(CONDITIONS), len(MINUTES), len(DAMPINGS), len(SEA_PERIODS))
    found = {method: np.empty((*shape, 3)) for method in METHODS}
    found["visible"] = np.empty(shape, bool)
    cells = itertools.product(CONDITIONS.values(), MINUTES, DAMPINGS, SEA_PERIODS)
    for seed, (index, cell) in enumerate(zip(np.ndindex(shape), cells, strict=True)):
        (ship_options, make_sea), minutes, damping, ratio = cell
        ship = Ship(1 / PERIOD, damping, **ship_options)
        sea = make_sea(ratio * PERIOD)
        found["visible"][index] = is_visible(ship, sea)
        roll = fastroll.simulate_roll(
            ship, sea, duration=60 * minutes, fs=FS, rms=RMS, noise=NOISE, records=trials, seed=seed
        )
        for method in METHODS:
            estimate = fastroll.roll_frequency(roll, FS, method=method)
            shortest, longest = estimate.period_interval()
            wrong = abs(estimate.period / PERIOD - 1) > TOLERANCE
            covered = (shortest <= PERIOD) & (longest >= PERIOD)
            found[method][index] = np.mean([estimate.ok, estimate.ok & wrong, estimate.ok & covered], axis=1)
    return found


def summarise(found: dict[str, np.ndarray]) -> None:
    """Print the scores of each method in each condition as a Markdown table."""
    print("| Condition | Method | ok | ok where visible | Of the ok: over 5% out | Of the ok: covered |")
    print("|---|---|---|---|---|---|")
    for name, part in [*zip(CONDITIONS, range(len(CONDITIONS)), strict=True), ("**all**", slice(None))]:
        for method in METHODS:
            ok, wrong, covered = found[method][part].reshape(-1, 3).mean(axis=0)
            visible = found[method][part][found["visible"][part], 0].mean()
            print(f"| {name} | {method} | {ok:.0%} | {visible:.0%} | {wrong / ok:.1%} | {covered / ok:.0%} |")


def draw(found: dict[str, np.ndarray], path: str) -> None:
    """Draw the scores of every cell, and save the chart to `path`."""
    figure = Figure(figsize=(19, 12.5), layout="constrained")
    figure.suptitle(
        "In each cell, the upper number is the percentage of records that are ok and right, "
        "and the lower number is the percentage that are ok but wrong by more than 5%.\n"
        "Blue is right, red is wrong, and white is flagged. A dot marks a visible resonance."
    )
    columns = list(itertools.product(METHODS, range(len(MINUTES))))
    axes = figure.subplots(len(CONDITIONS), len(columns), sharex=True, sharey=True)
    for (row, name), (column, (method, length)) in itertools.product(
        enumerate(CONDITIONS), enumerate(columns)
    ):
        ok, wrong, _ = np.moveaxis(found[method][row, length], -1, 0)
        right = ok - wrong
        panel = axes[row, column]
        colours = 1 - right[..., None] * [0.5, 0.27, 0.05] - wrong[..., None] * [0.05, 0.7, 0.7]
        panel.imshow(colours, aspect="auto")
        for i, j in np.ndindex(ok.shape):
            dot = "•" if found["visible"][row, length, i, j] else ""
            text = f"{100 * right[i, j]:.0f}{dot}\n{100 * wrong[i, j]:.0f}"
            panel.text(j, i, text, ha="center", va="center", size=6.5)
        panel.set_xticks(range(len(SEA_PERIODS)), SEA_PERIODS, size=8)
        panel.set_yticks(range(len(DAMPINGS)), DAMPINGS, size=8)
        panel.set_title("" if row else f"{method}, {MINUTES[length]} min", size=10)
        panel.set_ylabel("" if column else f"{name}\ndamping", size=9)
    figure.supxlabel("Peak period of the sea / natural period of the ship", size=10)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastroll.FastrollWarning)
    results = run(int(sys.argv[1]) if sys.argv[1:] else 100)
    summarise(results)
    draw(results, sys.argv[2] if sys.argv[2:] else "estimator-map.png")
