"""Build the report's HTML elements, and format its times and fractions. All text is escaped."""

from collections.abc import Sequence
from html import escape

import numpy as np

_DAY = 86400.0
_OPEN_ROWS = 10  # rows of a list that are visible at first; the rest are collapsed


class Html(str):
    """Markup that this module generated, which is not escaped. Any other text is escaped."""


def _escaped(text: object) -> str:
    """Escape text for HTML, unless it is already markup."""
    return text if isinstance(text, Html) else escape(str(text))


def tag(name: str, text: object) -> Html:
    """Wrap text in an HTML element, escaping it if needed."""
    return Html(f"<{name}>{_escaped(text)}</{name}>")


def table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return an HTML table that scrolls sideways if it is too wide."""
    lines = ["".join(tag("th", cell) for cell in head)]
    lines += ["".join(tag("td", cell) for cell in row) for row in rows]
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def folded(summary: str, html: str) -> str:
    """Return a collapsed section that shows only `summary` until it is opened."""
    return f"<details>{tag('summary', summary)}{html}</details>"


def listed(head: Sequence[str], rows: Sequence[Sequence[object]], max_rows: int, where_else: str) -> str:
    """Return a table of up to `max_rows` rows, of which all but the first few are collapsed.

    `where_else` tells the reader where to find any further rows.
    """
    html = table(head, rows[:_OPEN_ROWS])
    if len(rows) > _OPEN_ROWS:
        cut = tag("p", f"And {len(rows) - max_rows} more: {where_else}.") if len(rows) > max_rows else ""
        html += folded(f"{len(rows) - _OPEN_ROWS} more", table(head, rows[_OPEN_ROWS:max_rows]) + cut)
    return html


def format_time(seconds: float) -> str:
    """Format a Unix time as a UTC date and time, to the minute."""
    return str(np.datetime64(round(seconds), "s"))[:16].replace("T", " ")


def time_element(seconds: float) -> Html:
    """Format a Unix time as an HTML element that does not wrap across lines."""
    return tag("time", format_time(seconds))


def format_duration(seconds: float) -> str:
    """Format a duration in years, days, hours or minutes, according to its size."""
    if seconds >= 730 * _DAY:
        return f"{seconds / (365.25 * _DAY):.1f} years"
    if seconds >= 4 * _DAY:
        return f"{seconds / _DAY:.3g} days"
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.3g} min"


def format_percent(part: float) -> str:
    """Format a fraction as a percentage, without rounding it to 0% or 100%."""
    if 0.0 < part < 0.005:
        return "under 1%"
    shown = min(part, 0.99) if part < 1.0 - 1e-9 else 1.0
    return f"{shown:.0%}"
