"""Conversion of a command's channels, particulars and results to full scale, by the rules of `_core.froude`.

The analyses run on the record as it was measured, and only their results are scaled. The same options therefore select
the same segments and find the same faults at any ratio.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from fastroll._core.froude import Factors, factor_of
from fastroll._core.result import Result, at_full_scale
from fastroll._io.channels import quantities
from fastroll._io.channels.names import ByChannel
from fastroll._io.recording import Recording
from fastroll._roll.stability import Particulars

Scaled = TypeVar("Scaled", bound=Result)


@dataclass(frozen=True)
class FroudeScale:
    """A model's scale ratio, with methods that convert to full scale."""

    ratio: float = 1.0  # ship length divided by model length

    @property
    def time(self) -> float:
        """The scale factor for times."""
        return math.sqrt(self.ratio)

    def size(self, name: str, unit: str) -> float:
        """Return the scale factor for a channel's values, from its unit or, if it has none, from its name."""
        return factor_of(self.ratio, name, unit, quantities.quantity_named(name))

    def result(self, found: Scaled, record: float = 1.0, reference: float = 1.0) -> Scaled:
        """Convert a result, given the scale factors for the values of its record and of any reference record."""
        return at_full_scale(found, Factors(self.ratio, record, reference))

    def recording(self, recording: Recording, sizes: Mapping[str, float]) -> Recording:
        """Scale a recording's sample rate and the channels in `sizes`. Other channels keep their values."""
        channels = {name: values * sizes.get(name, 1.0) for name, values in recording.channels.items()}
        return replace(recording, channels=ByChannel(channels), fs=recording.fs / self.time)

    def particulars(self, model: Particulars) -> Particulars:
        """Convert a model's particulars to full scale, because the IS Code's formula for GM is valid only there."""
        lengths = {name: getattr(model, name) for name in ("gyradius", "beam", "draught", "length")}
        scaled = {name: value * self.ratio for name, value in lengths.items() if value is not None}
        reference = model.reference and (model.reference[0] * self.time, model.reference[1] * self.ratio)
        return replace(model, reference=reference, **scaled)

    def inertia(self, model: float, unit: str) -> float:
        """Convert a moment of inertia to full scale, or a mass if the motion's `unit` is a length."""
        return float(model * self.ratio ** (5 if unit in ("deg", "rad") else 3))
