"""Identify the format of a text file, and open it with the matching reader."""

import re

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.formats import delimited_dialect, unsupported
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.fractions import with_padded_fractions
from fastroll._io.formats.text_blocks import Text, decode
from fastroll._io.table import Column, FileTable, Notes, ReadOptions

_FRAME = rb"[01][0-9A-Fa-f]{7}"  # the identifier of an NMEA 2000 frame
# For each instrument log format: a substring for a quick test, and the pattern of its lines.
# The first format that matches and has attitude sentences is chosen.
_INSTRUMENTS = {
    "Signal K": (b'"updates"', rb'"updates" ?: ?\['),
    "canboat JSON": (b'"pgn"', rb'"pgn" ?: ?\d'),
    "NMEA": (b"$", rb"\$[A-Z][A-Z0-9]{3,5},[^\n]*,"),
    "SeaSmart": (b"$PCDIN,", rb"\$PCDIN,[0-9A-F]{6},"),
    "TSS1": (b":", rb":[0-9A-Fa-f]{6} [ +-]\d{4}[A-Za-z?][ +-]\d{4} [ +-]\d{4}"),
    "canboat": (b",255,", rb",\d,\d{5,6},\d{1,3},\d{1,3},\d{1,3}(?:,[0-9a-fA-F]{2}){3}"),
    "canboat text": (b" 255 ", rb" \d +\d{1,3} +\d{1,3} +\d{5,6} [A-Z][^:]*: "),
    "candump": (b" ", rb" " + _FRAME + rb"(?:#[0-9A-Fa-f]{2}|\s+\[\d\]\s)"),
    "Yacht Devices": (b" ", rb" [RT] " + _FRAME + rb" "),
    "Actisense": (b"\nA", rb"(?m)^A\d{6}(?:\.\d+)? [0-9A-F]{5} [0-9A-F]{5} [0-9A-F]{2}"),
}
_ATTITUDES = {
    "Signal K": rb"navigation\.attitude",
    "canboat JSON": rb'"pgn" ?: ?127257',
    "NMEA": rb"\$(?:PSXN|PASHR|PRDID|PHTRO|VNYMR|VNYPR|\w\wXDR,(?:[^\n]*,)?A,)",
    "SeaSmart": rb"\$PCDIN,01F119",
    "canboat": rb",127257,",
}
# The format is detected from the end of the first block, which is past any preamble.
_SAMPLED_BYTES = 1 << 13
_SAMPLED_LINES = 60
_EXAMINED_BYTES = 300  # bytes at the start of each line that are examined
_MIN_SENTENCES = 0.1  # share of the sampled lines that must match; a logger may mix in many other lines
_OPENFOAM = re.compile(
    rb'(?mi)^"?#\s*Time\b[^\n]*\n(?:"?#[^\n]*\n|\s*\n)*[ "]*[-+\d.,e]+[\s,;"][^\n]*\([-+\d(]'
)

_HEADER_LINES = 4  # in a TOA5 file


def instrument_of(head: bytes) -> str | None:
    """Return the name of the instrument log format that the first block matches, or None."""
    lines = [
        line[:_EXAMINED_BYTES]
        for line in head[-_SAMPLED_BYTES:].splitlines()[-_SAMPLED_LINES:]
        if line.strip()
    ]
    sample = b"\n" + b"\n".join(lines)
    fitting = [
        format
        for format, (sign, pattern) in _INSTRUMENTS.items()
        if sign in sample
        and re.search(pattern, sample)
        and sum(bool(re.search(pattern, line)) for line in lines) > _MIN_SENTENCES * len(lines)
    ]
    if len(fitting) > 1:  # a server may log everything that it receives
        fitting = [format for format in fitting if re.search(_ATTITUDES.get(format, b""), head)] or fitting
    return fitting[0] if fitting else None


def open_text(text: Text, options: ReadOptions, notes: Notes) -> FileTable:
    """Open text as a LabVIEW, TOA5 or OpenFOAM file, as an instrument log, or else as a delimited table."""
    start = text.head[:_SAMPLED_BYTES]
    if start.lstrip(b'"').startswith(b"LabVIEW Measurement"):
        from fastroll._io.formats.labview import open_lvm

        return open_lvm(text, options, notes)
    if start.lstrip(b'"').startswith(b"TOA5"):
        return _open_toa5(text, notes)
    if b"#" in start and _OPENFOAM.search(start):
        from fastroll._io.formats.openfoam import open_openfoam

        return open_openfoam(text, notes)
    if start.startswith((b"!Boat,Utc", b"!boat,")):
        from fastroll._io.formats.expedition import as_dense_table

        text = as_dense_table(text)
    text = with_padded_fractions(text, notes)
    instrument = instrument_of(text.head)
    if instrument:
        from fastroll._io.formats.instruments.log import InstrumentLog

        return InstrumentLog(text, instrument, options, notes)
    unsupported.refuse_non_table(text.head)
    try:
        table = DelimitedTable(text, notes)
    except FastrollError:
        unsupported.refuse_lines_of_a_bus(text.head)
        unsupported.refuse_partly_binary(text.head)
        raise
    if not table.is_familiar:
        unsupported.refuse_lines_of_a_bus(text.head)
    return table


def _open_toa5(text: Text, notes: Notes) -> FileTable:
    """Open Campbell Scientific's TOA5: a line about the logger, lines of names, units and processing, then rows."""
    lines = [decode(line) for line in text.head.splitlines()[:100]]
    if len(lines) <= _HEADER_LINES:
        raise FastrollError("it holds no samples")
    delimiter = max(",;\t", key=lines[1].count)  # a spreadsheet may have saved it again
    headings, stated = (delimited_dialect.split(line, delimiter) for line in lines[1:3])
    stated += [""] * len(headings)
    columns = []
    for name, stated_unit in zip(headings, stated, strict=False):
        # The timestamp and the record number have "TS" and "RN" in place of their units.
        unit = "" if stated_unit in ("TS", "RN") else units.standard(stated_unit)
        role = "count" if stated_unit == "RN" else ""
        columns.append(Column(name.strip(), unit, role=role))
    dialect = delimited_dialect.of_known_layout(lines[_HEADER_LINES:], delimiter, columns, _HEADER_LINES)
    return DelimitedTable(text, notes, "TOA5", dialect)
