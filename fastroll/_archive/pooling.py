"""Compute the pooled columns of a store from the evidence in its rows. No log is read.

Each month is pooled with its context: a fixed number of measured windows on either side, however distant they are.
So its values depend only on the rows, not on the order in which they were added, and a new day affects only its own
month and the neighbouring ones. A source's `_pooled-` file records the size and modification time of each month's
file at the last pooling. It is written last, so the next run finds any work that a killed run left unfinished.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from fastroll._archive import rows, store
from fastroll._archive.analyses import EVIDENCE
from fastroll._archive.settings import Settings
from fastroll._core.flags import is_ok
from fastroll._core.progress import Progress
from fastroll._core.result import from_fields
from fastroll._engine import processes
from fastroll._roll import resonance
from fastroll._roll.pooling.evidence import Evidence, can_be_pooled
from fastroll._roll.pooling.voyage import Pool
from fastroll._roll.posterior.distribution import Posterior
from fastroll._roll.posterior.grid import Span
from fastroll_kernels.support import route

_CONTEXT = (
    5 * 86400.0
)  # seconds of measured windows on either side: far longer than the Markov chain's memory
_MIN_CONTEXT = 20  # the fewest windows of context on either side
_MAX_CONTEXT = 5000  # the most windows of context on either side
_MONTHS_PER_TASK = 24
_INPUT_COLUMNS = ["start", "probability", "roll_flags", "roll_significant", EVIDENCE]
_INTERVAL = (0.025, 0.975)  # the quantiles that bound the 95% interval


def bring_up_to_date(folder: Path, settings: Settings, workers: int, progress: bool | None) -> None:
    """Pool every source whose rows have changed, and delete the pooling records of sources that have no rows.

    With several `workers`, other processes compute the months. This one still writes them.
    """
    sources = {
        slug: _Source(folder, slug, parts, settings) for slug, parts in store.parts_by_source(folder).items()
    }
    outdated = [source for source in sources.values() if source.changed]
    pending = {source.slug: len(source.changed) for source in outdated}
    tasks = [
        (source, source.changed[first : first + _MONTHS_PER_TASK])
        for source in outdated
        for first in range(0, len(source.changed), _MONTHS_PER_TASK)
    ]
    with Progress(len(outdated), "sources pooled", None if progress is None else False) as bar:
        for slug, count, contents in processes.each(workers, _pool, tasks):
            for month, content in contents.items():
                store.save(folder / month, content)
            pending[slug] -= count
            if not pending[slug]:
                sources[slug].record_state()
                bar.advance(1)
    for path in set(folder.glob(f"{store.POOLED}*.parquet")) - {source.record for source in sources.values()}:
        store.remove(path)


def _pool(source: "_Source", changed: list[str]) -> tuple[str, int, dict[str, bytes]]:
    """Run one task. Return the source's slug, the number of changed months handled, and the files to write."""
    route.compile_from_now_on()
    return source.slug, len(changed), source.pool(changed)


