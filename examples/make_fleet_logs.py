"""Write logs/SHIP/DATE.csv: four days of simulated roll from each of two ships, with one file per day.

Aurora's roll period stays at 12 s. Borealis is in port from noon to 18:00 on 2 March, where its roll period changes
from 11 s to 15 s.
"""

from pathlib import Path

import numpy as np

import fastroll

DAY = 86_400  # s
HOUR = 3600  # s
START = np.datetime64("2024-03-01T00:00:00")
# Each leg of a voyage is (roll period in s, duration in hours).
VOYAGES = {"Aurora": [(12.0, 96)], "Borealis": [(11.0, 36), (None, 6), (15.0, 54)]}
rng = np.random.default_rng(1)


def six_hours(period):
    """Return six hours of roll at 1 Hz in a new random sea, or only sensor noise (in port) if `period` is None."""
    if period is None:
        return rng.normal(0, 0.02, 6 * HOUR)
    ship = fastroll.Ship(period=period, damping=0.05)
    sea = fastroll.seas.issc(rng.uniform(1.0, 2.5), rng.uniform(7, 10))
    seed = int(rng.integers(10**6))
    return fastroll.simulate_roll(ship, sea, duration=6 * HOUR, fs=1, noise=0.02, seed=seed)


for name, legs in VOYAGES.items():
    roll = np.concatenate([six_hours(period) for period, hours in legs for _ in range(hours // 6)])
    times = START + np.arange(roll.size)
    Path("logs", name).mkdir(parents=True, exist_ok=True)
    for day, angles in zip(times.reshape(-1, DAY), roll.reshape(-1, DAY), strict=True):
        rows = "".join(f"{time}Z,{angle:.2f}\n" for time, angle in zip(day.astype(str), angles, strict=True))
        path = Path("logs", name, f"{day[0].astype('datetime64[D]')}.csv")
        path.write_text("time,roll [deg]\n" + rows, encoding="utf-8")
print("Wrote eight files in logs/")
