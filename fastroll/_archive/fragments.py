"""Keep the samples of a source's newest unfinished windows.

A log seldom ends at a window boundary, and it may be overwritten or deleted before the next log arrives. Its last
samples are kept in the store, so that the window can still be completed.
"""

import base64
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from fastroll._archive import legacy
from fastroll._archive.pieces import Piece
from fastroll._core.notes import Code, Note

# These limits are per source. They allow a day of 1 Hz logs that all end inside a window, or one window of seven
# channels at 100 Hz.
_MAX_WINDOWS = 72  # unfinished windows
_MAX_NUMBERS = 1 << 20  # times and values, in all those windows together


class Fragment(NamedTuple):
    """The samples of an unfinished window, encoded for storage in a JSON footer."""

    roles: tuple[str, ...]
    notes: tuple[Note, ...]
    numbers: int  # the total count of times and values
    packed: str  # the times, then each role's values: little-endian doubles, Zstandard-compressed, in base 64

    @classmethod
    def of(cls, piece: Piece) -> "Fragment":
        """Encode a piece as a fragment."""
        raw = np.array([piece.times, *piece.values], "<f8").tobytes()
        packed = base64.b64encode(pa.compress(raw, "zstd", asbytes=True)).decode()
        return cls(piece.roles, piece.notes, piece.numbers, packed)

    @classmethod
    def from_json(cls, stored: dict[str, Any] | list[Any]) -> "Fragment":
        """Create a fragment from its stored JSON form, in the current or an earlier format."""
        fields = legacy.fragment_fields(stored) if isinstance(stored, list) else stored
        notes = tuple(Note(Code(code), text) for code, text in fields["notes"])
        return cls(tuple(fields["roles"]), notes, fields["numbers"], fields["packed"])

    def to_json(self) -> dict[str, Any]:
        """Return the fragment as JSON data."""
        notes = [[note.code, note.text] for note in self.notes]
        return {"roles": self.roles, "notes": notes, "numbers": self.numbers, "packed": self.packed}

    def piece(self) -> Piece:
        """Decode the fragment into a piece."""
        raw = pa.decompress(base64.b64decode(self.packed), 8 * self.numbers, "zstd", asbytes=True)
        times, *values = np.frombuffer(raw, "<f8").reshape(len(self.roles) + 1, -1)
        return Piece(None, self.roles, times, values, self.notes)


Samples = TypeVar("Samples", Piece, Fragment)


def newest(by_window: Mapping[int, Samples]) -> dict[int, Samples]:
    """Return the newest windows that fit within the storage limits."""
    kept = {}
    room = _MAX_NUMBERS
    for window in sorted(by_window, reverse=True)[:_MAX_WINDOWS]:
        if by_window[window].numbers <= room:
            kept[window] = by_window[window]
            room -= by_window[window].numbers
    return kept
