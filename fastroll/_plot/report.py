"""The HTML report of a reprocessed archive: one file, with no script, that needs no network."""

import base64
import json
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastroll._archive import store
from fastroll._archive.history import History, histories
from fastroll._archive.results import Results
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._core.progress import Progress
from fastroll._core.version import __version__
from fastroll._plot.report_charts import ship_chart
from fastroll._roll.advice import GM_CAUTION, as_percent

_DAY = 86400.0
_RECENT, _LONG = 14 * _DAY, 45 * _DAY  # a long history gets a second chart, of its end
_OPEN_ROWS = 10  # of a list; the rest are folded away
_MAX_CHANGES, _MAX_OTHERS = 1000, 100  # rows of a list
_SHORT_BREAK = 3 * 3600.0  # seconds, within which two spells under the limit are listed as one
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
    "The period is pooled over each voyage. A change is a step of over 5%; a slow drift is drawn, but not listed. "
    "Across a stay in port or a gap, a drift can pass for a step. Time without rolling, in gaps of the logs, or in "
    "doubt has no answer. In harbour, swell or moorings can give a period that is not the ship's."
)
_NOT_POOLED = (
    "Each window was judged by itself, by the {method}, and no changes were looked for. "
    "A new store, by the posterior, pools them, and answers more windows with less error."
)


class _Html(str):
    """Markup of our own. Any other text is escaped."""


def _safe(text: object) -> str:
    return text if isinstance(text, _Html) else escape(str(text))


def _tag(name: str, text: object) -> _Html:
    return _Html(f"<{name}>{_safe(text)}</{name}>")


def _table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", cell) for cell in head)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _folded(summary: str, html: str) -> str:
    return f"<details>{_tag('summary', summary)}{html}</details>"


def _listed(head: Sequence[str], rows: Sequence[Sequence[object]], most: int, rest: str) -> str:
    """The first few in sight, and up to `most` in all. `rest` says where to find any others."""
    html = _table(head, rows[:_OPEN_ROWS])
    if len(rows) > _OPEN_ROWS:
        cut = _tag("p", f"And {len(rows) - most} more: {rest}.") if len(rows) > most else ""
        html += _folded(f"{len(rows) - _OPEN_ROWS} more", _table(head, rows[_OPEN_ROWS:most]) + cut)
    return html


def _moment(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s"))[:16].replace("T", " ")


def _unbroken(seconds: float) -> _Html:
    return _tag("time", _moment(seconds))


def _length(seconds: float) -> str:
    if seconds >= 730 * _DAY:
        return f"{seconds / (365.25 * _DAY):.1f} years"
    if seconds >= 4 * _DAY:
        return f"{seconds / _DAY:.3g} days"
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.3g} min"


def _share(part: float) -> str:
    """Neither 0% nor 100% unless it is."""
    if 0.0 < part < 0.005:
        return "under 1%"
    return f"{min(part, 0.99) if part < 1.0 - 1e-9 else 1.0:.0%}"


def _value(ship: History, name: str, row: int, unit: str) -> str:
    value, low, high = (ship.best(name + end)[row] for end in ("", "_low", "_high"))
    return f"{value:#.3g} {unit} ({low:#.3g} to {high:#.3g})"


def _overview(ship: History) -> dict[str, object]:
    """The ship's line in the fleet's table, by heading."""
    answers, under = np.flatnonzero(ship.answered), ship.under_limit()
    line: dict[str, object] = {"Logs end, UTC": _unbroken(ship.starts[-1] + ship.window)}
    if answers.size:
        last = int(answers[-1])
        line["Last answer, UTC"] = _unbroken(ship.starts[last] + ship.window)
        line["Period then"] = f"{ship.best('period')[last]:#.3g} s"
        if ship.has("gm"):
            gm = f"{ship.best('gm')[last]:#.3g} m"
            line["GM then"] = (
                _tag("strong", f"{gm}, under limit") if under is not None and under[last] else gm
            )
    if ship.is_pooled and answers.size:
        dissent = ship.dissent_since_last_answer()
        since = _tag("strong", f"{len(ship.steps)}, and now perhaps to {dissent:#.3g} s")
        line["Changes"] = len(ship.steps) if math.isnan(dissent) else since
    if ship.has("roll_flags"):
        line["Time with an answer"] = _share(answers.size * ship.window / ship.seconds)
    possibly = ship.possibly_under_limit()
    if under is not None and possibly is not None and (answers.size or possibly.any()):
        parts = [_length(under.sum() * ship.window)] if under.any() else []
        if possibly.any():
            parts.append(f"possibly {_length(possibly.sum() * ship.window)}{' more' if parts else ''}")
        line["Time under the limit"] = _tag("strong", ", ".join(parts)) if parts else "None found"
    return line


def _summary(ship: History) -> str:
    logged, answers = ship.column("good").sum() * ship.window, np.flatnonzero(ship.answered)
    words = (
        f"From {_moment(ship.starts[0])} to {_moment(ship.starts[-1] + ship.window)} UTC, {_length(ship.seconds)}. "
        f"The logs cover {_share(logged / ship.seconds)} of that time"
    )
    if ship.has("roll_flags"):
        words += f", and {_share(answers.size * ship.window / ship.seconds)} of it has an answer"
    if answers.size:
        last = int(answers[-1])
        words += f". At the last answer, {_moment(ship.starts[last] + ship.window)}, her period was "
        words += _value(ship, "period", last, "s")
        words += f" and her GM {_value(ship, 'gm', last, 'm')}" if ship.has("gm") else ""
    dissent = ship.dissent_since_last_answer()
    if math.isnan(dissent):
        return _tag("p", f"{words}.")
    return _tag("p", f"{words}.") + _tag(
        "p", _tag("strong", f"Later windows give {dissent:#.3g} s, so the period may have changed since.")
    )


