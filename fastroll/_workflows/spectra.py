"""A log's spectrum, and a motion's response to the waves."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastroll._io.channels import names
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.motions import is_true_angle
from fastroll._io.read import common_rate, read_chosen
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._spectra.response import FrequencyResponse
from fastroll_kernels.support.types import Floats, Ints

_STRONG = 0.01  # of the waves' peak density; under it there is little response to measure


def read_for_spectrum(path: Path, reading: ReadOptions, channel: str | None) -> Recording:
    """The channel named, or the only one, or else the waves, or else the roll."""

    def choose(channels: Catalogue) -> list[str]:
        only = channels.named(channel) if channel else channels.only()
        found = [only] if only else channels.candidates("wave")
        found = found or [name for name in channels.angles("roll") if is_true_angle(channels, name)]
        if len(found) != 1:
            error = names.AmbiguousChannelError if found else names.MissingChannelError
            raise error(f"name a channel (--channel) of {names.listed(channels.own)}")
        return found

    return read_chosen(path, reading, choose)


@dataclass(frozen=True)
class Runs:
    """Recordings that each hold a wave and then a motion, or one channel that is both."""

    recordings: list[Recording]

    @classmethod
    def read(cls, paths: Sequence[Path], reading: ReadOptions, wave: str, motion: str) -> "Runs":
        def choose(channels: Catalogue) -> list[str]:
            return [channels.find(wave, "--wave"), channels.find(motion, "--motion")]

        return cls([read_chosen(path, reading, choose) for path in paths])

    @property
    def fs(self) -> float:
        return common_rate(self.recordings)

    @property
    def waves(self) -> list[Floats]:
        return [next(iter(run.channels.values())) for run in self.recordings]

    @property
    def motions(self) -> list[Floats]:
        return [list(run.channels.values())[-1] for run in self.recordings]

    @property
    def names(self) -> tuple[str, str]:
        """Of the first run's wave and motion."""
        channels = list(self.recordings[0])
        return channels[0], channels[-1]

    @property
    def gain_unit(self) -> str:
        """Empty unless the first run states both units."""
        wave, motion = (self.recordings[0].units[name] for name in self.names)
        return f"{motion}/{wave}" if wave and motion else ""


def well_excited(response: FrequencyResponse) -> Ints:
    """The bins in which the waves have over 1% of their peak density."""
    assert response.spectra is not None
    waves = response.spectra.x.density
    return np.flatnonzero(waves >= _STRONG * waves.max())
