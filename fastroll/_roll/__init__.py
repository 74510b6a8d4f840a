"""The natural roll frequency of a ship at sea, and what follows from it.

The entry points are in `estimate`, `plan` and `tracking`. A batch then passes through

    options            the caller's options, checked, and the traits of each method
    estimator          which shares the batch between threads, and wraps the rows as a `result`
    method             the interface of the three methods below, with the screening that they share
    first_look         roughly where each record's resonance lies, unless the options say
    peak_method        Reid's method, which chooses segments and a band for `peak_search`
    likelihood_method  a fit of a resonance in a sea, whose curve `fitted_spectrum` gives
    posterior/         the network, which also uses pitch and heave
    guards             what those two then check against the record itself

`pooling/` joins the windows of a track. `stability` turns an estimate into GM, and `advice` says in words how sure
it is. `ship` is the model, `expected_peak` is the theory of the peak's bias, and `decorrelation` reads a segment's
length and the damping from the autocorrelation.
"""

from fastroll._roll.estimate import roll_frequency
from fastroll._roll.plan import RollPlan
from fastroll._roll.result import RollEstimate

__all__ = ["RollEstimate", "RollPlan", "roll_frequency"]
