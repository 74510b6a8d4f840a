"""Compare Lewandowski's Tables 2 and 3 with fastroll's results on the paper's synthetic decay.

b2 is per degree, as in the paper. Each published value with noise comes from one record; fastroll's values are the
mean and standard deviation over 500 records.
"""

import numpy as np
from scipy import integrate

import fastroll

B1 = 0.0315  # linear damping, 1/s
B2 = 0.00315  # quadratic damping, 1/degree
OMEGA = 0.2 * np.pi  # natural frequency, rad/s
FS = 10.0  # Hz
NOISES = (0.0, 0.01, 0.1)  # half-width of the uniform noise, degrees
# The paper's (b1, b2) for each method, at each level of noise.
PUBLISHED = {
    "ratio": [(0.0313, 0.00300), (0.0307, 0.00338), (0.0247, 0.00503)],
    "decrement": [(0.0315, 0.00291), (0.0312, 0.00304), (0.0293, 0.00338)],
    "envelope": [(0.0315, 0.00270), (0.0315, 0.00270), (0.0311, 0.00279)],  # FREEVIB, at filter order 200
    "fit": [(np.nan, np.nan)] * 3,
}


def slope(_: float, y: np.ndarray) -> tuple[float, float]:
    """Return the time derivative of the state (roll angle, roll rate) in a free decay."""
    return y[1], -2 * (B1 + B2 * abs(y[1])) * y[1] - OMEGA**2 * y[0]


time = np.arange(1000) / FS
rng = np.random.default_rng(0)
decay = integrate.solve_ivp(slope, (0, time[-1]), (10, 0), t_eval=time, rtol=1e-10, atol=1e-12).y[0]
print(f"True: b1 {B1}, b2 {B2}; without the factor 8/3π an envelope reads b2 as {B2 * 8 / (3 * np.pi):.5f}\n")
print("| Method | Noise (°) | His b1 | Our b1 | His b2 | Our b2 |\n|---|---|---|---|---|---|")
for method, published in PUBLISHED.items():
    for noise, (b1, b2) in zip(NOISES, published, strict=True):
        records = decay + rng.uniform(-noise, noise, (500, decay.size))
        found = fastroll.roll_damping(records, FS, method=method)
        b2_per_degree = np.radians(found.b2)
        row = f"{b1:.4f} | {found.b1.mean():.4f} ± {found.b1.std():.4f} | "
        row += f"{b2:.5f} | {b2_per_degree.mean():.5f} ± {b2_per_degree.std():.5f}"
        print(f"| {method} | ±{noise} | {row.replace('nan', '-')} |")
