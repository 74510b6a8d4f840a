"""Write the HTML report of a reprocessed archive. It is one file, has no scripts, and needs no network."""

import base64
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastroll._archive import store
from fastroll._archive.history import History, read_history
from fastroll._archive.results import Results
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._core.progress import Progress
from fastroll._core.types import Floats
from fastroll._core.version import __version__
from fastroll._engine import processes, threads
from fastroll._plot.report_charts import ship_chart
from fastroll._plot.report_html import (
    Html,
    folded,
    format_duration,
    format_percent,
    format_time,
    listed,
    table,
    tag,
    time_element,
)
from fastroll._roll import resonance
from fastroll._roll.advice import GM_CAUTION, as_percent
from fastroll_kernels.support.types import Bools, Ints

_DAY = 86400.0
_LONG = 45 * _DAY  # a history longer than this gets a second chart, of its most recent part
_RECENT = 14 * _DAY  # the duration that the second chart shows
_SHIPS_PER_PROCESS = 4  # starting a process takes about as long as drawing this many ships
_MAX_CHANGES = 1000  # rows in the lists of changes and of failed files
_LARGEST_ROLLS = 5  # listed for each ship
_MAX_OTHERS = 100  # rows in any other list
_SHORT_BREAK = 3 * 3600.0  # seconds; two spells with a shorter break are listed as one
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
footer { margin-top: 2.5rem; color: #666 }
.wide { overflow-x: auto }
</style>
"""
_POOLED = (
    "The roll period is pooled over each voyage. A step of more than 5% is listed as a change. A slow drift is drawn, "
    "but not listed. Across a stay in port or a gap in the logs, a drift can look like a step. There is no answer "
    "while the ship does not roll, during gaps in the logs, or where the estimate is in doubt. In harbour, swell or "
    "moorings can produce a period that is not the ship's natural period."
)
_RESONANCE = (
    "A ship is listed as near resonance when it meets sizeable waves at about its roll period (synchronous) or half of "
    f"it (parametric). {resonance.CAUTION}"
)
_NOT_POOLED = (
    "Each window was analysed separately, by the {method} method, and there was no search for changes. "
    "A new store made with the posterior method pools the windows, so it answers more of them, with smaller errors."
)


def _value(ship: History, name: str, row: int, unit: str) -> str:
    """Format the best estimate of the column `name` in one row, with its unit and its interval."""
    value, low, high = (ship.best(name + end)[row] for end in ("", "_low", "_high"))
    return f"{value:#.3g} {unit} ({low:#.3g} to {high:#.3g})"


def _overview(ship: History) -> dict[str, object]:
    """Return the ship's row of the fleet table, as cells by column heading."""
    answers = np.flatnonzero(ship.answered)
    under = ship.under_limit()
    line: dict[str, object] = {"Logs end, UTC": time_element(ship.starts[-1] + ship.window)}
    if answers.size:
        last = int(answers[-1])
        line["Last answer, UTC"] = time_element(ship.starts[last] + ship.window)
        line["Period then"] = f"{ship.best('period')[last]:#.3g} s"
        if ship.has("gm"):
            gm = f"{ship.best('gm')[last]:#.3g} m"
            if under is not None and under[last]:
                line["GM then"] = tag("strong", f"{gm}, under limit")
            else:
                line["GM then"] = gm
    if ship.is_pooled and answers.size:
        later_period = ship.conflicting_period()
        since = tag("strong", f"{len(ship.steps)}, and possibly a recent change to {later_period:#.3g} s")
        line["Changes"] = len(ship.steps) if math.isnan(later_period) else since
    if ship.has("roll_flags"):
        line["Time with an answer"] = format_percent(answers.size * ship.window / ship.seconds)
    possibly = ship.possibly_under_limit()
    if under is not None and possibly is not None and (answers.size or possibly.any()):
        parts = [format_duration(under.sum() * ship.window)] if under.any() else []
        if possibly.any():
            suffix = " more" if parts else ""
            parts.append(f"possibly {format_duration(possibly.sum() * ship.window)}{suffix}")
        line["Time under the limit"] = tag("strong", ", ".join(parts)) if parts else "None found"
    for roll in ship.largest_rolls(1):
        line["Largest roll"] = f"{roll.angle:.1f}°" + ("" if is_ok(roll.flags) else ", in doubt")
    return line


def _summary(ship: History) -> str:
    """Return paragraphs that state the time covered by a ship's logs, and its latest period and GM."""
    logged = ship.column("good").sum() * ship.window
    answers = np.flatnonzero(ship.answered)
    start = format_time(ship.starts[0])
    end = format_time(ship.starts[-1] + ship.window)
    sentences = (
        f"From {start} to {end} UTC, {format_duration(ship.seconds)}. "
        f"The logs cover {format_percent(logged / ship.seconds)} of that time"
    )
    if ship.has("roll_flags"):
        sentences += f", and {format_percent(answers.size * ship.window / ship.seconds)} of it has an answer"
    if answers.size:
        last = int(answers[-1])
        when = format_time(ship.starts[last] + ship.window)
        sentences += f". At the last answer, {when}, the roll period was "
        sentences += _value(ship, "period", last, "s")
        if ship.has("gm"):
            sentences += f" and GM was {_value(ship, 'gm', last, 'm')}"
    later_period = ship.conflicting_period()
    if math.isnan(later_period):
        return tag("p", f"{sentences}.")
    warning = f"Later windows give {later_period:#.3g} s, so the period may have changed since then."
    return tag("p", f"{sentences}.") + tag("p", tag("strong", warning))


def _image(ship: History, description: str, *, with_motions: bool) -> str:
    """Return a ship's chart as an HTML image with embedded data."""
    encoded = base64.b64encode(ship_chart(ship, with_motions=with_motions)).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def _changes(ship: History) -> str:
    """Return the section that lists the changes of a ship's roll period, latest first."""
    if not ship.is_pooled or not ship.answered.any():
        return ""
    if not ship.steps:
        return tag("p", "No change of the period was found.")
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
            when = f"About {format_time(latest)}"
        else:
            when = f"Between {format_time(earliest)} and {format_time(latest)}"
        line = [when, f"{period[old]:#.3g} to {period[new]:#.3g} s", f"{sizes[change]:+.0%}"]
        if gm is not None:
            line.append(f"{gm[old]:#.3g} to {gm[new]:#.3g} m")
        lines.append([*line, as_percent(probabilities[change])])
    head = ["When, UTC", "Period", "Step"]
    if gm is not None:
        head.append("GM")
    head.append("Probability")
    return tag("h3", "Changes, latest first") + listed(
        head, lines, _MAX_CHANGES, "see the column `change` in the results"
    )


def _spells(ship: History, chosen: Bools, labels: Floats | None = None) -> list[Ints]:
    """Group the chosen rows into spells, latest first. A spell ends at a long break, or where `labels` changes."""
    rows = np.flatnonzero(chosen)
    is_break = np.diff(ship.starts[rows]) > ship.window + _SHORT_BREAK
    if labels is not None:
        is_break |= np.diff(labels[rows]) != 0.0
    return np.split(rows, np.flatnonzero(is_break) + 1)[::-1] if rows.size else []


def _ends(ship: History, spell: Ints) -> tuple[str, str]:
    """Format the start and the end of a spell."""
    return format_time(ship.starts[spell[0]]), format_time(ship.starts[spell[-1]] + ship.window)


def _against_the_loading_computer(ship: History) -> str:
    """Return the section that lists the spells in which the estimate of GM disagrees with the loading computer."""
    disagrees = ship.disagrees_with_loading()
    if disagrees is None:
        return ""
    loading = ship.column("gm_loading")
    compared = np.count_nonzero(ship.answered & np.isfinite(loading))
    html: str = tag("h3", "Against the loading computer")
    if not compared:
        return html + tag("p", "No window has both an answer and a loading condition.")
    share = format_percent(disagrees.sum() / compared)
    duration = format_duration(compared * ship.window)
    html += tag(
        "p",
        f"The 95% interval of GM excludes the loading computer's value in {share} of the {duration} compared.",
    )
    lines = []
    for spell in _spells(ship, disagrees, loading):
        estimate, low, high = (np.median(ship.best(f"gm{end}")[spell]) for end in ("", "_low", "_high"))
        stated = loading[spell[0]]
        shown = f"{estimate:#.3g} m ({low:#.3g} to {high:#.3g})"
        lines.append((*_ends(ship, spell), f"{stated:#.3g} m", shown, f"{estimate - stated:+.2f} m"))
    head = ["From, UTC", "To", "Loading computer", "Median estimate", "Difference"]
    return html + listed(head, lines, _MAX_OTHERS, "see the column `gm_loading`") if lines else html


def _largest_rolls(ship: History) -> str:
    """Return the section that lists a ship's largest roll angles."""
    lines = [
        (time_element(roll.time), f"{roll.angle:.1f}°", "" if is_ok(roll.flags) else Flag(roll.flags).name)
        for roll in ship.largest_rolls(_LARGEST_ROLLS)
    ]
    if not lines:
        return ""
    columns = 3 if any(line[2] for line in lines) else 2
    head = ["When, UTC", "Angle", "Doubts"][:columns]
    return tag("h3", "Largest rolls") + table(head, [line[:columns] for line in lines])


def _resonance(ship: History) -> str:
    """Return the section that shows for how long, and when, a ship was near resonance with the waves."""
    if not ship.has("encounter_period"):
        return ""
    near = {kind: ship.near_resonance(kind) for kind in resonance.BANDS}
    times = [
        f"near {kind} resonance: {format_duration(own.sum() * ship.window)}" for kind, own in near.items()
    ]
    html: str = tag("h3", "Resonance with the waves") + tag("p", f"Time {'. Time '.join(times)}.")
    is_sure = resonance.is_usable(ship.flags("pooled_flags"), ship.column("pooled_probability"))
    if unjudged := np.sum(~is_sure & (ship.column("in_waves") == 1.0)):
        duration = format_duration(unjudged * ship.window)
        html += tag("p", f"For another {duration} in waves, the roll period was too uncertain to judge this.")
    spells = [(spell, kind) for kind, own in near.items() for spell in _spells(ship, own)]
    periods = ship.best("period"), ship.column("encounter_period")
    lines = [
        (*_ends(ship, spell), kind, *(f"{np.median(values[spell]):#.3g} s" for values in periods))
        for spell, kind in sorted(spells, key=lambda pair: -pair[0][0])
    ]
    head = ["From, UTC", "To", "Kind", "Roll period", "Encounter period"]
    if lines:
        html += folded(
            f"Spells ({len(lines)})", listed(head, lines, _MAX_OTHERS, "see the column `resonance`")
        )
    return html


def _made_with(settings: Settings) -> str:
    """Return a sentence with the options that a reader needs."""
    method = f", by the {settings.method} method" if "roll" in settings.analyses else ""
    text = f"Made by fastroll {__version__}, from windows of {format_duration(settings.window)}{method}."
    return text if settings.screen else f"{text} The screen for sensor faults was off."


def _assumptions(settings: Settings, has_draughts: bool) -> str:
    """Return a paragraph with the options of one ship on which its results depend."""
    ship = settings.particulars()
    band = settings.roll_band()
    sentences = [f"GM is from {ship.in_words()}."] if ship else []
    if ship.draught and has_draughts:
        sentences.append("Where the loading conditions give a draught, that one was used instead.")
    if ship.sensor_heel:
        sentences.append(f"The sensor reads {ship.sensor_heel:g}° when the ship is upright.")
    if band and band[0]:
        sentences.append(f"Only periods from {1.0 / band[1]:.3g} to {1.0 / band[0]:.3g} s were considered.")
    return tag("p", " ".join(sentences)) if sentences else ""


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
        (what, format_duration(n * ship.window), format_percent(n * ship.window / ship.seconds))
        for what, n in times.items()
    ]

    unconfirmed_gm = np.where(ship.ok_alone, ship.column("gm"), ship.best("gm"))
    gm = np.where(under, ship.best("gm"), unconfirmed_gm)
    lines = [
        (*_ends(ship, spell), f"{gm[spell].min():#.3g} m", "Yes" if under[spell].any() else "No")
        for spell in _spells(ship, under | possibly)
    ]
    html: str = tag("h3", f"Time under the GM limit of {ship.gm_limit:g} m")
    html += table(["", "Time", "Share"], shares)
    if lines:
        head = ["From, UTC", "To", "Lowest GM", "Confirmed"]
        html += listed(head, lines, _MAX_OTHERS, "see the rows of the results")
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
        (format_time(ship.starts[i]), Flag(int(flags[i])).name, f"{good[i]:.0%}", notes[i].as_py() or "")
        for i in flagged[::-1][:_MAX_OTHERS]
    ]
    return folded(
        f"{flagged.size} of {flags.size} windows are flagged when each is analysed separately",
        table(["Flag", "Windows", "Meaning"], reasons)
        + tag("p", f"Latest flagged windows ({len(latest)}):")
        + table(["Start, UTC", "Flags", "Valid samples", "Note"], latest),
    )


