"""How a ship's period behaves, and when a pooled answer is ok.

The figures were chosen on the voyages of training/voyages.py, and `python -m training.judge_voyages` shows what they
give. A change to them moves the pooled rows of users' stores only in the months that are next written.
"""

from fastroll_kernels.posterior.backing import Rule
from fastroll_kernels.posterior.chain import Chain

_HOUR = 3600.0
# Seconds; shorter ones share its weight, and a longer one gains as the root of its length.
USUAL_WINDOW = 1200.0

# Windows in one sea and on one course err alike, so each posterior is raised to a power under 1.
POWER, POWER_ALONE = 0.7, 0.5  # of a sure window: with a witness, and from roll alone
# Unsure windows repeat one another's mistakes most. Their power falls to this share, as probability ** SURENESS does.
UNSURE_SHARE, SURENESS = 0.25, 10.0
# The relative standard error that no pooling removes. The least makes 1.5% in the 95% interval's half width. It is
# more where the nearby windows are all in doubt, as a heavily damped ship's are: this much for each unit of doubt.
MIN_SHARED_ERROR, SHARED_ERROR_A_DOUBT = 0.0075, 0.06

VOYAGE = Chain(
    drift=0.008**2 / _HOUR,
    most_drift=0.04**2,
    jumps=1e-3 / USUAL_WINDOW,
    unseen_jumps=1.0 / (12.0 * _HOUR),  # cargo is worked in port
    watched=_HOUR,
    most_jump=0.9,
    memory=6.0 * _HOUR,
)
# A chain that soon forgets speaks for the nearest windows. It is often wrong, and only serves to dispute the other.
NEAREST = VOYAGE._replace(jumps=0.3 / USUAL_WINDOW)
NEAREST_WEIGHT = 3.0  # times the usual

# See `backing`.
BACKING = Rule(sure=0.93, favours=0.6, lasts=24.0 * _HOUR)
SPELLS_AN_HOUR = 3  # each is as long as the usual window
OTHER_SEA = 1.5  # the ratio of two hours' rms roll; chance alone seldom gives it in one sea
MAX_UNBACKED = 0.89  # the probability of a period that is not backed, which keeps it from being ok

MIN_PROBABILITY = 0.9  # of being within 5%
MIN_SUPPORT = 0.7  # the same chance by the nearest windows, over that of the period which they favour
MAX_DISSENT = 0.08  # relative, of a window that is sure by itself: beyond 5% and the error of the two
MIN_CERTAINTY = 0.8  # of a change that is reported
