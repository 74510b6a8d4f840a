"""Types for annotations. The kernels' array types serve here too."""

from typing import Any, TypeAlias

from fastroll_kernels.support.types import Bools, Complexes, Floats, Ints, Row, Rows, Samples

__all__ = ["Band", "Bools", "Complexes", "Floats", "Ints", "PerRecord", "Row", "Rows", "Samples", "Window"]

# A Python scalar for one record, or an array of the batch's shape. Only the shape of the input tells which, and a
# union would make every caller test for it. So this is for what public functions return, and for nothing else.
PerRecord: TypeAlias = Any
Band: TypeAlias = tuple[float, float]  # lowest and highest frequency, Hz
Window: TypeAlias = str | tuple[object, ...]  # a name, or a name and its parameters
