"""Write simulated-roll.csv, the log that `make demo` analyses."""

from pathlib import Path

import numpy as np

import fastroll

FS = 2.0  # Hz
ship = fastroll.Ship(1 / 12.5, 0.03)
sea = fastroll.seas.issc(3.0, 9.0)
roll = 0.8 + fastroll.simulate_roll(ship, sea, duration=1800, fs=FS, noise=0.02, seed=1)
np.savetxt(
    Path(__file__).with_name("simulated-roll.csv"),
    np.column_stack([np.arange(roll.size) / FS, roll]),
    fmt=["%.1f", "%.2f"],
    delimiter=",",
    header=f"# Simulated by make_roll_log.py, not measured: a {ship.period:g} s ship in {sea}\ntime [s],roll [deg]",
    comments="",
)
