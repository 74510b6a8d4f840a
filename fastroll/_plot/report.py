"""Write the HTML report of a reprocessed archive. It is one file, has no scripts, and needs no network."""

import base64
import json
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastroll._archive import store
from fastroll._archive.history import History, read_history
from fastroll._archive.results import Results
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._core.progress import Progress
from fastroll._core.version import __version__
from fastroll._engine import processes, threads
from fastroll._plot.report_charts import ship_chart
from fastroll._roll.advice import GM_CAUTION, as_percent

_DAY = 86400.0
_LONG = 45 * _DAY  # a history longer than this gets a second chart, of its most recent part
_RECENT = 14 * _DAY  # the duration that the second chart shows
_SHIPS_PER_PROCESS = 4  # starting a process takes about as long as drawing this many ships
_OPEN_ROWS = 10  # rows of a list that are visible at first; the rest are collapsed
_MAX_CHANGES = 1000  # rows in the lists of changes and of failed files
_MAX_OTHERS = 100  # rows in any other list
_SHORT_BREAK = 3 * 3600.0  # seconds; two spells under the GM limit with a shorter break are listed as one
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><title>fastroll report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
h2 { margin-top: 2.5rem; padding-top: 1rem; border-top: 2px solid #ddd }
h2, code, td:first-child, td:last-child { overflow-wrap: anywhere }
h3 { font-size: 1rem; margin-bottom: 0.2rem }
table { border-collapse: collapse; margin: 0.5rem 0; font-variant-numeric: tabular-nums }
td, th { padding: 0.2rem 0.9rem 0.2rem 0; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
td:first-child, td:last-child { min-width: 6rem }
time { white-space: nowrap }
img { width: 100% }
strong { color: #c0182c }
summary { cursor: pointer; color: #0b5cad }
.wide { overflow-x: auto }
</style>
"""
_POOLED = (
    "The roll period is pooled over each voyage. A step of more than 5% is listed as a change. A slow drift is drawn, "
    "but not listed. Across a stay in port or a gap in the logs, a drift can look like a step. There is no answer "
    "while the ship does not roll, during gaps in the logs, or where the estimate is in doubt. In harbour, swell or "
    "moorings can produce a period that is not the ship's natural period."
)
_NOT_POOLED = (
    "Each window was analysed separately, by the {method} method, and there was no search for changes. "
    "A new store made with the posterior method pools the windows, so it answers more of them, with smaller errors."
)


class _Html(str):
    """Markup that this module generated, which is not escaped. Any other text is escaped."""


def _escaped(text: object) -> str:
    """Escape text for HTML, unless it is already markup."""
    return text if isinstance(text, _Html) else escape(str(text))


def _tag(name: str, text: object) -> _Html:
    """Wrap text in an HTML element, escaping it if needed."""
    return _Html(f"<{name}>{_escaped(text)}</{name}>")


def _table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return an HTML table that scrolls sideways if it is too wide."""
    lines = ["".join(_tag("th", cell) for cell in head)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _folded(summary: str, html: str) -> str:
    """Return a collapsed section that shows only `summary` until it is opened."""
    return f"<details>{_tag('summary', summary)}{html}</details>"


def _listed(head: Sequence[str], rows: Sequence[Sequence[object]], max_rows: int, where_else: str) -> str:
    """Return a table of up to `max_rows` rows, of which all but the first few are collapsed.

    `where_else` tells the reader where to find any further rows.
    """
    html = _table(head, rows[:_OPEN_ROWS])
    if len(rows) > _OPEN_ROWS:
        cut = _tag("p", f"And {len(rows) - max_rows} more: {where_else}.") if len(rows) > max_rows else ""
        html += _folded(f"{len(rows) - _OPEN_ROWS} more", _table(head, rows[_OPEN_ROWS:max_rows]) + cut)
    return html


def _format_time(seconds: float) -> str:
    """Format a Unix time as a UTC date and time, to the minute."""
    return str(np.datetime64(round(seconds), "s"))[:16].replace("T", " ")


def _time_element(seconds: float) -> _Html:
    """Format a Unix time as an HTML element that does not wrap across lines."""
    return _tag("time", _format_time(seconds))


def _format_duration(seconds: float) -> str:
    """Format a duration in years, days, hours or minutes, according to its size."""
    if seconds >= 730 * _DAY:
        return f"{seconds / (365.25 * _DAY):.1f} years"
    if seconds >= 4 * _DAY:
        return f"{seconds / _DAY:.3g} days"
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.3g} min"


def _format_percent(part: float) -> str:
    """Format a fraction as a percentage, without rounding it to 0% or 100%."""
    if 0.0 < part < 0.005:
        return "under 1%"
    shown = min(part, 0.99) if part < 1.0 - 1e-9 else 1.0
    return f"{shown:.0%}"


def _value(ship: History, name: str, row: int, unit: str) -> str:
    """Format the best estimate of the column `name` in one row, with its unit and its interval."""
    value, low, high = (ship.best(name + end)[row] for end in ("", "_low", "_high"))
    return f"{value:#.3g} {unit} ({low:#.3g} to {high:#.3g})"


def _overview(ship: History) -> dict[str, object]:
    """Return the ship's row of the fleet table, as cells by column heading."""
    answers = np.flatnonzero(ship.answered)
    under = ship.under_limit()
    line: dict[str, object] = {"Logs end, UTC": _time_element(ship.starts[-1] + ship.window)}
    if answers.size:
        last = int(answers[-1])
        line["Last answer, UTC"] = _time_element(ship.starts[last] + ship.window)
        line["Period then"] = f"{ship.best('period')[last]:#.3g} s"
        if ship.has("gm"):
            gm = f"{ship.best('gm')[last]:#.3g} m"
            if under is not None and under[last]:
                line["GM then"] = _tag("strong", f"{gm}, under limit")
            else:
                line["GM then"] = gm
    if ship.is_pooled and answers.size:
        later_period = ship.conflicting_period()
        since = _tag("strong", f"{len(ship.steps)}, and possibly a recent change to {later_period:#.3g} s")
        line["Changes"] = len(ship.steps) if math.isnan(later_period) else since
    if ship.has("roll_flags"):
        line["Time with an answer"] = _format_percent(answers.size * ship.window / ship.seconds)
    possibly = ship.possibly_under_limit()
    if under is not None and possibly is not None and (answers.size or possibly.any()):
        parts = [_format_duration(under.sum() * ship.window)] if under.any() else []
        if possibly.any():
            suffix = " more" if parts else ""
            parts.append(f"possibly {_format_duration(possibly.sum() * ship.window)}{suffix}")
        line["Time under the limit"] = _tag("strong", ", ".join(parts)) if parts else "None found"
    return line


def _summary(ship: History) -> str:
    """Return paragraphs that state the time covered by a ship's logs, and its latest period and GM."""
    logged = ship.column("good").sum() * ship.window
    answers = np.flatnonzero(ship.answered)
    start = _format_time(ship.starts[0])
    end = _format_time(ship.starts[-1] + ship.window)
    sentences = (
        f"From {start} to {end} UTC, {_format_duration(ship.seconds)}. "
        f"The logs cover {_format_percent(logged / ship.seconds)} of that time"
    )
    if ship.has("roll_flags"):
        sentences += f", and {_format_percent(answers.size * ship.window / ship.seconds)} of it has an answer"
    if answers.size:
        last = int(answers[-1])
        when = _format_time(ship.starts[last] + ship.window)
        sentences += f". At the last answer, {when}, the roll period was "
        sentences += _value(ship, "period", last, "s")
        if ship.has("gm"):
            sentences += f" and GM was {_value(ship, 'gm', last, 'm')}"
    later_period = ship.conflicting_period()
    if math.isnan(later_period):
        return _tag("p", f"{sentences}.")
    warning = f"Later windows give {later_period:#.3g} s, so the period may have changed since then."
    return _tag("p", f"{sentences}.") + _tag("p", _tag("strong", warning))


def _image(ship: History, description: str, *, with_motions: bool) -> str:
    """Return a ship's chart as an HTML image with embedded data."""
    encoded = base64.b64encode(ship_chart(ship, with_motions=with_motions)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def _changes(ship: History) -> str:
    """Return the section that lists the changes of a ship's roll period, latest first."""
    if not ship.is_pooled or not ship.answered.any():
        return ""
    if not ship.steps:
        return _tag("p", "No change of the period was found.")
    sizes = ship.column("change")
    probabilities = ship.column("change_probability")
    period = ship.best("period")
    gm = ship.best("gm") if ship.has("gm") else None
    lines = []
    for change, measured_before, old, new in reversed(ship.steps):
        earliest = ship.starts[measured_before] + ship.window
        latest = ship.starts[change]
        is_time_known = latest - earliest < 1.5 * ship.window
        if is_time_known:
            when = f"About {_format_time(latest)}"
        else:
            when = f"Between {_format_time(earliest)} and {_format_time(latest)}"
        line = [when, f"{period[old]:#.3g} to {period[new]:#.3g} s", f"{sizes[change]:+.0%}"]
        if gm is not None:
            line.append(f"{gm[old]:#.3g} to {gm[new]:#.3g} m")
        lines.append([*line, as_percent(probabilities[change])])
    head = ["When, UTC", "Period", "Step"]
    if gm is not None:
        head.append("GM")
    head.append("Probability")
    return _tag("h3", "Changes, latest first") + _listed(
        head, lines, _MAX_CHANGES, "see the column `change` in the results"
    )


def _time_under_limit(ship: History) -> str:
    """Return the section that shows for how long, and when, a ship's GM was under its limit."""
    under = ship.under_limit()
    possibly = ship.possibly_under_limit()
    near = ship.under_limit("gm_low")
    if under is None or possibly is None or near is None:
        return ""
    times = {
        "GM was under it": under.sum(),
        "GM was possibly under it: the pooled answer was in doubt": possibly.sum(),
        "GM was over it, but the 95% interval extended below it": (near & ~under).sum(),
        "GM was over it": (ship.answered & ~near).sum(),
        "No answer": ship.seconds / ship.window - ship.answered.sum() - possibly.sum(),
    }
    shares = [
        (what, _format_duration(n * ship.window), _format_percent(n * ship.window / ship.seconds))
        for what, n in times.items()
    ]

    rows = np.flatnonzero(under | possibly)
    unconfirmed_gm = np.where(ship.ok_alone, ship.column("gm"), ship.best("gm"))
    gm = np.where(under, ship.best("gm"), unconfirmed_gm)
    spells = np.split(rows, np.flatnonzero(np.diff(ship.starts[rows]) > ship.window + _SHORT_BREAK) + 1)
    lines = [
        (
            _format_time(ship.starts[spell[0]]),
            _format_time(ship.starts[spell[-1]] + ship.window),
            f"{gm[spell].min():#.3g} m",
            "Yes" if under[spell].any() else "No",
        )
        for spell in reversed(spells)
        if spell.size
    ]
    html: str = _tag("h3", f"Time under the GM limit of {ship.gm_limit:g} m")
    html += _table(["", "Time", "Share"], shares)
    if lines:
        head = ["From, UTC", "To", "Lowest GM", "Confirmed"]
        html += _listed(head, lines, _MAX_OTHERS, "see the rows of the results")
    return html


def _flagged_windows(ship: History) -> str:
    """Return a collapsed section that counts the flags of a ship's windows, and lists the latest flagged ones."""
    flags = ship.flags("flags")
    flagged = np.flatnonzero(~is_ok(flags))
    if not flagged.size:
        return ""
    counts = {flag: np.count_nonzero(flags[flagged] & flag) for flag in Flag if flag != Flag.GAPS}
    reasons = [
        (flag.name, n, *flag.explain()) for flag, n in sorted(counts.items(), key=lambda x: -x[1]) if n
    ]
    good = ship.column("good")
    notes = ship.table["note"]
    latest = [
        (_format_time(ship.starts[i]), Flag(int(flags[i])).name, f"{good[i]:.0%}", notes[i].as_py() or "")
        for i in flagged[::-1][:_MAX_OTHERS]
    ]
    return _folded(
        f"{flagged.size} of {flags.size} windows are flagged when each is analysed separately",
        _table(["Flag", "Windows", "Meaning"], reasons)
        + _tag("p", f"Latest flagged windows ({len(latest)}):")
        + _table(["Start, UTC", "Flags", "Valid samples", "Note"], latest),
    )


class _Ship(NamedTuple):
    """One ship's part of the report: its row of the fleet table, and its own section."""

    name: str
    overview: dict[str, object]
    html: str


def _ship(parts: list[Path], settings: Settings, gm_limit: float | None) -> _Ship:
    """Build one ship's part of the report from its monthly files."""
    ship = read_history(parts, settings, gm_limit)
    html = _summary(ship) + _image(ship, "The results against time", with_motions=True)
    if ship.seconds > _LONG and ship.has("period"):
        latest = ship.latest(_RECENT)
        title = f"The last {_format_duration(latest.seconds)}"
        html += _tag("h3", title) + _image(latest, title, with_motions=False)
    html += _changes(ship) + _time_under_limit(ship) + _flagged_windows(ship)
    return _Ship(ship.source, _overview(ship), html)


def _fleet(ships: Sequence[_Ship]) -> str:
    """Return the fleet table, with one row per ship that links to the ship's section."""
    fullest = sorted((ship.overview for ship in ships), key=len, reverse=True)
    head = list(dict.fromkeys(heading for overview in fullest for heading in overview))
    lines = [
        [
            _Html(f'<a href="#ship-{i}">{_tag("bdi", ship.name)}</a>'),
            *(ship.overview.get(h, "-") for h in head),
        ]
        for i, ship in enumerate(ships)
    ]
    return _table(["Ship", *head], lines)


def write_report(path: Path, results: Results, gm_limit: float | None) -> None:
    """Write the HTML report of an archive's results to `path`."""
    settings = Settings(**results.options)
    ships = []
    tasks = [(parts, settings, gm_limit) for parts in store.parts_by_source(results.path).values()]
    workers = min(threads.usable_cores(), len(tasks) // _SHIPS_PER_PROCESS)
    with Progress(len(tasks), "ships drawn", None) as bar:
        for ship in processes.each(workers, _ship, tasks):
            ships.append(ship)
            bar.advance(1)
    ships.sort(key=lambda ship: ship.name)

    page = [_HEAD, _tag("h1", f"Ships' motions and stability: {results.path.resolve().name}")]
    if "roll" in settings.analyses:
        explanation = _POOLED if settings.uses_posterior else _NOT_POOLED.format(method=settings.method)
        page.append(_tag("p", explanation))
    if "gm" in settings.analyses:
        page.append(_tag("p", _tag("b", GM_CAUTION)))
    if results.failed:
        page.append(f'<p><a href="#failed">Files that could not be read: {len(results.failed)}.</a></p>')
    page.append(_fleet(ships))
    page += [
        f'<section id="ship-{i}">{_tag("h2", ship.name)}{ship.html}</section>' for i, ship in enumerate(ships)
    ]
    if results.failed:
        page.append('<h2 id="failed">Files that could not be read</h2>')
        page.append(
            _listed(
                ["File", "Error"],
                list(results.failed.items()),
                _MAX_CHANGES,
                "the `failed` attribute of the results lists them all",
            )
        )
    options = {name: value for name, value in results.options.items() if value not in (None, {})}
    page.append(
        f"<h2>Options</h2><p>fastroll {__version__}: {_tag('code', json.dumps(options, ensure_ascii=False))}</p>"
    )
    path.write_text("\n".join([*page, "</html>"]), "utf-8", "replace")
