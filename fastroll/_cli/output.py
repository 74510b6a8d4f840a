"""What the commands print: plain text, in which nothing from a file can act on the terminal."""

import codecs
import io
import json
import math
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_WIDTH = 100
# The library writes an option as `name=`, `name='value'` or `name={'role': NAME}`.
_OPTION = re.compile(r"`(?P<name>\w+)=(?:'(?P<value>\w+)'|\{'(?P<role>\w+)': NAME\})?`")
_FLAGS = {"channels": "--channel", "units": "--unit", "dayfirst": "--dayfirst or --monthfirst"}
_SPELT_OUT = "fastroll.spell_out"  # the name of a handler of encoding errors
_SPELLINGS = {
    "²": "^2",
    "³": "^3",
    "·": "*",
    "±": "+/-",
    "°": " deg",
    "κ": "kappa",
    "π": "pi",
    "µ": "u",
    "−": "-",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLINGS.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


codecs.register_error(_SPELT_OUT, _spell_out)


def spell_out_what_cannot_be_encoded() -> None:
    """On Windows, output to a file or a pipe is in a code page, which lacks most signs."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELT_OUT)


def with_flags(text: str) -> str:
    """Spell the options in a message from the library as the command line does: `fs=` becomes --fs."""

    def as_flag(match: re.Match[str]) -> str:
        flag = _FLAGS.get(match["name"], f"--{match['name'].replace('_', '-')}")
        value = f"{match['role']}=NAME" if match["role"] else match["value"]
        return f"{flag} {value}" if value else flag

    return _OPTION.sub(as_flag, text)


def _printable(text: str, encoding: str | None) -> str:
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in with_flags(text))
    return shown.encode(encoding or "utf-8", _SPELT_OUT).decode(encoding or "utf-8")


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout.encoding).rstrip())


def complain(text: str, label: str = "error") -> None:
    print(f"{label}: {_printable(text, sys.stderr.encoding)}", file=sys.stderr)


def table(rows: Iterable[Sequence[str]]) -> None:
    cells = [[_printable(cell, sys.stdout.encoding) for cell in row] for row in rows]
    widths = [max(len(row[i]) for row in cells if len(row) > i + 1) for i in range(max(map(len, cells)) - 1)]
    for row in cells:
        say("  ".join([*map(str.ljust, row[:-1], widths), row[-1]]))


def remarks(warnings: Iterable[str], notes: Iterable[str], *, as_json: bool) -> None:
    """Under the table; or beside JSON, on stderr."""
    labelled = [("warning", text) for text in warnings] + [("note", text) for text in notes]
    if labelled and not as_json:
        say()
    for label, text in labelled:
        if as_json:
            complain(text, label)
        else:
            paragraph(f"{label.title()}: {text}", "  ")


def paragraph(text: str, indent: str = "") -> None:
    for line in textwrap.wrap(with_flags(text), _WIDTH, subsequent_indent=indent):
        say(line)


def number(value: float, unit: str = "", digits: int = 4) -> str:
    if not math.isfinite(value):
        return "-"
    text = f"{value:#.{digits}g}".rstrip(".") if abs(value) < 10**digits else f"{value:.{digits + 3}g}"
    return f"{text} {unit}".strip()


def span(low: float, high: float, unit: str = "", digits: int = 4) -> str:
    return "-" if math.isnan(low) else f"{number(low, '', digits)} to {number(high, unit, digits)}"


def plain(value: object) -> Any:
    """As JSON holds it: a result becomes its fields, an array a list, and NaN null."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return with_flags(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def without(fields: Mapping[str, object], *names: str) -> dict[str, object]:
    return {name: value for name, value in fields.items() if name not in names}


def print_json(fields: Mapping[str, object], *, leave_out: Sequence[str] = ()) -> None:
    print(json.dumps(plain(without(fields, *leave_out))))
