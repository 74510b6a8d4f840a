"""How good an estimate is: in theory, by simulation, and on a long record of one's own.

In a Monte Carlo study, `_simulation` makes the records, `_trials` estimates them a block at a time, and
`_monte_carlo` gathers the statistics. `_sweeps` repeats that over settings, into a `_table`. Theory needs no
records: `_probabilities` gives the distribution of the highest bin, and the error for a pure tone.
`_fleet` fits roll frequency to the size of a ship.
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
