"""The pooled columns of a store, from the evidence that its rows hold. No log is read.

A month is pooled together with a fixed number of measured windows on either side, however far off they are. So its
values depend on the rows alone, and not on the order in which they came; and a new day touches only its own month
and those next to it. A source's `_pooled-` file has the size and time of each month's file as it was last pooled.
It is written last, so whatever a killed run left undone is found again.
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
from fastroll._roll.pooling.evidence import Evidence, has_a_say
from fastroll._roll.pooling.voyage import Pool
from fastroll._roll.posterior.distribution import Posterior
from fastroll._roll.posterior.grid import Span

_CONTEXT = 5 * 86400.0  # seconds of measured windows on either side: far longer than the chain remembers
_MIN_CONTEXT, _MAX_CONTEXT = 20, 5000  # windows
_SAYING = ["start", "probability", "roll_flags", "roll_significant", EVIDENCE]
_INTERVAL = (0.025, 0.975)


def bring_up_to_date(folder: Path, settings: Settings, progress: bool | None) -> None:
    sources = [
        _Source(folder, slug, parts, settings) for slug, parts in store.parts_by_source(folder).items()
    ]
    outdated = [source for source in sources if source.changed]
    with Progress(len(outdated), "sources pooled", None if progress is None else False) as bar:
        for source in outdated:
            source.pool()
            bar.advance(1)
    for path in set(folder.glob(f"{store.POOLED}*.parquet")) - {source.record for source in sources}:
        store.remove(path)


class _Source:
    """A month is known by its file's name."""

    def __init__(self, folder: Path, slug: str, parts: list[Path], settings: Settings) -> None:
        self._folder, self._parts, self._settings = folder, parts, settings
        self.record = folder / f"{store.POOLED}{slug}.parquet"
        try:
            was = store.read_footer(self.record)["months"] if self.record.exists() else {}
        except store.DamagedFileError:
            was = {}
        now = self._stamps()
        self._months = sorted(now.keys() | was.keys())  # one that has gone is a change for its neighbours
        self.changed = [month for month in self._months if now.get(month) != was.get(month)]
        self._context = min(max(round(_CONTEXT / settings.window), _MIN_CONTEXT), _MAX_CONTEXT)
        self._edges: dict[str, tuple[pa.Table, pa.Table]] = {}

    def _stamps(self) -> dict[str, list[int]]:
        found = {part.name: part.stat() for part in self._parts}
        return {name: [stat.st_size, stat.st_mtime_ns] for name, stat in found.items()}

    def pool(self) -> None:
        touched = {
            other for month in self.changed for way in (-1, 1) for other in self._within_reach(month, way)
        }
        for part in self._parts:
            if part.name in touched or part.name in self.changed:
                self._pool_month(part)
        no_rows = rows.schema(self._settings).empty_table()
        store.write(self.record, no_rows, vars(self._settings), months=self._stamps())

    def _edges_of(self, month: str) -> tuple[pa.Table, pa.Table]:
        """Its first and its last measured windows, up to a context's worth."""
        if month not in self._edges:
            path, table = self._folder / month, rows.schema(self._settings).empty_table()
            table = (rows.read_part(path, self._settings)[0] if path.exists() else table).select(_SAYING)
            flags = np.nan_to_num(rows.numbers(table, "roll_flags")).astype(np.int64)
            measured = np.flatnonzero(
                has_a_say(flags) & np.array(table[EVIDENCE].is_valid().to_pylist(), bool)
            )
            self._edges[month] = table.take(measured[: self._context]), table.take(measured[-self._context :])
        return self._edges[month]

    def _within_reach(self, month: str, way: int) -> Iterator[str]:
        """The months before it, or after it, that hold its context; and so those whose context it may hold."""
        index, found = self._months.index(month) + way, 0
        while 0 <= index < len(self._months) and found < self._context:
            yield self._months[index]
            found += len(self._edges_of(self._months[index])[0])
            index += way

    def _pool_month(self, part: Path) -> None:
        table = rows.read_part(part, self._settings)[0]
        own = self._settings.for_source(table["source"][0].as_py())
        nothing = table.select(_SAYING)[:0]
        earlier = [self._edges_of(month)[1] for month in self._within_reach(part.name, -1)]
        later = [self._edges_of(month)[0] for month in self._within_reach(part.name, 1)]
        before = pa.concat_tables([nothing, *earlier[::-1]])
        before = before[max(len(before) - self._context, 0) :]
        after = pa.concat_tables([nothing, *later])[: self._context]

        columns = _pooled_columns(pa.concat_tables([before, table.select(_SAYING), after]), own)
        in_month = {name: column[len(before) : len(before) + len(table)] for name, column in columns.items()}
        pooled = rows.with_gm(rows.with_columns(table, in_month, own), self._settings, only_pooled=True)
        if not pooled.equals(table):
            store.write(part, pooled, vars(self._settings))


def _pooled_columns(windows: pa.Table, settings: Settings) -> dict[str, pa.Array]:
    span = Span.of(settings.roll_band())
    times = rows.numbers(windows, "start") / 1e6 + 0.5 * settings.window
    flags = np.nan_to_num(rows.numbers(windows, "roll_flags")).astype(np.int64)
    packed, probabilities = windows[EVIDENCE].to_pylist(), rows.numbers(windows, "probability")
    rms = rows.numbers(windows, "roll_significant") / 4.0
    pooled = Pool(span, settings.window).whole(
        Evidence.unpack(times, packed, probabilities, flags, rms, span)
    )
    period, density = span.curve(pooled.chances)
    posterior = from_fields(Posterior, period=period, density=density)
    sizes, certainties = np.full((2, len(windows)), np.nan)
    for change in pooled.changes:
        sizes[change.window], certainties[change.window] = change.size, change.probability
    numbers = {
        "pooled_period": 1.0 / pooled.frequency,
        "pooled_period_low": posterior.quantile(_INTERVAL[0]),
        "pooled_period_high": posterior.quantile(_INTERVAL[1]),
        "pooled_probability": pooled.probability,
        "change": sizes,
        "change_probability": certainties,
    }
    columns = {name: rows.stored_column(values) for name, values in numbers.items()}
    return columns | {"pooled_ok": pa.array(is_ok(pooled.flags)), "pooled_flags": pa.array(pooled.flags)}
