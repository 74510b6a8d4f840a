"""Detect the layout of a text table from its first lines."""

import functools
import itertools
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.channels import names
from fastroll._io.formats import text_cells
from fastroll._io.table import Column, Kind

SPACES = " "  # as a delimiter: any run of whitespace
COMMENTS = ("#", "%", "//", "!")
_DELIMITERS = (";", "\t", "|", ",", SPACES)
SAMPLED_LINES = 60  # data lines from which the layout is detected
_SAMPLED_BYTES = 1 << 16  # fewer lines are sampled if they exceed this size
_HEADER_LINES = 12  # lines above the data that are searched for names and units

# Whitespace separates fields, but not a date from its time. A minus sign may touch the number before it.
_FIELD = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} \d\d?:[\d:.,]+(?: [AP]M\b)?\S*'
    r"|-?\d*\.\d+(?:[eE][-+]\d+)?(?=-\d*\.\d)|\S+"
)
_HEADING = re.compile(r'"[^"]*"|[^\s\[(]*(?: ?[\[(][^\])]*[\])])|\S+')
# Matches text such as "Sample rate: 1 kHz", "fs (Hz) = 10" or "Sampling interval: 20 ms".
# "1,000" is not matched, because its comma could be a decimal mark or a thousands separator.
_STATED = re.compile(
    r"(?:(?P<rate>sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bfs)|sampl(?:e|ing)[ _]?(?:interval|period))\W{0,4}"
    r"(?:(?P<before>k?hz|m?s)\W{1,4})?(?P<number>\d+(?:\.\d+|,(?!\d{3}(?!\d))\d+)?)(?!\d|[.,]\d)"
    r"(?:\W{0,2}(?P<after>k?hz|m?s)(?:ec)?\b|(?P<bare>[\s,;]*$))?",
    re.IGNORECASE | re.MULTILINE,
)
# Qualisys states its sample rate as FREQUENCY. In other files that word may mean the frequency of the waves.
_QUALISYS_RATE = re.compile(r"(?m)^FREQUENCY(?=\t)")
_AXES = re.compile(r"(?i)(?:coordinate|reference) (?:system|frame)\W+(ENU|NWU|NED)\b")
_TECPLOT = re.compile(r"(?i)\s*variables\s*=")
_SIZES = {"hz": 1.0, "khz": 1e3, "s": 1.0, "ms": 1e-3}


class Dialect(NamedTuple):
    """The layout of a text table."""

    delimiter: str
    point: str  # the decimal mark
    skip: int  # lines before the data
    columns: list[Column]
    width: int  # fields in a usual row, including the empty one after a trailing delimiter
    named: bool  # whether the file has a header that names the columns
    spans: list[tuple[int, int]]  # character range of each field in a usual row, if whitespace separates them
    fs: float | None  # sample rate in Hz, if the preamble states it
    is_double_spaced: bool = False  # whether a blank line follows every row
    misfit: str = ""  # why the header cannot be used, if it has the wrong number of headings

    @property
    def has_blank_samples(self) -> bool:
        """Whether a blank line is a missing sample, as it is in a table of one column."""
        return self.width == 1 and not self.is_double_spaced


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, and remove the quotes around them."""
    if delimiter == SPACES:
        return [field.strip('"') for field in _FIELD.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    mark = re.escape(delimiter)
    pattern = rf'(?:^|{mark})(?: *"((?:[^"]|"")*+)" *(?={mark}|$)|([^{mark}]*))'
    return [
        quoted or plain for quoted, plain in re.findall(pattern, " " + line if line[0] == delimiter else line)
    ]


def spans(line: str) -> list[tuple[int, int]]:
    """Return the start and end position of each whitespace-separated field in a line."""
    return [field.span() for field in _FIELD.finditer(line)]


def is_comment(line: str) -> bool:
    """Return whether a line is a comment. A spreadsheet's "#N/A" does not start one."""
    return line.lstrip().startswith(COMMENTS) and not line.lstrip().upper().startswith("#N/A")


def of_known_layout(
    lines: Sequence[str], delimiter: str, columns: Sequence[Column], skip: int = 0
) -> Dialect:
    """Return the dialect of a format that states its columns. `lines`, the first rows, show each column's kind."""
    rows = [split(line, delimiter) for line in lines[:SAMPLED_LINES] if line.strip()]
    if not rows:
        raise FastrollError("it holds no samples")
    width = max(Counter(map(len, rows)).most_common(1)[0][0], len(columns))
    cells = [[row[i] for row in rows if i < len(row)] for i in range(len(columns))]
    found = [
        column._replace(kind=_column_kind(own) or "number") if column.kind == "number" else column
        for column, own in zip(columns, cells, strict=True)
    ]
    numbers = [
        cell for column, own in zip(found, cells, strict=True) if column.kind == "number" for cell in own
    ]
    return Dialect(delimiter, _decimal_mark(numbers), skip, found, width, True, [], None)


