"""The natural roll frequency of a ship at sea, and what follows from it.

`roll_frequency` (in `estimate`), `RollPlan` (in `plan`) and `tracking` are the doors. A batch then passes through

    options            the caller's options, checked
    estimator          which picks the method, shares the batch between threads, and wraps the rows
    first_look         roughly where each record's resonance lies, unless the options say
    peak_method        Reid's: chooses segments and a band, for `peak_search`, and then `peak_corrections`
    likelihood_method  or a fit of a resonance in a sea, whose curve `fitted_spectrum` gives
    posterior/         or the network, which uses pitch and heave too
    result             `RollEstimate`

A track is cut by `sliding_windows`, and `shared_windows` reuses work between them; `pooling/` joins its windows.
From an estimate, `stability`
gives GM, and `advice` says in words how sure it is. `ship` is the model, `expected_peak` its theory of the peak's
bias, and `decorrelation` reads a segment's length and the damping from the autocorrelation.
"""

from fastroll._roll.estimate import roll_frequency
from fastroll._roll.plan import RollPlan
from fastroll._roll.result import RollEstimate

__all__ = ["RollEstimate", "RollPlan", "roll_frequency"]
