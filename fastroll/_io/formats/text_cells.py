"""Parse one cell of a text table."""

import math
import re
import unicodedata

from fastroll._core import units
from fastroll._io.clock.stamps import is_stamp
from fastroll._io.table import Kind

_BLANKS = "nan -nan +nan na n/a #n/a null none nat - -- --- ? * #value! #div/0! #num! <na> missing"
BLANKS = ["", *(case(word) for word in _BLANKS.split() for case in (str.lower, str.upper, str.title)), "NaN"]
_IS_BLANK = frozenset(BLANKS)
_SPACES = re.compile("(?<=[0-9])[ '’](?=[0-9]{3}(?![0-9]))")
_PLAIN = {
    point: re.compile(
        rf"[-+]?(?:(?:[0-9]+(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eEdD][-+]?[0-9]+)?|(?i:inf|infinity))"
    )
    for point in ".,"
}
GROUPED = {
    point: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{point}][0-9]*)?")
    for point, mark in (".,", ",.")
}
_MAX_CELL_LENGTH = 400  # characters; a longer cell is always text
_WITH_UNIT = re.compile(r"\s*([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([A-Za-zµμ°º][\w/^²]*)\s*")


def tidy(cell: str) -> str:
    """Remove padding, a degree sign, a spreadsheet's text mark and spaces between thousands from a cell.

    A negative number written as "(1.5)" or "1.5-" becomes "-1.5".
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-")
    cell = cell.strip().strip("\0\x1a\ufeff\u200b").removeprefix("'").removesuffix("°").strip()
    negative = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", cell) if cell.endswith((")", "-")) else None
    if negative:
        cell = f"-{negative[1] or negative[2]}"
    return _SPACES.sub("", cell)


def number(cell: str, point: str) -> float | None:
    """Return a tidied cell's value: NaN if it is blank, None if it is not a number. `point` is the decimal mark."""
    if cell in _IS_BLANK:
        return math.nan
    if len(cell) > _MAX_CELL_LENGTH:
        return None
    if _PLAIN[point].fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if GROUPED[point].fullmatch(cell):
        return float(cell.replace("," if point == "." else ".", "").replace(",", "."))
    return None


def kind(cell: str) -> Kind | None:
    """Classify a cell as "number", "stamp" or "text". Returns None for a blank cell."""
    tidied = tidy(cell)
    if tidied in _IS_BLANK:
        return None
    if number(tidied, ".") is not None or number(tidied, ",") is not None:
        return "number"
    return "stamp" if len(cell) < _MAX_CELL_LENGTH and is_stamp(cell) else "text"


def number_and_unit(cell: str) -> tuple[str, str]:
    """Split a cell such as "0.04 s" into its number and unit. Any other cell is returned whole, with no unit.

    A single capital letter is not a unit: "3.1 S" means starboard or south.
    """
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < _MAX_CELL_LENGTH else None
    if not found or (len(found[2]) == 1 and found[2].isupper()):
        return cell, ""
    unit = units.known(found[2])
    return (found[1], unit) if unit else (cell, "")


def kind_in_data(cell: str) -> Kind | None:
    """Classify a data cell as `kind` does, but allow a number to have a unit. In a header, "10m" is a name."""
    found = kind(cell)
    return kind(number_and_unit(cell)[0]) if found == "text" else found
