"""The samples of a source's newest unfinished windows.

A logger's file seldom ends on a window's edge, and may be overwritten or deleted before the next one comes. With its
last samples kept in the store, that window can still be finished.
"""

import base64
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from fastroll._archive import legacy
from fastroll._archive.pieces import Piece
from fastroll._core.notes import Code, Note

# For each source. These hold a day of 1 Hz logs that all end within a window, or one window of seven channels
# at 100 Hz.
_MAX_WINDOWS, _MAX_NUMBERS = 72, 1 << 20


class Fragment(NamedTuple):
    """A piece in the form that a footer can hold."""

    roles: tuple[str, ...]
    notes: tuple[Note, ...]
    numbers: int
    packed: str  # the times and then each role's values, as little-endian doubles, by Zstandard, in base 64

    @classmethod
    def of(cls, piece: Piece) -> "Fragment":
        raw = np.array([piece.times, *piece.values], "<f8").tobytes()
        packed = base64.b64encode(pa.compress(raw, "zstd", asbytes=True)).decode()
        return cls(piece.roles, piece.notes, piece.numbers, packed)

    @classmethod
    def from_json(cls, stored: dict[str, Any] | list[Any]) -> "Fragment":
        fields = legacy.fragment_fields(stored) if isinstance(stored, list) else stored
        notes = tuple(Note(Code(code), text) for code, text in fields["notes"])
        return cls(tuple(fields["roles"]), notes, fields["numbers"], fields["packed"])

    def to_json(self) -> dict[str, Any]:
        notes = [[note.code, note.text] for note in self.notes]
        return {"roles": self.roles, "notes": notes, "numbers": self.numbers, "packed": self.packed}

    def piece(self) -> Piece:
        raw = pa.decompress(base64.b64decode(self.packed), 8 * self.numbers, "zstd", asbytes=True)
        times, *values = np.frombuffer(raw, "<f8").reshape(len(self.roles) + 1, -1)
        return Piece(None, self.roles, times, values, self.notes)


Samples = TypeVar("Samples", Piece, Fragment)


def newest(by_window: Mapping[int, Samples]) -> dict[int, Samples]:
    """As many as there is room for."""
    kept, room = {}, _MAX_NUMBERS
    for window in sorted(by_window, reverse=True)[:_MAX_WINDOWS]:
        if by_window[window].numbers <= room:
            kept[window] = by_window[window]
            room -= by_window[window].numbers
    return kept
