"""Scan NMEA 2000 attitude (PGN 127257) and system time (PGN 126992), as gateways and canboat write them.

An attitude message holds a sequence number, then yaw, pitch and roll as 16-bit integers in units of 0.0001 rad. A
time message holds a sequence number, the type of clock, the days since 1970 in 16 bits, and the time of day in 32
bits in units of 0.0001 s.
"""

import functools
import json
import math
import operator
import re
import struct
from collections.abc import Iterator
from datetime import date, timedelta

from fastroll._io.formats.instruments.sentences import BAD_LINES, Message, Sentences, Source
from fastroll._io.formats.text_blocks import decode
from fastroll._io.table import Notes
from fastroll_kernels.parsing import sentences

_ATTITUDE = 127257  # PGN
_SYSTEM_TIME = 126992  # PGN
_UNAVAILABLE = 0x7FFD  # an angle of this value or more means that there is no data
_NO_DATE = 0xFFFD  # a day count of this value or more means that there is no date
_TICKS_PER_DAY = 864_000_000  # a tick is 0.0001 s
_ADDRESSES = 256  # per bus
_ANGLES = {"yaw": sentences.HEADING, "pitch": sentences.PITCH, "roll": sentences.ROLL}
# A frame's identifier holds its priority, PGN and sender's address. Two formats write the last two separately.
_ID = r"(?P<id>[0-9A-F]{8})"
_DATA = r"(?P<data>(?: ?[0-9A-F]{2}(?![G-Z]))*)"
FRAMES = {
    "candump": rf"\s*(?:\((?P<stamp>[^)]*)\))?\s*(?P<bus>\S+)\s+"
    rf"(?:[RT]X \S \S\s+)?{_ID}(?:#|\s+\[\d\]\s*){_DATA}",
    "Yacht Devices": rf"(?P<stamp>[\d:.]+) [RT] {_ID}{_DATA}",
    "Actisense": rf"A(?P<packed>\d{{6}}(?:\.\d+)?) (?P<source>[0-9A-F]{{2}})[0-9A-F]{{3}} "
    rf"(?P<pgn>[0-9A-F]{{5}}){_DATA}",
    "SeaSmart": r"(?P<stamp>[^$]*?)[\s;,]*\$(?P<checked>PCDIN,(?P<pgn>[0-9A-F]{6}),\w*,(?P<source>[0-9A-F]{2}),"
    rf"{_DATA})\*(?P<checksum>[0-9A-F]{{2}})",
}
# The Signal K server logs each line that it receives after the time in ms and the kind of line.
SERVER_PREFIX = re.compile(rb"(?m)^(\d{13});\w+;")
_DECODED_TEXT = re.compile(rf"(\S+(?: \d\d:\S+)?) +\d +(\d+) +\d+ +{_ATTITUDE} ")


def _attitude(data: bytes) -> dict[int, float]:
    """Decode an attitude frame into its available angles, in degrees. A short frame gives an infinite roll."""
    if len(data) < 7:
        return {sentences.ROLL: math.inf}
    counts = zip(_ANGLES.values(), struct.unpack_from("<3h", data, 1), strict=True)
    return {slot: math.degrees(1e-4 * count) for slot, count in counts if count < _UNAVAILABLE}


def _system_time(data: bytes) -> dict[int, float]:
    """Decode a system time frame into a date and a time of day. An invalid frame gives no values."""
    days, ticks = struct.unpack_from("<HI", data, 2) if len(data) >= 8 else (_NO_DATE, 0)
    if not (0 < days < _NO_DATE and ticks < _TICKS_PER_DAY):
        return {}
    day = date(1970, 1, 1) + timedelta(days)
    return {
        sentences.SECONDS: 1e-4 * ticks,
        sentences.YEAR: day.year,
        sentences.MONTH: day.month,
        sentences.DAY: day.day,
    }


