"""Vertical motion from accelerometers.

estimate      runs the steps below on a log's channels, for a command or an archive
kinematics    converts ship-fixed accelerations to the true vertical, and transfers heave to another point
integral      `double_integrate`: integrates a record of up to an hour in one piece, with `fastroll_kernels.heave`
long_records  integrates a longer record, or one with gaps, by applying one filter in blocks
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
