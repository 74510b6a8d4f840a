"""Read the output of OpenFOAM's function objects.

The header is in comments. Each row has a time, followed by numbers and by vectors in brackets.
"""

import re

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.channels import names
from fastroll._io.formats import delimited_dialect
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.text_blocks import Rewritten, Text, decode
from fastroll._io.table import Column, FileTable, Notes

_NO_BRACKETS = bytes.maketrans(b"()", b"  ")
_HEADER = re.compile(r"(?i)#\s*Time\b")
_COMPONENTS = {3: list("xyz"), 9: [row + column for row in "xyz" for column in "xyz"]}
_ROTATIONS = ("rotation", "orientation")
_ANGULAR_VELOCITIES = ("omega", "angularvelocity")
_POSITIONS = ("centreofrotation", "centreofmass")


def _widths(row: str) -> list[int]:
    """Return how many numbers each field of a row has. Brackets may be nested."""
    widths = []
    depth = 0
    for token in re.findall(r"[()]|[^\s()]+", row):
        if depth == 0:
            widths.append(0)
        depth += (token == "(") - (token == ")")
        widths[-1] += token not in "()"
    return widths


def _headings(line: str, count: int) -> list[str]:
    """Split a header line into `count` headings.

    Headings are separated by tabs and may contain spaces. Older versions separate them by spaces.
    """
    line = line.lstrip("# ").strip()
    if line.lower() == "time":  # probes are listed by number in the lines above
        return [line, *(f"probe{number}" for number in range(count - 1))]
    for found in (re.split(r"\s*\t\s*", line), re.findall(r"\w+\([^)]*\)|\S+", line)):
        if len(found) == count:
            return [re.sub(r"\(.*", "", heading).strip() for heading in found]
    raise FastrollError(f"it is OpenFOAM output, but its header does not name the {count} fields of its rows")


def _columns(heading: str, width: int, angle_unit: str) -> list[Column]:
    """Return the columns for a field of `width` numbers, with the unit and roles that its heading implies."""
    key = names.key(heading)
    if width == 1:
        return [Column(heading, "s" if key == "time" else "")]
    unit = "m" if key in _POSITIONS else ""
    roles = {}
    if width == 3 and key in _ROTATIONS:
        unit = angle_unit
        roles = {"x": "roll", "y": "pitch"}
    elif key in _ANGULAR_VELOCITIES:
        unit = angle_unit and f"{angle_unit}/s"
    labels = _COMPONENTS.get(width, list(map(str, range(1, width + 1))))
    return [Column(f"{heading}_{label}", unit, role=roles.get(label, "")) for label in labels]


def _restore_separators(text: Text) -> Text:
    """Restore OpenFOAM's tabs and decimal points in a file that a spreadsheet has saved. Its vectors are intact."""
    has_decimal_commas = re.search(rb'(?m)^"?[-+\d,e]+"?[;\t]', text.head)
    table = bytes.maketrans(b",;", b".\t" if has_decimal_commas else b"\t\t")
    return Rewritten(text, lambda blocks: (block.translate(table, b'"') for block in blocks))


def open_openfoam(text: Text, notes: Notes) -> FileTable:
    """Open the output of an OpenFOAM function object as a table, with one column per vector component."""
    text = _restore_separators(text)
    lines = [decode(line) for line in text.head.splitlines()[:500]]
    header = next((i for i, line in enumerate(lines) if _HEADER.match(line)), len(lines))
    skip = next(
        (i for i in range(header, len(lines)) if lines[i].strip() and not lines[i].startswith("#")), None
    )
    if skip is None:
        raise FastrollError("it is OpenFOAM output, but has no header above its rows")
    stated = re.search(r"(?i)Angle Units\s*:\s*\[?(\w+)", "\n".join(lines[:skip]))
    angle_unit = ""
    if stated:
        angle_unit = units.known(stated[1]) or ""
    widths = _widths(lines[skip])
    columns = [
        column
        for heading, width in zip(_headings(lines[header], len(widths)), widths, strict=True)
        for column in _columns(heading, width, angle_unit)
    ]
    plain = Rewritten(text, lambda blocks: (block.translate(_NO_BRACKETS) for block in blocks))
    rows = [re.sub("[()]", " ", line) for line in lines[skip:] if not line.startswith("#")]
    dialect = delimited_dialect.of_known_layout(rows, delimited_dialect.SPACES, columns, skip)
    return DelimitedTable(plain, notes, "OpenFOAM", dialect)