class FrameScanner:
    """Scans a log of raw frames in one of the formats in FRAMES."""

    wanted = f"PGN {_ATTITUDE}"

    def __init__(self, format: str) -> None:
        self._form = re.compile(FRAMES[format])
        self._buses: dict[str, int] = {}  # candump may log several buses, which can use the same addresses

    def names(self, source: Source) -> list[str]:
        """Return the names by which `--source` can select a sensor, with the most complete name first."""
        bus, address = divmod(source.sender, _ADDRESSES)
        on_bus = f"{address} on {list(self._buses)[bus].lower()}"
        return [on_bus if len(self._buses) > 1 else str(address), str(address), on_bus, str(_ATTITUDE)]

    def scan(self, blocks: Iterator[bytes], notes: Notes) -> Iterator[Sentences]:
        """Yield the attitude and time messages in each block, and count bad lines in `notes`."""
        for block in blocks:
            messages = []
            for line in block.upper().splitlines():
                if b"F119" in line or b"F010" in line:  # the two PGNs, in hexadecimal
                    logged = SERVER_PREFIX.match(line)
                    found = self._form.match(decode(line[logged.end() if logged else 0 : 300]))
                    message = found and self._message(found.groupdict())
                    if message and logged:
                        message = message._replace(stamp=decode(logged[1]))
                    if message:
                        messages.append(message)
                    notes.count(BAD_LINES, not found or bool(message and math.inf in message.values.values()))
            yield Sentences.listed(messages)

    def _message(self, fields: dict[str, str]) -> Message | None:
        """Decode the fields of one line. Returns None if the frame is neither an attitude nor a system time."""
        frame = int(fields["id"], 16) if "id" in fields else int(fields["pgn"] + fields["source"], 16)
        pgn = frame >> 8 & 0x3FFFF
        sender = frame & 0xFF
        data = bytes.fromhex(fields["data"])
        sender += _ADDRESSES * self._buses.setdefault(fields.get("bus", ""), len(self._buses))
        if "checksum" in fields:
            checksum = functools.reduce(operator.xor, fields["checked"].encode())
            if checksum != int(fields["checksum"], 16):
                data = b""
        stamp = fields.get("stamp") or ""
        if "packed" in fields:  # Actisense writes the time as hhmmss
            stamp = re.sub(r"^(..)(..)", r"\1:\2:", fields["packed"])
        if pgn == _SYSTEM_TIME:
            return Message(Source(sentences.ZDA, sender), stamp.strip(), _system_time(data))
        if pgn == _ATTITUDE:
            return Message(Source(sentences.ATTITUDE_PGN, sender), stamp.strip(), _attitude(data))
        return None


class DecodedScanner:
    """Scans the output of canboat's analyzer, as JSON or as text."""

    wanted = FrameScanner.wanted

    def names(self, source: Source) -> list[str]:
        """Return the names by which `--source` can select a sensor: its address, and the PGN."""
        return [str(source.sender), str(_ATTITUDE)]

    def __init__(self, head: bytes) -> None:
        # The analyzer's JSON is in degrees with one decimal, unless SI units were requested.
        # canboatjs writes radians, and does not state the unit.
        stated = re.search(rb'"units" ?: ?"(si|std)"', head[:1000])
        is_fine = re.search(rb'(?i)"(?:roll|pitch)" ?: ?(?:\{"value":)?-?\d\.\d{3}', head)
        is_large = re.search(rb'(?i)"(?:roll|pitch|yaw)" ?: ?(?:\{"value":)?-?(?:\d\d|[7-9])', head)
        self._is_in_radians = stated[1] == b"si" if stated else bool(is_fine and not is_large)

    def scan(self, blocks: Iterator[bytes], notes: Notes) -> Iterator[Sentences]:
        """Yield the attitude messages in each block, and count bad lines in `notes`."""
        for block in blocks:
            messages = []
            for line in (decode(line) for line in block.splitlines() if b"%d" % _ATTITUDE in line):
                try:
                    messages += self._from_json(line) if "{" in line else self._from_text(line)
                except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
                    notes.count(BAD_LINES, 1)
            yield Sentences.listed(messages)

    def _from_json(self, line: str) -> list[Message]:
        """Return the attitude message in a line of JSON, or an empty list if the line has another PGN."""
        message = json.loads(line[line.index("{") :])
        if len(message) == 1:  # with -camel, the analyzer wraps each message in its name
            (message,) = message.values()
        if message["pgn"] != _ATTITUDE:
            return []
        fields = {
            name.lower(): value["value"] if isinstance(value, dict) else value
            for name, value in message["fields"].items()
        }
        scale = math.degrees(1.0) if self._is_in_radians else 1.0
        values = {
            slot: scale * float(fields[name])
            for name, slot in _ANGLES.items()
            if fields.get(name) is not None
        }
        source = Source(sentences.ATTITUDE_PGN, int(message["src"]) & 0xFF)
        return [Message(source, str(message.get("timestamp", "")), values)]

    @staticmethod
    def _from_text(line: str) -> list[Message]:
        """Return the attitude message in a line of text, or an empty list if there is none."""
        found = _DECODED_TEXT.match(line[:300])
        if not found:
            return []
        values = {
            _ANGLES[name.lower()]: float(number) * (math.degrees(1.0) if unit == "rad" else 1.0)
            for name, number, unit in re.findall(r"(Yaw|Pitch|Roll) = +(-?[\d.]+) ?(deg|rad)", line[:300])
        }
        return [Message(Source(sentences.ATTITUDE_PGN, int(found[2]) & 0xFF), found[1], values)]