def _image(ship: History, description: str, *, with_motions: bool) -> str:
    encoded = base64.b64encode(ship_chart(ship, with_motions=with_motions)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def _changes(ship: History) -> str:
    if not ship.is_pooled or not ship.answered.any():
        return ""
    if not ship.steps:
        return _tag("p", "No change of the period was found.")
    sizes, certainties, period = ship.column("change"), ship.column("change_probability"), ship.best("period")
    gm, lines = ship.best("gm") if ship.has("gm") else None, []
    for change, measured_before, old, new in reversed(ship.steps):
        earliest, latest = ship.starts[measured_before] + ship.window, ship.starts[change]
        is_prompt = latest - earliest < 1.5 * ship.window
        when = (
            f"About {_moment(latest)}" if is_prompt else f"Between {_moment(earliest)} and {_moment(latest)}"
        )
        line = [when, f"{period[old]:#.3g} to {period[new]:#.3g} s", f"{sizes[change]:+.0%}"]
        line += [] if gm is None else [f"{gm[old]:#.3g} to {gm[new]:#.3g} m"]
        lines.append([*line, as_percent(certainties[change])])
    head = ["When, UTC", "Period", "Step", *([] if gm is None else ["GM"]), "Certainty"]
    return _tag("h3", "Changes, latest first") + _listed(head, lines, _MAX_CHANGES, "see the column `change`")


def _time_under_limit(ship: History) -> str:
    under, possibly, near = ship.under_limit(), ship.possibly_under_limit(), ship.under_limit("gm_low")
    if under is None or possibly is None or near is None:
        return ""
    times = {
        "GM was under it": under.sum(),
        "Possibly under it: the pooled answer was in doubt": possibly.sum(),
        "Over it, but its 95% interval reached under": (near & ~under).sum(),
        "Over it": (ship.answered & ~near).sum(),
        "No answer": ship.seconds / ship.window - ship.answered.sum() - possibly.sum(),
    }
    shares = [
        (what, _length(n * ship.window), _share(n * ship.window / ship.seconds)) for what, n in times.items()
    ]

    rows = np.flatnonzero(under | possibly)
    gm = np.where(under, ship.best("gm"), np.where(ship.ok_alone, ship.column("gm"), ship.best("gm")))
    spells = np.split(rows, np.flatnonzero(np.diff(ship.starts[rows]) > ship.window + _SHORT_BREAK) + 1)
    lines = [
        (
            _moment(ship.starts[own[0]]),
            _moment(ship.starts[own[-1]] + ship.window),
            f"{gm[own].min():#.3g} m",
            "Yes" if under[own].any() else "No",
        )
        for own in reversed(spells)
        if own.size
    ]
    html = _tag("h3", f"Time under the GM limit of {ship.gm_limit:g} m") + _table(
        ["", "Time", "Share"], shares
    )
    head = ["From, UTC", "To", "Least GM", "Confirmed"]
    return html + (_listed(head, lines, _MAX_OTHERS, "see the rows") if lines else "")


def _flagged_windows(ship: History) -> str:
    flags = ship.flags("flags")
    flagged = np.flatnonzero(~is_ok(flags))
    if not flagged.size:
        return ""
    counts = {flag: np.count_nonzero(flags[flagged] & flag) for flag in Flag if flag != Flag.GAPS}
    reasons = [
        (flag.name, n, *flag.explain()) for flag, n in sorted(counts.items(), key=lambda x: -x[1]) if n
    ]
    good, notes = ship.column("good"), ship.table["note"]
    latest = [
        (_moment(ship.starts[i]), Flag(int(flags[i])).name, f"{good[i]:.0%}", notes[i].as_py() or "")
        for i in flagged[::-1][:_MAX_OTHERS]
    ]
    return _folded(
        f"{flagged.size} of {flags.size} windows are flagged, each taken by itself",
        _table(["Flag", "Windows", "Meaning"], reasons)
        + _tag("p", f"The latest {len(latest)}:")
        + _table(["Start, UTC", "Flags", "Good", "Note"], latest),
    )


class _Ship(NamedTuple):
    name: str
    overview: dict[str, object]
    html: str


def _ship(ship: History) -> _Ship:
    html = _summary(ship) + _image(ship, "The results against time", with_motions=True)
    if ship.seconds > _LONG and ship.has("period"):
        latest = ship.latest(_RECENT)
        title = f"The last {_length(latest.seconds)}"
        html += _tag("h3", title) + _image(latest, title, with_motions=False)
    html += _changes(ship) + _time_under_limit(ship) + _flagged_windows(ship)
    return _Ship(ship.source, _overview(ship), html)


def _fleet(ships: Sequence[_Ship]) -> str:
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
    settings, ships = Settings(**results.options), []
    with Progress(len(store.parts_by_source(results.path)), "ships drawn", None) as bar:
        for history in histories(results.path, settings, gm_limit):
            ships.append(_ship(history))
            bar.advance(1)
    ships.sort(key=lambda ship: ship.name)

    page = [_HEAD, _tag("h1", f"Ships' motions and stability: {results.path.resolve().name}")]
    if "roll" in settings.analyses:
        page.append(
            _tag("p", _POOLED if settings.uses_posterior else _NOT_POOLED.format(method=settings.method))
        )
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
                "the results' `failed` lists them all",
            )
        )
    options = {name: value for name, value in results.options.items() if value not in (None, {})}
    page.append(
        f"<h2>Options</h2><p>fastroll {__version__}: {_tag('code', json.dumps(options, ensure_ascii=False))}</p>"
    )
    path.write_text("\n".join([*page, "</html>"]), "utf-8", "replace")
