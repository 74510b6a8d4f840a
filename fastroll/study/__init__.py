"""How good an estimate is: in theory, by simulation, and on a long record of one's own.

`_simulation`, `_motions` and `_decays` make records of roll, of three motions and of decay tests; they share
`_equation`. `_runner` runs blocks of trials for both kinds of study: `_evaluation` for any estimator, and
`_monte_carlo` for the roll frequency, with its `_trials`. `_sweeps` repeats the latter over settings, into a `_table`,
and can keep its progress in `_saved_cells`.

Theory needs no records. `_bounds` gives the Cramér-Rao bounds, and `_probabilities` the distribution of the highest bin
and the error for a pure tone. `_fleet` fits roll frequency to the size of a ship.
"""

from fastroll.study._bounds import cramer_rao
from fastroll.study._evaluation import Evaluation, evaluate
from fastroll.study._fleet import FleetFit, fit_fleet
from fastroll.study._monte_carlo import Study
from fastroll.study._probabilities import Distribution, peak_distribution, sinusoid_error
from fastroll.study._sweeps import split_record, sweep
from fastroll.study._table import Table

__all__ = [
    "Distribution",
    "Evaluation",
    "FleetFit",
    "Study",
    "Table",
    "cramer_rao",
    "evaluate",
    "fit_fleet",
    "peak_distribution",
    "sinusoid_error",
    "split_record",
    "sweep",
]
