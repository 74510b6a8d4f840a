"""Studies of an estimator's accuracy: in theory, by simulation, and on a long measured record.

In a Monte Carlo study, `_simulation` generates the records, `_trials` estimates them one block at a time, and
`_monte_carlo` computes the statistics. `_sweeps` repeats a study for several settings, and returns a `_table`.
`_probabilities` needs no records: it gives the theoretical distribution of the highest bin, and the error for a pure
sinusoid. `_fleet` fits roll frequency to the size of a ship.
"""

from fastroll.study._fleet import FleetFit, fit_fleet
from fastroll.study._monte_carlo import Study
from fastroll.study._probabilities import Distribution, peak_distribution, sinusoid_error
from fastroll.study._sweeps import split_record, sweep
from fastroll.study._table import Table

__all__ = [
    "Distribution",
    "FleetFit",
    "Study",
    "Table",
    "fit_fleet",
    "peak_distribution",
    "sinusoid_error",
    "split_record",
    "sweep",
]