def sniff(lines: Sequence[str]) -> Dialect:
    """Detect a table's delimiter, decimal mark, header and columns from its first lines."""
    sample = _sample(lines)
    kind = functools.cache(text_cells.kind_in_data)
    delimiter = min(_DELIMITERS, key=lambda d: _misfit([split(line, d) for line in sample], kind))
    dialect = _with_delimiter(lines, sample, delimiter)
    if (
        delimiter == ","
        and dialect.width == 2
        and not dialect.named
        and text_cells.kind(sample[0]) == "number"
    ):
        single = _with_delimiter(lines, sample, ";")  # a single heading above "1,5" implies a decimal comma
        if single.named:
            return single
    return dialect


def _sample(lines: Sequence[str]) -> list[str]:
    """Return the last lines that contain digits and are not comments, in reverse order. This avoids any preamble."""
    found: list[str] = []
    size = 0
    for line in reversed(lines):
        if any(map(str.isdigit, line)) and not is_comment(line):
            found.append(line)
            size += len(line)
            if len(found) >= SAMPLED_LINES or (size > _SAMPLED_BYTES and len(found) > 4):
                break
    if not found:
        raise FastrollError("it holds no rows of numbers")
    if min(max(map(line.count, ",;\t|")) for line in found) > limits.MAX_COLUMNS:
        raise FastrollError(f"it has more columns than the limit, {limits.MAX_COLUMNS}")
    return found


