"""Scan NMEA 0183, TSS1 and canboat's plain text with the Numba kernels."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Ints
from fastroll._engine import memory
from fastroll._io.formats.instruments.sentences import BAD_LINES, Sentences, Source
from fastroll._io.table import Notes
from fastroll_kernels.parsing import lines, sentences
from fastroll_kernels.parsing.searches import PADDING
from fastroll_kernels.support.jit import always_compiled
from fastroll_kernels.support.types import Floats

MAX_ROWS = (
    131_000  # sentences per call of the kernel; a power of two would make its columns collide in the cache
)
_DEVICE_NAME = re.compile(
    rb"(?m)(?<=[\\,]s:)[^,*\\]+|^[A-Za-z][^\s,;]*"
)  # in a tag block, or first in a line
_MAX_LONG_NAMES = 1000
_WORTH_COMPILING = 1 << 19  # bytes; interpreting a block of this size takes as long as compiling the scanner


class _Scanned(NamedTuple):
    """The result of scanning one block."""

    parts: list[Sentences]
    bad_lines: int
    quality: Floats  # a Seapath's last status


class CompiledScanner:
    """Scans one log of NMEA 0183, TSS1 or canboat's plain text."""

    wanted = f"{', '.join(sentences.KINDS[sentences.PSXN : -1])} or PGN 127257"

    def __init__(self, format: str) -> None:
        self._scan = lines.scan_canboat if format == "canboat" else lines.scan_nmea
        self._head: _Scanned | None = None  # the first block, cached because it is scanned several times
        self._long_names: dict[int, str] = {}  # by their codes

    def scan(self, blocks: Iterator[bytes], notes: Notes) -> Iterator[Sentences]:
        """Yield the sentences in the blocks, and count bad lines in `notes`."""
        quality: Floats = np.zeros(3)
        for number, block in enumerate(blocks):
            scanned = self._head if number == 0 and self._head else self._scan_block(block, quality)
            self._head = self._head or scanned
            quality = scanned.quality
            notes.count(BAD_LINES, scanned.bad_lines)
            yield from scanned.parts

    def _scan_block(self, block: bytes, quality: Floats) -> _Scanned:
        """Scan one block. `quality` is the Seapath status at the end of the previous block."""
        # Rounding up to a power of two gives few distinct sizes, so that buffers are reused.
        capacity = 1 << (len(block) + PADDING).bit_length()
        text = memory.empty((capacity,), np.uint8)[: len(block) + PADDING]
        text[: len(block)] = np.frombuffer(block, np.uint8)
        text[len(block) :] = ord("\n")
        max_rows = min(capacity, MAX_ROWS)
        scan = always_compiled(self._scan) if len(block) > _WORTH_COMPILING else self._scan
        scratch = lines.Scratch(
            np.empty(lines.MAX_FIELDS + 1, np.int64),
            quality.copy(),
            np.empty(3),
            np.empty(len(sentences.VALUES)),
        )
        parts = []
        start = 0
        bad_lines = 0
        while start < len(block):
            out = lines.Parsed(
                memory.empty((3, max_rows), np.int64),
                memory.empty((len(sentences.VALUES), max_rows)),
                memory.empty((capacity,), np.uint8),
                memory.empty((max_rows + 1,), np.int64),
            )
            out.offsets[0] = 0
            start, count, bad = scan(text, start, scratch, out)
            parts.append(Sentences.first(count, out))
            bad_lines += bad
            self._learn_long_names(block, parts[-1].senders)
        return _Scanned(parts, bad_lines, scratch.quality)

    def _learn_long_names(self, block: bytes, senders: Ints) -> None:
        """Find the names that belong to any new codes of devices with long names."""
        if senders.max(initial=0) < lines.LONG_NAME or len(self._long_names) > _MAX_LONG_NAMES:
            return
        new = set(np.unique(senders[senders >= lines.LONG_NAME]).tolist()) - self._long_names.keys()
        for name in set(_DEVICE_NAME.findall(block)) if new else ():
            code = lines.LONG_NAME + int.from_bytes(name) % lines.NAME_MODULUS
            if code in new:
                self._long_names[code] = name.decode("latin-1").upper()

    def names(self, source: Source) -> list[str]:
        """Return the names by which `--source` can select a sensor, with the most complete name first.

        A sender is a two-letter talker ID, or the device name from a tag block or from the logger.
        """
        kind = sentences.KINDS[source.kind]
        if source.kind == sentences.ATTITUDE_PGN:
            return [str(source.sender), kind]
        sender = self._long_names.get(source.sender) or source.sender.to_bytes(8).strip(b"\0").decode(
            "latin-1"
        )
        full = f"{kind} from {sender}" if len(sender) > 2 else sender + kind
        return [
            full,
            kind,
            sender,
            sender[:2] + kind,
            f"{kind},23" if source.kind == sentences.PSXN else kind,
            sender[-7:],
            f"{kind} from {sender[-7:]}",
        ]
