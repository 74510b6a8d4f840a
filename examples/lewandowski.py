"""Compare Lewandowski's Tables 2 and 3 with fastroll's results on the paper's synthetic decay, and with the bound.

b2 is per degree, as in the paper. Each published value with noise comes from one record; fastroll's values are the
mean and standard deviation over 2000 records. The paper's noise is uniform, and ours is Gaussian with the same rms.
"""

import math
from functools import partial

import fastroll
from fastroll import study

B1 = 0.0315  # linear damping, 1/s
B2 = 0.00315  # quadratic damping, 1/degree
FS = 10.0  # Hz
SHIP = fastroll.Ship(0.1, B1 / (0.2 * math.pi), b2=math.degrees(B2))
NOISES = (0.0, 0.01, 0.1)  # half-width of the paper's uniform noise, degrees
# The paper's (b1, b2) for each method, at each level of noise.
PUBLISHED = {
    "ratio": [(0.0313, 0.00300), (0.0307, 0.00338), (0.0247, 0.00503)],
    "decrement": [(0.0315, 0.00291), (0.0312, 0.00304), (0.0293, 0.00338)],
    "envelope": [(0.0315, 0.00270), (0.0315, 0.00270), (0.0311, 0.00279)],  # FREEVIB, at filter order 200
    "fit": [(math.nan, math.nan)] * 3,
}

print(
    f"True: b1 {B1}, b2 {B2}; without the factor 8/3π an envelope reads b2 as {B2 * 8 / (3 * math.pi):.5f}\n"
)
print("| Method | Noise (°) | His b1 | Our b1 | His b2 | Our b2 | Spread over the bound: b1, b2 |")
print("|---|---|---|---|---|---|---|")
for method, published in PUBLISHED.items():
    for half_width, (b1, b2) in zip(NOISES, published, strict=True):
        noise = half_width / math.sqrt(3.0)
        simulate = partial(fastroll.simulate_decay, SHIP, amplitude=10, duration=100, fs=FS, noise=noise)
        estimate = partial(fastroll.roll_damping, fs=FS, method=method)
        found = study.evaluate(simulate, estimate, {"b1": B1, "b2": SHIP.b2}, trials=2000, seed=1)
        bound = study.cramer_rao(SHIP, amplitude=10, duration=100, fs=FS, noise=noise)
        cells = [
            f"{b1:.4f}",
            f"{B1 + found.bias['b1']:.4f} ± {found.std['b1']:.4f}",
            f"{b2:.5f}",
            f"{B2 + math.radians(found.bias['b2']):.5f} ± {math.radians(found.std['b2']):.5f}",
            ", ".join(f"{found.std[name] / bound[name]:.2f}" for name in ("b1", "b2")) if noise else "-",
        ]
        print(f"| {method} | ±{half_width} | {' | '.join(cells).replace('nan', '-')} |")
