"""The HTML report of a reprocessed archive."""

import base64
import io
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib import dates
from numpy.typing import NDArray
from pyarrow import compute

from fastroll._archive.results import Results
from fastroll._core.flags import Flag
from fastroll._plot.canvas import BLUE, GREEN, GREY, ORANGE, chart
from fastroll._plot.roll import with_intervals
from fastroll_kernels.support.types import Floats

_Columns: TypeAlias = dict[str, NDArray[Any]]  # one source's, by name: numbers, times or text

_MOST_CHARTS, _MOST_ROWS = 40, 200
_PANELS = {
    "Significant angle (deg)": ("roll_significant", "pitch_significant"),
    "Significant height (m)": ("heave_significant", "wave_significant_height"),
    "Subjective motion": ("subjective_motion",),
}
_STYLE = (
    "body{font:15px/1.45 system-ui,sans-serif;max-width:62rem;margin:2rem auto;padding:0 1rem;color:#222}"
    "table{border-collapse:collapse;margin:.5rem 0}td,th{padding:.2rem .8rem;border-bottom:1px solid #ddd;"
    "text-align:left;vertical-align:top;overflow-wrap:anywhere}img{max-width:100%}h2{margin-top:2.5rem}"
)


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rows = list(rows)
    lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows[:_MOST_ROWS]]
    more = f"<p>And {len(rows) - _MOST_ROWS} more.</p>" if len(rows) > _MOST_ROWS else ""
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>{more}"


def _chart(rows: _Columns, window: float) -> str:
    """A missing window breaks the lines, so that a gap in the logs shows as one."""
    start, step = rows["start"], np.timedelta64(round(window * 1e6), "us")
    breaks = np.flatnonzero(np.diff(start) > 1.5 * step) + 1
    time = np.insert(start, breaks, start[breaks - 1] + step) + step / 2
    ok = np.insert(rows["ok"], breaks, True)

    def column(name: str) -> Floats:
        return np.insert(rows[name], breaks, np.nan)

    estimates = {
        name: label
        for name, label in (("period", "Roll period (s)"), ("gm", "GM (m), an estimate"))
        if name in rows
    }
    motions = {
        label: [n for n in names if n in rows and np.isfinite(rows[n]).any()]
        for label, names in _PANELS.items()
    }
    motions = {label: names for label, names in motions.items() if names}
    count, image = len(estimates) + len(motions) + 1, io.BytesIO()
    with chart(image, "", ";".join("ABCDEF"[:count]), (9.5, 0.4 + 1.9 * count)) as axes:
        panels = iter(axes.values())
        for (name, label), panel in zip(estimates.items(), panels, strict=False):
            own_ok = np.insert(np.nan_to_num(rows["roll_flags"]) <= int(Flag.GAPS), breaks, True)
            with_intervals(panel, time, column(name), (column(f"{name}_low"), column(f"{name}_high")), own_ok)
            panel.set_ylabel(label)
        for (label, names), panel in zip(motions.items(), panels, strict=False):
            for name, colour in zip(names, (BLUE, GREEN), strict=False):
                panel.plot(
                    time,
                    column(name),
                    color=colour,
                    linewidth=0.9,
                    marker=".",
                    markersize=3,
                    label=name.split("_")[0],
                )
            panel.set(ylabel=label, ylim=(0, None))
        panel, good = next(panels), 100.0 * np.nan_to_num(column("good"))
        panel.fill_between(
            np.append(time - step / 2, time[-1] + step / 2),
            np.append(good, good[-1]),
            step="post",
            color=GREY,
            alpha=0.4,
            linewidth=0,
        )
        panel.plot(time[~ok], good[~ok], "x", color=ORANGE, markersize=4, label="" if ok.all() else "Flagged")
        panel.set(ylabel="Good samples (%)", ylim=(0, 108), xlabel="UTC")
        for panel in axes.values():
            panel.set_xlim(start[0], start[-1] + step)
            panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(panel.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="The results against time" src="data:image/png;base64,{encoded}">'


def _section(source: str, rows: _Columns, window: float) -> str:
    flagged = np.flatnonzero(~rows["ok"])
    reasons = Counter(
        flag for value in rows["flags"][flagged] for flag in Flag(int(value)) if flag != Flag.GAPS
    )
    html = f"<h2>{escape(source)}</h2>{_chart(rows, window)}"
    if flagged.size:
        html += _table(
            ["Flag", "Windows", "Meaning"],
            ((flag.name, n, *flag.explain()) for flag, n in reasons.most_common()),
        )
        listed = (
            (
                str(rows["start"][i])[:19].replace("T", " "),
                Flag(int(rows["flags"][i])).name,
                f"{rows['good'][i]:.0%}",
                rows["note"][i] or "",
            )
            for i in flagged
        )
        windows = _table(["Start, UTC", "Flags", "Good", "Note"], listed)
        html += f"<details><summary>{flagged.size} flagged windows</summary>{windows}</details>"
    return html


def write_report(path: Path, results: Results) -> None:
    table, window, overview = results.to_arrow(), results.options["window"], []
    sections: list[str] = []
    first = 0
    for source, count in (
        (c["values"], c["counts"]) for c in compute.value_counts(table["source"]).to_pylist()
    ):
        part, first = table.slice(first, count), first + count
        rows = {name: part[name].to_numpy() for name in part.column_names}
        span = (rows["start"][-1] - rows["start"][0]) / np.timedelta64(1, "s") + window
        periods = rows["period"][rows["ok"]] if "period" in rows else []
        ends = (str(rows["start"][i])[:16].replace("T", " ") for i in (0, -1))
        median = f"{np.median(periods):.3g} s" if len(periods) else "-"
        overview.append(
            (source, *ends, count, f"{rows['good'].sum() * window / span:.0%}", np.sum(~rows["ok"]), median)
        )
        if len(sections) < _MOST_CHARTS:
            sections.append(_section(source, rows, window))
    head = ["Source", "First window, UTC", "Last", "Windows", "Coverage", "Flagged", "Median roll period"]
    failed = _table(["File", "Error"], results.failed.items()) if results.failed else "<p>None.</p>"
    options = json.dumps(
        {name: value for name, value in results.options.items() if value not in (None, {})},
        ensure_ascii=False,
    )
    cut = f"<p>Only the first {_MOST_CHARTS} sources are drawn.</p>" if len(overview) > _MOST_CHARTS else ""
    path.write_text(
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>fastroll report</title><style>{_STYLE}</style>'
        f"<h1>{escape(results.path.name)}</h1>{_table(head, overview)}{cut}{''.join(sections)}"
        f"<h2>Files that could not be read</h2>{failed}"
        f"<h2>Options</h2><p>fastroll {escape(results.version)}: <code>{escape(options)}</code></p></html>",
        "utf-8",
        "replace",
    )
