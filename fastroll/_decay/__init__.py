"""Roll damping from free-decay tests.

    estimate     `roll_damping`: checks the options, and passes each record to `fastroll_kernels.decay`
    releases     screens a suspect record, finds each release in it, and skips a disturbed start
    disturbance  counts the disturbed cycles at the start of a release
    pooling      combines the releases and runs of one condition, and calls `joint_fit` for them and for a
                 single release that departs from the model
    joint_fit    adds dry friction and drift where they are significant, and allows for waves left in the tank
    second_mode  widens the errors of that fit if another mode beats with the decay
    curves       computes amplitude, frequency and damping against time, if they are requested
    findings     converts the kernels' rows to seconds and radians, and flags doubtful coefficients
    result       defines `RollDamping` and `DecayCurves`

A record passes through these modules in that order. A clean record goes directly from `estimate` to `curves`.
`envelope` is independent of the others, and applies to any oscillating record.

Flags that depend on the record's shape are set in `fastroll_kernels.decay.span`. Flags that depend on the
coefficients or the unit are set in `findings`.
"""

from fastroll._decay.estimate import roll_damping
from fastroll._decay.result import DecayCurves, RollDamping

__all__ = ["DecayCurves", "RollDamping", "roll_damping"]