def _misfit(rows: list[list[str]], kind: Callable[[str], Kind | None]) -> tuple[int, bool]:
    """Score a way of splitting the rows, where lower is better.

    The score is the median number of characters per row in cells that are neither numbers nor times. Ties are broken
    by whether nothing was split.
    """
    rows = rows[:: len(rows) // 12 + 1]
    unread = sorted(sum(len(cell) + 1 for cell in row if kind(cell) == "text") for row in rows)
    numbers = sorted(sum(kind(cell) in ("number", "stamp") for cell in row) for row in rows)
    has_numbers = numbers[len(rows) // 2] > 0
    is_one_column = max(map(len, rows)) == 1
    return (unread[(len(rows) - 1) // 2] if has_numbers else sys.maxsize), is_one_column


def _with_delimiter(lines: Sequence[str], sample: list[str], delimiter: str) -> Dialect:
    """Work out the rest of a table's layout for a given delimiter."""
    rows = [split(line, delimiter) for line in sample]
    numeric = [
        row for row in rows if any(text_cells.kind_in_data(cell) in ("number", "stamp") for cell in row)
    ]
    if not numeric:
        raise FastrollError("it holds no rows of numbers")
    width = max(Counter(map(len, numeric)).items(), key=lambda item: item[::-1])[0]
    if width > limits.MAX_COLUMNS:
        raise FastrollError(f"it has {width} columns, and the limit is {limits.MAX_COLUMNS}")
    usual = [row for row in numeric if len(row) == width]
    kinds = [_column_kind(column) for column in zip(*usual, strict=True)]
    if None in kinds:  # a column that is blank in the last lines may be filled in the first
        earlier = [
            row for line in lines[_HEADER_LINES:SAMPLED_LINES] if len(row := split(line, delimiter)) == width
        ]
        earlier = [row for row in earlier if _is_data(row, kinds)]
        kinds = [kind or _column_kind([row[i] for row in earlier]) for i, kind in enumerate(kinds)]
    first = _first_data_line(lines, delimiter, kinds)
    header, headings, stated_units = _header(lines, first, delimiter, kinds)
    columns = []
    for i in range(len(headings) if headings else width):
        name, unit = names.split_heading(headings[i]) if headings else ("", "")
        unit = unit or (units.standard(stated_units[i]) if i < len(stated_units) else "")
        unit = unit or (_unit_in_cells([row[i] for row in usual]) if i < width else "")
        columns.append(Column(name, unit, (kinds[i] if i < width else None) or "number"))
    while len(columns) > 1 and not columns[-1].name and (len(columns) > width or not kinds[len(columns) - 1]):
        columns.pop()
    numbers = [cell for row in usual for cell, kind in zip(row, kinds, strict=True) if kind == "number"]
    return Dialect(
        delimiter=delimiter,
        point=_decimal_mark(numbers),
        skip=first if header is None else header + 1,
        columns=_with_stated_axes(columns, lines[:first]),
        width=max(width, len(columns)),
        named=bool(headings),
        spans=spans(sample[rows.index(usual[0])]) if delimiter == SPACES else [],
        fs=_stated_rate(lines[:first]),
        is_double_spaced=_is_double_spaced(lines[first : first + 2 * SAMPLED_LINES]),
        misfit="" if headings else _misfit_of_header(lines[:first], delimiter, width),
    )


def _is_double_spaced(lines: Sequence[str]) -> bool:
    """Return whether blank lines follow every one of several data lines."""
    filled = [number for number, line in enumerate(lines) if line.strip()]
    return len(filled) > 2 and all(later - earlier > 1 for earlier, later in itertools.pairwise(filled))


def _with_stated_axes(columns: list[Column], preamble: Sequence[str]) -> list[Column]:
    """Give pitch its sign if the preamble names the earth's axes. With z up, a right-handed pitch lowers the bow."""
    stated = _AXES.search("\n".join(line[:200] for line in preamble))
    if not stated:
        return columns
    sense = "up" if stated[1].upper() == "NED" else "down"
    return [c._replace(positive=sense) if names.could_be("pitch", c.name) else c for c in columns]


def _unit_in_cells(column: Sequence[str]) -> str:
    """Return the most common unit in cells such as "0.04 s", or "" if the first and last cells have none."""
    if not text_cells.number_and_unit(column[0])[1] and not text_cells.number_and_unit(column[-1])[1]:
        return ""
    return Counter(text_cells.number_and_unit(cell)[1] for cell in column).most_common(1)[0][0]


def _stated_rate(preamble: Sequence[str]) -> float | None:
    """Return the sample rate in Hz that the lines above the data state, or None."""
    text = "\n".join(line[:200] for line in preamble)
    if "NO_OF_FRAMES" in text:
        text = _QUALISYS_RATE.sub("Sample rate", text)
    for found in _STATED.finditer(text):
        unit = (found["before"] or found["after"] or "").lower()
        number = float(found["number"].replace(",", "."))
        unit = unit or ("hz" if found["rate"] and found["bare"] is not None else "")
        if unit and number:
            return number * _SIZES[unit] if unit.endswith("hz") else 1.0 / (number * _SIZES[unit])
    return None


def _column_kind(column: Sequence[str]) -> Kind | None:
    """Return the most common kind among a column's cells, or None if all are blank. Text loses a tie."""
    counts = Counter(filter(None, map(text_cells.kind_in_data, column)))
    return max(counts, key=lambda kind: (counts[kind], kind != "text")) if counts else None


def _is_data(row: Sequence[str], kinds: Sequence[Kind | None]) -> bool:
    """Return whether a row is long enough, and has some values and no text in the number and time columns."""
    found = [
        text_cells.kind_in_data(cell)
        for cell, kind in zip(row, kinds, strict=False)
        if kind in ("number", "stamp")
    ]
    return (
        "text" not in found
        and 2 * sum(map(bool, found)) >= min(2, len(found)) > 0
        and len(row) > len(kinds) / 2
    )


def _first_data_line(lines: Sequence[str], delimiter: str, kinds: Sequence[Kind | None]) -> int:
    """Return the index of the line that starts the first run of data rows. A preamble may hold stray numbers."""
    run: list[int] = []
    first = None
    for number, line in enumerate(lines[: limits.LONGEST_PREAMBLE]):
        if line.strip(f" \t{delimiter}") and not is_comment(line):
            run = [*run, number] if _is_data(split(line, delimiter), kinds) else []
            first = run[0] if run and first is None else first
            if len(run) == 4:
                break
    if first is None:
        raise FastrollError(f"it has no rows of numbers in its first {limits.LONGEST_PREAMBLE} lines")
    if not run:
        return first
    # A header between the first numbers and the run shows that those were part of the preamble.
    restarted = any(familiarity(split(line.lstrip("#%/! "), delimiter)) for line in lines[first : run[0]])
    return run[0] if restarted else first


def familiarity(headings: Sequence[str]) -> int:
    """Return how many headings are known names of times or channels."""
    bare_names = (names.split_heading(heading)[0] for heading in headings[:200])
    return sum(names.time_rank(name) is not None or names.is_familiar(name) for name in bare_names)


def _headings(line: str, delimiter: str, kinds: Sequence[Kind | None]) -> list[str] | None:
    """Return a line's cells if there is one per column, or else None. Its separator may differ from the data's."""
    line = re.sub(r"^\s*(?:#+|%+|//|!) ?", "", line)
    filled = max(i for i, kind in enumerate(kinds) if kind) + 1
    if tecplot := _TECPLOT.match(line):
        listed = [
            quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,]+)', line[tecplot.end() :])
        ]
        return listed if len(listed) == filled else None
    splits = [] if delimiter == SPACES else [split(line, delimiter)]
    if delimiter in (SPACES, "\t") and len(line) < 1 << 20:
        splits += [
            re.split(r"\s{2,}|\t", line.strip()),
            _HEADING.findall(line),
            line.split(),
            line.split(","),
            re.findall(r"[^\])]+[\])]?", line.strip()),  # headings with blanks, each ended by its unit
        ]
    for found in splits:
        if delimiter == SPACES and len(found) == filled + 1 and "stamp" in kinds:
            del found[kinds.index("stamp")]  # "Date Time" over one field
        if filled <= len(found) <= len(kinds) or (
            found is splits[0] and delimiter != SPACES and len(found) > filled
        ):
            return [heading.strip().strip('"') for heading in found]
        if len(found) == filled - 1 > 1 and kinds[0] == "text":
            return ["", *found]  # R leaves its row names without a heading
    return None


def _is_unit_row(row: Sequence[str]) -> bool:
    """Return whether at least half of a row's filled cells look like units, and none is a known channel name."""
    filled = [cell for cell in row if cell.strip(" -")]
    unit_like = sum(bool(units.known(cell)) or cell[0] + cell[-1] in ("[]", "()") for cell in filled)
    return 2 * unit_like >= max(len(filled), 1) and not any(map(names.is_familiar, filled))


def _header(
    lines: Sequence[str], first: int, delimiter: str, kinds: Sequence[Kind | None]
) -> tuple[int | None, list[str], list[str]]:
    """Return the index of the header's last line (None if there is no header), the headings and the units."""
    above = [number for number in range(first) if lines[number].strip(f" \t-=_+{delimiter}")][-_HEADER_LINES:]
    candidates = {n: _headings(lines[n], delimiter, kinds) for n in above}
    rows = {n: row for n, row in candidates.items() if row}
    unit_rows = [n for n, row in rows.items() if _is_unit_row(row)]

    def rank(n: int) -> tuple[bool, int, int, int]:
        """Rank a line as the row of headings: by not being units, then known names, words, and position."""
        text_values = {cell for cell in rows[n] if text_cells.kind(cell) == "text"}
        return n not in unit_rows, familiarity(rows[n]), len(text_values), n

    named = [
        n
        for n, row in rows.items()
        if 2 * sum(text_cells.kind(cell) in ("number", "stamp") for cell in row) < len(row)
        and (familiarity(row) or not is_comment(lines[n]))
    ]
    if not named:
        return None, [], []
    best = max(named, key=rank)
    below = [n for n in unit_rows if n > best]
    text_rows = [
        n for n in rows if n > best and not any(text_cells.kind(c) in ("number", "stamp") for c in rows[n])
    ]
    return max([best, *below, *text_rows]), rows[best], rows[below[0]] if below else []


def _misfit_of_header(preamble: Sequence[str], delimiter: str, width: int) -> str:
    """Describe a header of the wrong width above the data, or return "" if there is none."""
    above = [n for n, line in enumerate(preamble) if line.strip(f" \t-=_+{delimiter}")]
    if above and not is_comment(preamble[above[-1]]):
        row = split(preamble[above[-1]], delimiter)
        if familiarity(row) > 1:
            return f"line {above[-1] + 1} names {len(row)} columns, but the rows have {width}"
    return ""


def _decimal_mark(numbers: list[str]) -> str:
    """Return the decimal mark that parses more of the numbers. With only "1,234" to go by, it is the comma."""
    numbers = [text_cells.tidy(text_cells.number_and_unit(cell)[0]) for cell in numbers]
    point, comma = (sum(text_cells.number(cell, mark) is not None for cell in numbers) for mark in ".,")
    has_point = any("." in cell for cell in numbers)
    if comma > point or (comma == point and not has_point and "," in "".join(numbers)):
        return ","
    return "."
