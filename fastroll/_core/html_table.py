"""The small tables that results show in a notebook."""

import html
import math
from collections.abc import Sequence

import numpy as np

MAX_ROWS = 20


def _cell(value: object, tag: str) -> str:
    """Format a value as an escaped HTML table cell with the given tag."""
    if isinstance(value, float | np.floating):
        value = "-" if math.isnan(value) else f"{value:.4g}"
    return f"<{tag}>{html.escape(str(value))}</{tag}>"


def html_table(
    title: str, headings: Sequence[object], rows: Sequence[Sequence[object]], count: int = 0
) -> str:
    """Return an HTML table of up to `MAX_ROWS` rows. The first cell of each row is its heading.

    If `rows` holds only the first rows, `count` is the total number of rows.
    """
    lines = ["".join(_cell(heading, "th") for heading in headings)] if headings else []
    lines += [
        _cell(row[0], "th") + "".join(_cell(value, "td") for value in row[1:]) for row in rows[:MAX_ROWS]
    ]
    left_out = max(count, len(rows)) - MAX_ROWS
    caption = html.escape(title + (f", and {left_out} more rows" if left_out > 0 else ""))
    return f"<table><caption>{caption}</caption>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
