"""The data that a scanner produces from a block of lines."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
import pyarrow as pa

from fastroll._core.types import Floats, Ints
from fastroll._io import arrow
from fastroll._io.table import Notes
from fastroll_kernels.parsing import lines, sentences
from fastroll_kernels.support.types import Bools

BAD_LINES = "Bad lines, skipped"


class Source(NamedTuple):
    """One sensor in a log, identified by its kind of sentence and its sender's code."""

    kind: int
    sender: int


class Message(NamedTuple):
    """One row of `Sentences`, for the scanners that are written in Python."""

    source: Source
    stamp: str
    values: dict[int, float]  # keyed by their index in `sentences.VALUES`


@dataclass(frozen=True)
class Sentences:
    """Parsed sentences, as arrays with one row per sentence."""

    kinds: Ints
    senders: Ints
    states: Ints
    values: Floats
    stamps: pa.Array  # the logger's timestamps, as strings

    @classmethod
    def first(cls, count: int, rows: lines.Parsed) -> Self:
        """Build the sentences from the first `count` rows of a kernel's output."""
        text = arrow.packed_strings(rows.stamps, rows.offsets[: count + 1])
        kinds, senders, states = rows.labels[:, :count]
        return cls(kinds, senders, states, rows.values[:, :count].T, text)

    @classmethod
    def listed(cls, messages: Sequence[Message]) -> Self:
        """Build the sentences from messages. A message with an infinite value is marked as damaged."""
        values = np.full((len(messages), len(sentences.VALUES)), np.nan)
        for row, message in zip(values, messages, strict=True):
            for slot, value in message.values.items():
                row[slot] = value
        kinds, senders = np.array([message.source for message in messages], np.int64).reshape(-1, 2).T
        states = np.where(np.isinf(values).any(axis=1), lines.DAMAGED, lines.VERIFIED)
        return cls(kinds, senders, states, values, arrow.strings([message.stamp for message in messages]))

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(*(field[rows] for field in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        *arrays, texts = zip(vars(self).values(), vars(other).values(), strict=True)
        kinds, senders, states, values = map(np.concatenate, arrays)
        return type(self)(kinds, senders, states, values, pa.concat_arrays(texts))

    def tail(self, count: int) -> Self:
        """Return the last `count` sentences."""
        return self[max(self.kinds.size - count, 0) :]

    def of(self, source: Source) -> Bools:
        """Return a mask of the sentences from one sensor."""
        return np.asarray((self.kinds == source.kind) & (self.senders == source.sender))

    @property
    def intact(self) -> Bools:
        """A mask of the sentences that are not damaged."""
        return np.asarray(self.states != lines.DAMAGED)

    @property
    def attitudes(self) -> Bools:
        """A mask of the intact attitude sentences."""
        return np.asarray((self.kinds >= sentences.PSXN) & self.intact)

    @property
    def measured(self) -> Bools:
        """A mask of shape (sentences, 4) that shows which have a value for roll, pitch, heading and heave."""
        return np.asarray(
            (abs(self.values[:, : sentences.SECONDS]) < sentences.EMPTY) & self.attitudes[:, None]
        )


class Scanner(Protocol):
    """Converts the lines of one log to sentences. Each sender keeps the same code throughout the log."""

    wanted: str  # names the supported attitude sentences, for an error message

    def scan(self, blocks: Iterator[bytes], notes: Notes) -> Iterator[Sentences]:
        """Yield the sentences in the blocks, and count bad lines in `notes`."""

    def names(self, source: Source) -> list[str]:
        """Return the names by which `--source` can select a sensor, with the most complete name first."""
