"""Vertical motion from accelerometers.

kinematics    first turns ship-fixed accelerations into the true vertical; last moves heave to another point
tilt          or does what it can for a vertical one alone, if roll and pitch are known
integral      `double_integrate`: a record of up to an hour goes whole through `fastroll_kernels.heave`
long_records  a longer or broken one goes through one filter in blocks
"""

from fastroll._heave.integral import Integral, IntegrationPlan, double_integrate, integrate
from fastroll._heave.kinematics import heave_at, vertical_acceleration

__all__ = [
    "Integral",
    "IntegrationPlan",
    "double_integrate",
    "heave_at",
    "integrate",
    "vertical_acceleration",
]
