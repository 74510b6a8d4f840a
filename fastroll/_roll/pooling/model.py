"""The parameters of the model of a ship's period over time, and the thresholds for a pooled estimate to be ok.

The values were chosen on the voyages of training/voyages.py, and `python -m training.judge_voyages` shows their
results. Changing them affects the pooled rows of users' stores only in the months that are written afterwards.
"""

from fastroll_kernels.posterior.backing import Rule
from fastroll_kernels.posterior.chain import Chain

_HOUR = 3600.0
# Seconds. Shorter windows share the weight of one such window. A longer one's grows as the square root of its length.
USUAL_WINDOW = 1200.0

# Windows in one sea state and on one course have correlated errors, so each posterior is raised to a power below 1.
POWER = 0.7  # for a confident window with a reference channel
POWER_ALONE = 0.5  # for a confident window with roll alone
# Uncertain windows repeat each other's errors most, so their power is reduced further.
UNSURE_SHARE = 0.25  # the fraction of the power that is left at a probability of 0
SURENESS = 10.0  # the rest of the power is proportional to probability ** SURENESS
# The relative standard error that pooling cannot remove. This minimum gives the 95% interval a half width of 1.5%.
MIN_SHARED_ERROR = 0.0075
# That error is larger where all nearby windows are uncertain, as for a heavily damped ship. It is this factor times
# their mean doubt, which is 1 minus the probability.
SHARED_ERROR_PER_DOUBT = 0.06

VOYAGE = Chain(
    drift=0.008**2 / _HOUR,
    most_drift=0.04**2,
    jumps=1e-3 / USUAL_WINDOW,
    unseen_jumps=1.0 / (12.0 * _HOUR),  # cargo is loaded and discharged in port
    watched=_HOUR,
    most_jump=0.9,
    memory=6.0 * _HOUR,
)
# A chain with frequent jumps represents the nearest windows. It is often wrong, and is used only to set DISPUTED.
NEAREST = VOYAGE._replace(jumps=0.3 / USUAL_WINDOW)
NEAREST_WEIGHT = 3.0  # times the usual weight

# The module `backing` explains these.
BACKING = Rule(sure=0.93, favours=0.6, lasts=24.0 * _HOUR)
SPELLS_PER_HOUR = 3  # a spell is a period of measured time as long as the usual window
OTHER_SEA = 1.5  # the ratio of two hours' rms roll that shows another sea; random variation seldom reaches it
MAX_UNBACKED = 0.89  # the highest probability of a period that is not backed, which keeps it from being ok

MIN_PROBABILITY = 0.9  # that the pooled period is within 5% of the true period
# The nearest windows' probability for the pooled period, divided by that for the period which they favour.
MIN_SUPPORT = 0.7
# The relative difference from a window that is ok by itself. It exceeds 5% plus the errors of the two estimates.
MAX_DISSENT = 0.08
MIN_CERTAINTY = 0.8  # the probability from which a change is reported
