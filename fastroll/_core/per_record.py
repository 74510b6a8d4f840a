"""The types of a result's fields: a Python scalar for one record, or an array of the batch's shape.

The shape of the input determines which one is returned. per_record.pyi defines the types for type checkers.
"""

import numpy as np
from numpy.typing import NDArray

Numbers = float | NDArray[np.float64]
NumbersOrNone = Numbers | None
Counts = int | NDArray[np.int64]
Flags = Counts
Truths = bool | NDArray[np.bool_]
