"""NMEA 0183, TSS1 and canboat's plain text, by the kernels."""

from collections.abc import Iterator

import numpy as np

from fastroll._io.formats.instruments.sentences import BAD_LINES, Sentences, Source
from fastroll._io.table import Notes
from fastroll_kernels.parsing import lines, sentences

MOST_ROWS = 1 << 17


class CompiledScanner:
    wanted = f"{', '.join(sentences.KINDS[sentences.PSXN : -1])} or PGN 127257"

    def __init__(self, format: str) -> None:
        self._scan = lines.scan_canboat if format == "canboat" else lines.scan_nmea

    def scan(self, blocks: Iterator[bytes], notes: Notes) -> Iterator[Sentences]:
        quality = np.zeros(3)
        for block in blocks:
            text, start, most = np.frombuffer(block, np.uint8), 0, min(len(block), MOST_ROWS)
            while start < text.size:
                out = lines.Parsed(
                    np.empty((most, 3), np.int64),
                    np.empty((most, len(sentences.VALUES))),
                    np.empty(text.size, np.uint8),
                    np.zeros(most + 1, np.int64),
                )
                start, count, bad = self._scan(text, start, quality, out)
                notes.count(BAD_LINES, bad)
                yield Sentences.first(count, out)

    def names(self, source: Source) -> list[str]:
        """A sender is a talker's two letters, or the name that a tag block or the logger gives the device."""
        kind = sentences.KINDS[source.kind]
        if source.kind == sentences.ATTITUDE_PGN:
            return [str(source.sender), kind]
        sender = source.sender.to_bytes(8).strip(b"\0").decode("latin-1")
        full = f"{kind} from {sender}" if len(sender) > 2 else sender + kind
        return [
            full,
            kind,
            sender,
            sender[:2] + kind,
            f"{kind},23" if source.kind == sentences.PSXN else kind,
        ]
