"""Roughly the frequency of each record's strongest line."""

import numpy as np

from fastroll._core.types import Floats, Samples
from fastroll._engine import fft

_SLOWEST = 2.5  # cycles in the record; less is drift
_REACH = 0.1  # either side of a period that the caller gives
_ROWS = 4


def _centred(record: Samples, out: Floats) -> None:
    """Less the line through its two halves' means, with gaps at that level."""
    half, known = record.size // 2, np.isfinite(record)
    if not known.all():
        record = np.where(known, record, record[known].mean() if known.any() else 0.0)
    early, late = record[:half].mean(dtype=float), record[-half:].mean(dtype=float)
    out[: record.size] = record - np.linspace(1.5 * early - 0.5 * late, 1.5 * late - 0.5 * early, record.size)
    out[record.size :] = 0.0


def strongest_lines(block: Samples, near: float | None) -> Floats:
    """Cycles a sample; NaN for a record that does not vary. `near` confines the search."""
    size, found = fft.fast_length(block.shape[1]), np.empty(len(block))
    first, stop = int(np.ceil(_SLOWEST * size / block.shape[1])), size // 2
    if near is not None:
        first, stop = (
            max(int((1.0 - _REACH) * near * size), 1),
            min(int((1.0 + _REACH) * near * size) + 2, stop),
        )
    with fft.borrow("real", size, _ROWS) as plan:
        for start in range(0, len(block), plan.shape.rows):
            records = block[start : start + plan.shape.rows]
            for record, frame in zip(records, plan.input, strict=False):
                _centred(record, frame)
            plan.execute()
            power = np.square(abs(plan.output[: len(records), first - 1 : stop + 1]))
            top = 1 + power[:, 1:-1].argmax(axis=1, keepdims=True)
            around = np.take_along_axis(power, top + np.array([-1, 0, 1]), axis=1)
            with np.errstate(invalid="ignore"):
                shift = (around[:, 2] - around[:, 0]) / around.sum(axis=1)
            found[start : start + len(records)] = (first - 1 + top[:, 0] + shift) / size
    return found
