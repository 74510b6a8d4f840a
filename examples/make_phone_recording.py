"""Write phone.csv: a simulated rolling test of a fishing boat, as phyphox records it on a phone in the wheelhouse.

The boat's beam is 4.2 m and its natural roll period is 4.4 s, so with the IMO's f of 0.80 its GM is 0.583 m.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

FS = 25.0  # Hz
GRAVITY = 9.80665  # m/s²
HEIGHT = 1.5  # height of the phone above the roll axis, m
OMEGA = 2 * np.pi / 4.4  # natural frequency, rad/s
B1 = 0.035  # linear damping, 1/s
B2 = 0.25  # quadratic damping, 1/rad
# At each of these times, s, the crew rock the boat for four cycles and then stand still.
ROCKING_STARTS = (10.0, 75.0, 140.0)


def rates(time, state):
    """Return the time derivative of the state (roll angle, roll rate), including the crew's rocking moment."""
    roll, rate = state
    is_rocked = any(start < time < start + 4 * 4.4 for start in ROCKING_STARTS)
    moment = 0.02 * np.sin(OMEGA * time) if is_rocked else 0.0
    return rate, moment - 2 * (B1 + B2 * abs(rate)) * rate - OMEGA**2 * roll


time = np.arange(0, 205, 1 / FS)
roll, rate = solve_ivp(rates, (0, time[-1]), (0, 0), t_eval=time, max_step=0.05).y
sideways = GRAVITY * np.sin(roll) + HEIGHT * np.gradient(rate, time)
upward = GRAVITY * np.cos(roll) - HEIGHT * rate**2
zeros = np.zeros_like(time)

phone = Rotation.from_euler("zx", (35, 20), degrees=True)  # the phone is turned and tilted
noise = np.random.default_rng(1).standard_normal((2, time.size, 3))
acceleration = phone.apply(np.column_stack([zeros, sideways, upward])) + 0.02 * noise[0]
gyroscope = phone.apply(np.column_stack([rate, zeros, zeros])) + 0.001 * noise[1]

headings = [
    "Time (s)",
    *(f"Acceleration {axis} (m/s^2)" for axis in "xyz"),
    *(f"Gyroscope {axis} (rad/s)" for axis in "xyz"),
]
columns = np.column_stack([time, acceleration, gyroscope])
np.savetxt("phone.csv", columns, fmt="%.5f", delimiter=",", header=",".join(headings), comments="")
print("Wrote phone.csv")
