"""Estimation of a ship's natural roll frequency at sea, and of the quantities that follow from it.

The entry points are in `estimate`, `plan` and `tracking`. A batch of records then passes through these modules:

    options            checks the caller's options, and lists the traits of each method
    estimator          divides the batch between threads, and wraps the rows as a `result`
    method             defines the interface of the three methods below, and the screening that they share
    first_look         finds each record's resonance roughly, unless the options fix the segment and the band
    peak_method        is Reid's method, which chooses the segments and the band for `peak_search`
    likelihood_method  fits a resonance times a sea spectrum; `fitted_spectrum` evaluates the fitted curve
    posterior/         runs the neural network, which also uses pitch and heave
    guards             checks the likelihood's and the posterior's estimates against the time series

`pooling/` combines the windows of a track. `stability` converts an estimate to GM, and `advice` describes its
reliability in words. `ship` is the oscillator model, and `expected_peak` computes the peak's theoretical bias.
`decorrelation` estimates a segment length and the damping from the autocorrelation. `resonance` compares the period
with that of the waves.
"""

from fastroll._roll.estimate import roll_frequency
from fastroll._roll.plan import RollPlan
from fastroll._roll.result import RollEstimate

__all__ = ["RollEstimate", "RollPlan", "roll_frequency"]
