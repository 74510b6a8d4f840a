"""Array types, for annotations."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]  # float64 unless a kernel says otherwise; mypy loses the precision
Singles: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complexfloating]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Samples: TypeAlias = NDArray[np.floating | np.integer]  # the caller's data, in its original real dtype
Rows: TypeAlias = NDArray[np.void]  # a structured array with one row per record
Row: TypeAlias = np.void  # one writable row of a structured array
