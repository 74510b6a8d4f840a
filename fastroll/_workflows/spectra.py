"""The channel of a log whose spectrum is wanted."""

from pathlib import Path

from fastroll._io.channels import names
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.motions import is_true_angle
from fastroll._io.read import read_chosen
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions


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