class _Ship(NamedTuple):
    """One ship's part of the report: its row of the fleet table, and its own section."""

    name: str
    overview: dict[str, object]
    html: str
    has_waves: bool


def _ship(parts: list[Path], settings: Settings, gm_limit: float | None) -> _Ship:
    """Build one ship's part of the report from its monthly files."""
    ship = read_history(parts, settings, gm_limit)
    html = _summary(ship) + _assumptions(settings.for_source(ship.source), ship.has("draught_loading"))
    html += _image(ship, "The results against time", with_motions=True)
    if ship.seconds > _LONG and ship.has("period"):
        latest = ship.latest(_RECENT)
        title = f"The last {format_duration(latest.seconds)}"
        html += tag("h3", title) + _image(latest, title, with_motions=False)
    html += _changes(ship) + _time_under_limit(ship) + _against_the_loading_computer(ship)
    html += _largest_rolls(ship) + _resonance(ship) + _flagged_windows(ship)
    return _Ship(ship.source, _overview(ship), html, ship.has("encounter_period"))


def _fleet(ships: Sequence[_Ship]) -> str:
    """Return the fleet table, with one row per ship that links to the ship's section."""
    fullest = sorted((ship.overview for ship in ships), key=len, reverse=True)
    head = list(dict.fromkeys(heading for overview in fullest for heading in overview))
    lines = [
        [
            Html(f'<a href="#ship-{i}">{tag("bdi", ship.name)}</a>'),
            *(ship.overview.get(h, "-") for h in head),
        ]
        for i, ship in enumerate(ships)
    ]
    return table(["Ship", *head], lines)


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

    page = [_HEAD, tag("h1", f"Ships' motions and stability: {results.path.resolve().name}")]
    if "roll" in settings.analyses:
        explanation = _POOLED if settings.uses_posterior else _NOT_POOLED.format(method=settings.method)
        page.append(tag("p", explanation))
    if "gm" in settings.analyses:
        page.append(tag("p", tag("b", GM_CAUTION)))
    if any(ship.has_waves for ship in ships):
        page.append(tag("p", _RESONANCE))
    if results.failed:
        page.append(f'<p><a href="#failed">Files that could not be read: {len(results.failed)}.</a></p>')
    page.append(_fleet(ships))
    page += [
        f'<section id="ship-{i}">{tag("h2", ship.name)}{ship.html}</section>' for i, ship in enumerate(ships)
    ]
    if results.failed:
        page.append('<h2 id="failed">Files that could not be read</h2>')
        page.append(
            listed(
                ["File", "Error"],
                list(results.failed.items()),
                _MAX_CHANGES,
                "the `failed` attribute of the results lists them all",
            )
        )
    page.append(f"<footer>{tag('p', _made_with(settings))}</footer>")
    path.write_text("\n".join([*page, "</html>"]), "utf-8", "replace")
