"""The types of a result's fields: a Python scalar for one record, or an array of the batch's shape.

Only the shape of the input tells which. per_record.pyi has the types as a type checker sees them.
"""

import numpy as np
from numpy.typing import NDArray

Numbers = float | NDArray[np.float64]
NumbersOrNone = Numbers | None
Counts = int | NDArray[np.int64]
Flags = Counts
Truths = bool | NDArray[np.bool_]
