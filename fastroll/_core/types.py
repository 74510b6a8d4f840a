"""Types for annotations, including the array types of the kernels."""

from typing import TypeAlias

from fastroll_kernels.support.types import Bools, Complexes, Floats, Ints, Row, Rows, Samples

__all__ = ["Band", "Bools", "Complexes", "Floats", "Ints", "Row", "Rows", "Samples", "Window"]

Band: TypeAlias = tuple[float, float]  # lowest and highest frequency, Hz
Window: TypeAlias = str | tuple[object, ...]  # a name, or a name and its parameters
