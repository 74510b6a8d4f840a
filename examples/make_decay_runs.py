"""Write runs/*.csv: six simulated roll decays of a model at 1:50, with and without bilge keels."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

FS = 100.0  # Hz
HELD = 3.0  # time before the release, s
HULLS = {"bare": (2.00, 0.020, 0.05), "keels": (2.08, 0.035, 0.22)}  # period in s, b1 in 1/s, b2 in 1/rad


def decay(period, b1, b2, heel):
    """Return the roll, in degrees, of a model that is held at `heel` degrees and then released."""

    def rates(_, state):
        roll, rate = state
        return rate, -2 * (b1 + b2 * abs(rate)) * rate - (2 * np.pi / period) ** 2 * roll

    time = np.arange(0, 40, 1 / FS)
    free = solve_ivp(rates, (0, time[-1]), (np.radians(heel), 0), t_eval=time, rtol=1e-8, atol=1e-10).y[0]
    return np.concatenate([np.full(round(HELD * FS), heel), np.degrees(free)])


rng = np.random.default_rng(1)
Path("runs").mkdir(exist_ok=True)
for hull, coefficients in HULLS.items():
    for heel in (5, 10, 15):
        roll = decay(*coefficients, heel)
        roll += rng.normal(0, 0.2) + rng.normal(0, 0.02, roll.size)  # the sensor's offset and noise
        np.savetxt(
            f"runs/{hull}-{heel:02}.csv",
            np.column_stack([np.arange(roll.size) / FS, roll]),
            fmt="%.3f",
            delimiter=",",
            header="time [s],roll [deg]",
            comments="",
        )
print("Wrote six files in runs/")
