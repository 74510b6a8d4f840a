"""Printing for the commands. Control characters are escaped, so that text from a file cannot affect the terminal."""

import codecs
import io
import json
import math
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_WIDTH = 100  # characters per line of a wrapped paragraph
# The library writes an option as `name=`, `name='value'` or `name={'role': NAME}`.
_OPTION = re.compile(r"`(?P<name>\w+)=(?:'(?P<value>\w+)'|\{'(?P<role>\w+)': NAME\})?`")
_FLAGS = {"channels": "--channel", "units": "--unit", "dayfirst": "--dayfirst or --monthfirst"}
_SPELT_OUT = "fastroll.spell_out"  # the name under which the encoding error handler is registered
_SPELLINGS = {
    "²": "^2",
    "³": "^3",
    "·": "*",
    "±": "+/-",
    "°": " deg",
    "κ": "kappa",
    "Δ": "d",
    "π": "pi",
    "µ": "u",
    "−": "-",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Handle an encoding error by replacing each symbol with its ASCII spelling, or with "?" if it has none."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLINGS.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


codecs.register_error(_SPELT_OUT, _spell_out)


def spell_out_what_cannot_be_encoded() -> None:
    """Make stdout and stderr replace the symbols that they cannot encode with ASCII spellings.

    On Windows, output to a file or a pipe uses a code page, which lacks most symbols.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELT_OUT)


def with_flags(text: str) -> str:
    """Rewrite the Python options in a library message as command-line options: `fs=` becomes --fs."""

    def as_flag(match: re.Match[str]) -> str:
        flag = _FLAGS.get(match["name"], f"--{match['name'].replace('_', '-')}")
        value = f"{match['role']}=NAME" if match["role"] else match["value"]
        return f"{flag} {value}" if value else flag

    return _OPTION.sub(as_flag, text)


def _printable(text: str, encoding: str | None) -> str:
    """Return text with options in command-line form, control characters escaped, and unencodable symbols replaced."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in with_flags(text))
    return shown.encode(encoding or "utf-8", _SPELT_OUT).decode(encoding or "utf-8")


def say(text: str = "") -> None:
    """Print one line to stdout."""
    print(_printable(text, sys.stdout.encoding).rstrip())


def complain(text: str, label: str = "error") -> None:
    """Print one line to stderr, prefixed with `label`."""
    print(f"{label}: {_printable(text, sys.stderr.encoding)}", file=sys.stderr)


def table(rows: Iterable[Sequence[str]]) -> None:
    """Print rows of text in left-aligned columns. Rows may have different lengths."""
    cells = [[_printable(cell, sys.stdout.encoding) for cell in row] for row in rows]
    column_count = max(map(len, cells))
    # The last cell of a row is not padded, so it does not widen its column.
    widths = [max(len(row[i]) for row in cells if len(row) > i + 1) for i in range(column_count - 1)]
    for row in cells:
        say("  ".join([*map(str.ljust, row[:-1], widths), row[-1]]))


def remarks(warnings: Iterable[str], notes: Iterable[str], *, as_json: bool) -> None:
    """Print warnings and notes: to stdout after the results, or to stderr if the output is JSON."""
    labelled = [("warning", text) for text in warnings] + [("note", text) for text in notes]
    if labelled and not as_json:
        say()
    for label, text in labelled:
        if as_json:
            complain(text, label)
        else:
            paragraph(f"{label.title()}: {text}", "  ")


def paragraph(text: str, indent: str = "") -> None:
    """Print wrapped text, with `indent` before every line except the first."""
    for line in textwrap.wrap(with_flags(text), _WIDTH, subsequent_indent=indent):
        say(line)


def number(value: float, unit: str = "", digits: int = 4) -> str:
    """Format a value to `digits` significant digits, followed by its unit. Return "-" if it is not finite."""
    if not math.isfinite(value):
        return "-"
    if abs(value) < 10**digits:
        text = f"{value:#.{digits}g}".rstrip(".")
    else:
        text = f"{value:.{digits + 3}g}"  # the extra digits avoid an exponent
    return f"{text} {unit}".strip()


def span(low: float, high: float, unit: str = "", digits: int = 4) -> str:
    """Format a range as "low to high unit". Return "-" if `low` is NaN."""
    return "-" if math.isnan(low) else f"{number(low, '', digits)} to {number(high, unit, digits)}"


def plain(value: object) -> Any:
    """Convert a value to JSON types, with the options in its text in command-line form."""
    from fastroll._core import result

    return result.plain(value, with_flags)


def without(fields: Mapping[str, object], *names: str) -> dict[str, object]:
    """Return a copy of `fields` without the given keys."""
    return {name: value for name, value in fields.items() if name not in names}


def print_json(fields: Mapping[str, object], *, leave_out: Sequence[str] = ()) -> None:
    """Print the fields, except those in `leave_out`, as one line of JSON."""
    print(json.dumps(plain(without(fields, *leave_out))))
