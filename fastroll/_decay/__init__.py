"""Roll damping from free-decay tests.

    estimate  `roll_damping`: checks the options, and gives each record to `fastroll_kernels.decay`
    releases  screens a record that needs a closer look, finds each release in it, and leaves out a start that
    disturbance  finds to be disturbed
    pooling   joins releases and runs of one condition; and takes one that departs from the model to
    joint_fit which adds dry friction and drift where they show, and allows for waves left in the tank
    curves    amplitude, frequency and damping against time, if they are wanted
    findings  turns the kernels' rows into seconds and radians, and flags what the coefficients show
    result    `RollDamping` and `DecayCurves`

A record passes through them in that order; a clean one skips from `estimate` to `curves`.
`envelope` stands alone, and serves any oscillating record.

A flag that depends on the record's shape is set in `fastroll_kernels.decay.span`, and one that depends on the
coefficients or the unit in `findings`.
"""

from fastroll._decay.estimate import roll_damping
from fastroll._decay.result import DecayCurves, RollDamping

__all__ = ["DecayCurves", "RollDamping", "roll_damping"]
