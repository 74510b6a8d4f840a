"""Pooled windows as the caller gets them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from fastroll._core.flags import as_flags
from fastroll._core.types import PerRecord
from fastroll._roll.pooling.voyage import Pooled
from fastroll._roll.posterior.distribution import Posterior
from fastroll._roll.posterior.grid import Span
from fastroll._roll.result import RollEstimate
from fastroll_kernels.posterior.chances import POINT_WIDTH, TOLERANCE


def pooled_estimate(own: RollEstimate, records: Sequence[Pooled], span: Span) -> RollEstimate:
    """`own` has each window's own estimate, with the window as its last axis. `records` are in its order."""
    shape = np.shape(own.frequency)

    def gathered(field: str, *more_axes: int) -> PerRecord:
        values = np.stack([getattr(record, field) for record in records]).reshape((*shape, *more_axes))
        return values if values.ndim else values.item()

    frequency, (period, density) = gathered("frequency"), span.curve(gathered("chances", span.points))
    # A window's damping was fitted at its own answer, and means nothing at another.
    is_the_ships = abs(own.frequency / frequency - 1.0) <= TOLERANCE
    return replace(
        own,
        frequency=frequency,
        std=gathered("std"),
        flags=as_flags(gathered("flags")),
        df=frequency * POINT_WIDTH,
        damping=np.where(is_the_ships, own.damping, np.nan)[()],
        damping_std=np.where(is_the_ships, own.damping_std, np.nan)[()],
        probability=gathered("probability"),
        posterior=replace(cast(Posterior, own.posterior), period=period, density=density),
    )
