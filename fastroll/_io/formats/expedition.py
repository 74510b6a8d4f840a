"""Rewrite the sparse log of the Expedition navigation program as an ordinary table.

The line "!Boat,Utc,BSP,..." names the channels, and the line "!boat,0,1,..." gives each its number. A row holds the
boat, the time, and then a number and a value for each channel that it has. The time is a spreadsheet's count of days,
or from version 12.9 a Windows count of 100 ns since 1601.
"""

import re
from collections.abc import Iterator

from fastroll._io.formats.text_blocks import Rewritten, Text

_HEADER = re.compile(rb"(?m)^!Boat,Utc,(.*?)\r?\n!boat,0,([\d,]*)")
_RENAMED = {b"Heel": b"Heel [deg]", b"Trim": b"Trim [deg]"}
_WINDOWS_DIGITS = 18
_WINDOWS_1970 = 116_444_736_000_000_000  # in units of 100 ns


def _time(cell: bytes) -> bytes:
    """Convert a Windows time to seconds since 1970. A count of days is left to the clock."""
    is_windows = len(cell) == _WINDOWS_DIGITS and cell.isdigit()
    return b"%.6f" % ((int(cell) - _WINDOWS_1970) / 1e7) if is_windows else cell


def as_dense_table(text: Text) -> Text:
    """Return the text with one column per channel. An export that already has that form is returned unchanged."""
    headings: dict[bytes, bytes] = {}
    for block in text.blocks():  # the header is repeated whenever a channel is added
        for listed, numbers in _HEADER.findall(block):
            headings |= zip(numbers.split(b","), listed.split(b","), strict=False)
    if not headings:
        return text

    def rewrite(blocks: Iterator[bytes]) -> Iterator[bytes]:
        rows = [b",".join([b"device", b"Utc", *(_RENAMED.get(name, name) for name in headings.values())])]
        for block in blocks:
            for line in block[: block.rfind(b"\n") + 1].splitlines():
                boat, *cells = line.split(b",")
                if cells and boat.isdigit():
                    values = dict(zip(cells[1::2], cells[2::2], strict=False))
                    rows.append(
                        b",".join([boat, _time(cells[0]), *(values.get(key, b"") for key in headings)])
                    )
            yield b"\n".join([*rows, b""])
            rows = []

    return Rewritten(text, rewrite)
