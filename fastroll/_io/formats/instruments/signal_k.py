"""Scan Signal K deltas, one JSON object per line. `navigation.attitude` is in radians, with fastroll's signs."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from fastroll._io.formats.instruments.sentences import BAD_LINES, Message, Sentences, Source
from fastroll._io.formats.text_blocks import decode
from fastroll._io.table import Notes
from fastroll_kernels.parsing import sentences

_PATH = "navigation.attitude"
_ANGLES = {"roll": sentences.ROLL, "pitch": sentences.PITCH, "yaw": sentences.HEADING}
_MAX_SOURCES = 1000


def _angles(update: dict[str, Any]) -> dict[int, float]:
    """Return an update's angles in degrees. They may come together under one path, or each under its own."""
    found: dict[str, float | None] = {}
    for entry in update.get("values", []):
        if entry["path"] == _PATH:
            found |= entry["value"] or {"roll": None}
        elif entry["path"].startswith(f"{_PATH}."):
            found[entry["path"].removeprefix(f"{_PATH}.")] = entry["value"]
    return {
        _ANGLES[name]: sentences.EMPTY if value is None else math.degrees(value)
        for name, value in found.items()
        if name in _ANGLES
    }


def _source_of(update: dict[str, Any]) -> str:
    """Return the name of the sensor that sent an update."""
    source = update.get("source", {})
    parts = [source.get("label"), source.get("src", source.get("talker"))]
    return str(
        update.get("$source") or ".".join(str(part) for part in parts if part is not None) or "unnamed"
    )


class DeltaScanner:
    """Scans one log of Signal K deltas."""

    wanted = _PATH

    def __init__(self) -> None:
        self._senders: dict[tuple[str, str], int] = {}  # codes, keyed by vessel and sensor

    def scan(self, blocks: Iterator[bytes], notes: Notes) -> Iterator[Sentences]:
        """Yield the attitude messages in each block, and count bad lines in `notes`."""
        for block in blocks:
            messages = []
            for line in (decode(line) for line in block.splitlines() if _PATH.encode() in line):
                try:
                    messages += self._messages(line)
                except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
                    notes.count(BAD_LINES, 1)
            yield Sentences.listed(messages)

    def _messages(self, line: str) -> list[Message]:
        """Return the attitude messages in one line. In the server's own log, a line starts with its time in ms."""
        start = line.index("{")
        logged = re.match(r"\d{13}(?=;)", line)
        delta = json.loads(line[start:])
        messages = []
        for update in delta["updates"]:
            values = _angles(update)
            sender = (str(delta.get("context", "")), _source_of(update))
            if values and (sender in self._senders or len(self._senders) < _MAX_SOURCES):
                # The angles may come in separate messages, so they are treated like XDR sentences.
                source = Source(sentences.XDR, self._senders.setdefault(sender, len(self._senders)))
                stamp = str(update.get("timestamp", logged[0] if logged else ""))
                messages.append(Message(source, stamp, values))
        return messages

    def names(self, source: Source) -> list[str]:
        """Return the names by which `--source` can select a sensor, with the most complete name first."""
        vessel, name = list(self._senders)[source.sender]
        is_shared = any(other != vessel and sensor == name for other, sensor in self._senders)
        return [
            f"{name} on {vessel}" if is_shared else name,
            name,
            name.rpartition(".")[2],
            f"{name} on {vessel}",
        ]
