"""Vertical motion from accelerometers.

estimate      takes a log's channels through the steps below, for a command or an archive
kinematics    turns ship-fixed accelerations into the true vertical, and moves heave to another point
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