class _Source:
    """Pools the rows of one source (a ship). Each month is identified by the name of its file."""

    def __init__(self, folder: Path, slug: str, parts: list[Path], settings: Settings) -> None:
        self.slug = slug
        self._folder = folder
        self._parts = parts
        self._settings = settings
        self.record = folder / f"{store.POOLED}{slug}.parquet"
        try:
            was = store.read_footer(self.record)["months"] if self.record.exists() else {}
        except store.DamagedFileError:
            was = {}
        now = self._stamps()
        self._months = sorted(now.keys() | was.keys())  # a deleted month also affects its neighbours
        self.changed = [month for month in self._months if now.get(month) != was.get(month)]
        self._context = min(max(round(_CONTEXT / settings.window), _MIN_CONTEXT), _MAX_CONTEXT)
        self._edges: dict[str, tuple[pa.Table, pa.Table]] = {}

    def _stamps(self) -> dict[str, list[int]]:
        """Return the size and modification time of each month's file."""
        found = {part.name: part.stat() for part in self._parts}
        return {name: [stat.st_size, stat.st_mtime_ns] for name, stat in found.items()}

    def pool(self, changed: list[str]) -> dict[str, bytes]:
        """Pool these changed months, and the unchanged ones whose context they affect. Return the files that differ."""
        reached = {
            other
            for month in changed
            for direction in (-1, 1)
            for other in self._within_reach(month, direction)
        }
        months = reached.difference(self.changed).union(changed)
        contents = {part.name: self._pool_month(part) for part in self._parts if part.name in months}
        self._edges.clear()
        return {month: content for month, content in contents.items() if content}

    def record_state(self) -> None:
        """Record the state of the months' files, once all of them are pooled."""
        no_rows = rows.schema(self._settings).empty_table()
        store.write(self.record, no_rows, vars(self._settings), months=self._stamps())

    def _edges_of(self, month: str) -> tuple[pa.Table, pa.Table]:
        """Return a month's first and last measured windows, each up to the length of the context."""
        if month not in self._edges:
            path = self._folder / month
            if path.exists():
                table = rows.read_part(path, self._settings)[0]
            else:
                table = rows.schema(self._settings).empty_table()
            table = table.select(_INPUT_COLUMNS)
            flags = np.nan_to_num(rows.numbers(table, "roll_flags")).astype(np.int64)
            has_evidence = np.array(table[EVIDENCE].is_valid().to_pylist(), bool)
            measured = np.flatnonzero(can_be_pooled(flags) & has_evidence)
            self._edges[month] = table.take(measured[: self._context]), table.take(measured[-self._context :])
        return self._edges[month]

    def _within_reach(self, month: str, direction: int) -> Iterator[str]:
        """Yield the months before (`direction` -1) or after (+1) a month that hold its context.

        These are also the months whose own context may include this month.
        """
        index = self._months.index(month) + direction
        found = 0
        while 0 <= index < len(self._months) and found < self._context:
            yield self._months[index]
            found += len(self._edges_of(self._months[index])[0])
            index += direction

    def _pool_month(self, part: Path) -> bytes | None:
        """Pool one month with its context. Return its file's new content, or None if no value has changed."""
        table = rows.read_part(part, self._settings)[0]
        own = self._settings.for_source(table["source"][0].as_py())
        no_windows = table.select(_INPUT_COLUMNS)[:0]
        earlier = [self._edges_of(month)[1] for month in self._within_reach(part.name, -1)]
        later = [self._edges_of(month)[0] for month in self._within_reach(part.name, 1)]
        before = pa.concat_tables([no_windows, *earlier[::-1]])
        before = before[max(len(before) - self._context, 0) :]
        after = pa.concat_tables([no_windows, *later])[: self._context]

        columns = _pooled_columns(pa.concat_tables([before, table.select(_INPUT_COLUMNS), after]), own)
        in_month = {name: column[len(before) : len(before) + len(table)] for name, column in columns.items()}
        pooled = rows.with_gm(rows.with_columns(table, in_month, own), self._settings, only_pooled=True)
        pooled = rows.with_columns(pooled, {"resonance": _resonance(pooled)}, own)
        return None if pooled.equals(table) else store.encode(pooled, vars(self._settings))


def _resonance(table: pa.Table) -> pa.Array:
    """Return the kind of resonance that each pooled row is near, or null."""
    flags = rows.numbers(table, "pooled_flags").astype(np.int64)
    applies = resonance.is_usable(flags, rows.numbers(table, "pooled_probability"))
    applies &= rows.numbers(table, "in_waves") == 1.0
    kinds = resonance.resonance(
        rows.numbers(table, "pooled_period"), rows.numbers(table, "encounter_period"), applies
    )
    return pa.array(kinds.tolist(), pa.string())


def _pooled_columns(windows: pa.Table, settings: Settings) -> dict[str, pa.Array]:
    """Compute the pooled period, flags and step changes for a table of windows in order of time."""
    span = Span.of(settings.roll_band())
    times = rows.numbers(windows, "start") / 1e6 + 0.5 * settings.window
    flags = np.nan_to_num(rows.numbers(windows, "roll_flags")).astype(np.int64)
    packed = windows[EVIDENCE].to_pylist()
    probabilities = rows.numbers(windows, "probability")
    rms = rows.numbers(windows, "roll_significant") / 4.0
    pooled = Pool(span, settings.window).whole(
        Evidence.unpack(times, packed, probabilities, flags, rms, span)
    )
    period, density = span.curve(pooled.posterior)
    posterior = from_fields(Posterior, period=period, density=density)
    sizes, change_probabilities = np.full((2, len(windows)), np.nan)
    for change in pooled.changes:
        sizes[change.window] = change.size
        change_probabilities[change.window] = change.probability
    numbers = {
        "pooled_period": 1.0 / pooled.frequency,
        "pooled_period_low": posterior.quantile(_INTERVAL[0]),
        "pooled_period_high": posterior.quantile(_INTERVAL[1]),
        "pooled_probability": pooled.probability,
        "change": sizes,
        "change_probability": change_probabilities,
    }
    columns = {name: rows.stored_column(values) for name, values in numbers.items()}
    return columns | {"pooled_ok": pa.array(is_ok(pooled.flags)), "pooled_flags": pa.array(pooled.flags)}
