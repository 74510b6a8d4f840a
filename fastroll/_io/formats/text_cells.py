"""The spelling of one cell of a text table."""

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
_LONGEST = 400
_WITH_UNIT = re.compile(r"\s*([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([A-Za-zµμ°º][\w/^²]*)\s*")


def tidy(cell: str) -> str:
    """Without padding, a degree sign, a spreadsheet's text mark or spaces between thousands; minus first."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-")
    cell = cell.strip().strip("\0\x1a\ufeff\u200b").removeprefix("'").removesuffix("°").strip()
    negative = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", cell) if cell.endswith((")", "-")) else None
    if negative:
        cell = f"-{negative[1] or negative[2]}"
    return _SPACES.sub("", cell)


def number(cell: str, point: str) -> float | None:
    """The value of a tidy cell: NaN if it is blank, None if it is not a number."""
    if cell in _IS_BLANK:
        return math.nan
    if len(cell) > _LONGEST:
        return None
    if _PLAIN[point].fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if GROUPED[point].fullmatch(cell):
        return float(cell.replace("," if point == "." else ".", "").replace(",", "."))
    return None


def kind(cell: str) -> Kind | None:
    """None for a blank."""
    tidied = tidy(cell)
    if tidied in _IS_BLANK:
        return None
    if number(tidied, ".") is not None or number(tidied, ",") is not None:
        return "number"
    return "stamp" if len(cell) < _LONGEST and is_stamp(cell) else "text"


def number_and_unit(cell: str) -> tuple[str, str]:
    """From such as "0.04 s"; or the cell, and no unit. A capital is none: "3.1 S" is to starboard, or south."""
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < _LONGEST else None
    unit = found and not (len(found[2]) == 1 and found[2].isupper()) and units.known(found[2])
    return (found[1], unit) if found and unit else (cell, "")


def kind_in_data(cell: str) -> Kind | None:
    """As `kind`, where a number may have its unit. In a header, "10m" is a name."""
    found = kind(cell)
    return kind(number_and_unit(cell)[0]) if found == "text" else found
