"""`reprocess`."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fastroll._archive import discovery, ledger, store, windows
from fastroll._archive.discovery import File
from fastroll._archive.ledger import Ledger
from fastroll._archive.results import Results
from fastroll._archive.settings import Settings
from fastroll._archive.windows import Outcome
from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.progress import Progress
from fastroll._engine import cluster, threads
from fastroll._roll.options import Method

if TYPE_CHECKING:
    from distributed import Client

_TASK_BYTES, _TASK_FILES = (4 << 20, 256 << 20), 200  # windows that two tasks share are read twice
_TASKS_A_WORKER = 4
_OWED_AT_A_TIME = 72  # windows, which a task holds in memory together
_MEGABYTE = 1e6


class Task(NamedTuple):
    source: str
    files: list[File]
    only: frozenset[int] | None = None


def reprocess(
    paths: discovery.Paths,
    out: str | os.PathLike[str],
    *,
    config: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
    **options: object,
) -> Results:
    """Analyse an archive of logs into a Parquet data set, with one row for each source and window of time.

    Running it again does only what is new, has changed, or was left unfinished. A file that cannot be read is
    recorded in the result's `failed`, the rest goes on, and the call warns.

    Parameters
    ----------
    paths
        A folder, a file or a glob, or a list of them. Each folder of logs is a source of its own.
    out
        The folder for the results.
    config
        A TOML file of options.
    workers
        Threads. By default, the cores that this process may use.
    client
        A `dask.distributed.Client`, whose workers then read the logs. They must see them at the same paths.
    progress
        Show a progress bar. By default a long run does on a terminal.
    **options
        Such as `window=1200` seconds, `analyses=["roll", "heave"]` or `method="likelihood"`; docs/archive.md
        lists them. They override the file's.
    """
    folder = Path(os.path.abspath(out))  # noqa: PTH100
    settings = Settings.checked(config, options, _method_of(folder))
    workers = threads.usable_cores() if workers is None else checks.count("workers", workers)
    root, files = discovery.find_files(paths, folder)
    with store.locked(folder):
        root = _open(folder, root, settings)
        run = _Run(folder, root, settings, workers, client)
        run.bring_up_to_date(discovery.by_source(files, root), progress)
        results = Results(folder, files_read=run.files_read, windows_computed=run.windows_computed)
    if results.failed:
        name, error = next(iter(results.failed.items()))
        warn(f"{len(results.failed)} files could not be read; the first is {name}: {error}")
    return results


def _method_of(folder: Path) -> Method | None:
    """That which a store was made with; None if there is none yet."""
    manifest = folder / store.MANIFEST
    return store.read_footer(manifest)["options"]["method"] if manifest.exists() else None


def _open(folder: Path, root: Path, settings: Settings) -> Path:
    """Make or check the store, and return the root from which its files and sources are named."""
    manifest = folder / store.MANIFEST
    if not manifest.exists():
        relative = os.path.relpath(root, folder) if root.anchor == folder.anchor else root
        store.write(
            manifest, ledger.schema(settings).empty_table(), vars(settings), root=Path(relative).as_posix()
        )
    recorded = store.read_footer(manifest)
    differences = settings.differences(recorded["options"])
    if differences:
        raise FastrollError(
            f"{folder} was made with other options: {'; '.join(differences)}. Use those, or another folder"
        )
    known = Path(os.path.normpath(folder / recorded["root"]))
    if known.exists() and root.exists() and known.samefile(root):
        return root
    if known in root.parents or known.exists():
        return known
    if known.name != root.name:
        raise FastrollError(
            f"{folder} was made from {known}, which is gone; give that folder its old name, or use another store"
        )
    return root  # the archive has moved


def _read(root: Path, settings: Settings, task: Task) -> tuple[Task, Outcome]:
    return task, windows.process(root, [file.name for file in task.files], settings, task.only)


class _Run:
    """Workers only read. This alone writes, and holds a source's ledger only while it has tasks in hand."""

    def __init__(
        self, folder: Path, root: Path, settings: Settings, workers: int, client: "Client | None"
    ) -> None:
        self._folder = folder
        self._root = root
        self._settings = settings
        self._workers = workers
        self._client = client
        self._ledgers: dict[str, Ledger] = {}
        self._in_hand: dict[str, int] = {}
        self.files_read = self.windows_computed = 0

    def bring_up_to_date(self, sources: dict[str, list[File]], progress: bool | None) -> None:
        # Ledgers are opened again below, so that a fleet's need not all be in memory.
        unread = {source: self._ledger(source).to_read(files) for source, files in sources.items()}
        total = sum(file.size for files in unread.values() for file in files)
        width = self._workers if self._client is None else max(sum(self._client.nthreads().values()), 1)
        size = min(max(total // (_TASKS_A_WORKER * width), _TASK_BYTES[0]), _TASK_BYTES[1])
        with Progress(total / _MEGABYTE, "MB", progress) as bar:
            self._do(sources, lambda book: _new_tasks(book, sources[book.source], size, self._root), bar)
            self._do(sources, _owed_tasks, bar)

    def _ledger(self, source: str) -> Ledger:
        return Ledger(self._folder, source, self._settings)

    def _tasks(self, sources: Iterable[str], plan: Callable[[Ledger], list[Task]]) -> Iterator[Task]:
        for source in sources:
            book = self._ledger(source)
            tasks = plan(book)
            if tasks:
                self._ledgers[source], self._in_hand[source] = book, len(tasks)
                yield from tasks
            else:
                book.save()

    def _do(self, sources: Iterable[str], plan: Callable[[Ledger], list[Task]], bar: Progress) -> None:
        tasks, lock = self._tasks(sources, plan), threading.Lock()

        def work(stopped: threading.Event) -> None:
            while not stopped.is_set():
                with lock:
                    task = next(tasks, None)
                if task is None:
                    return
                done = _read(self._root, self._settings, task)
                with lock:
                    self._keep(*done, bar)

        if self._client is None:
            threads.run_together(work, self._workers)
        else:
            for task, outcome in cluster.as_completed(
                self._client, _read, ((self._root, self._settings, t) for t in tasks)
            ):
                self._keep(task, outcome, bar)

    def _keep(self, task: Task, outcome: Outcome, bar: Progress) -> None:
        book = self._ledgers[task.source]
        if task.only is None:
            self.windows_computed += book.enter(task.files, outcome)
            self.files_read += len(outcome.touched)
            bar.advance(sum(file.size for file in task.files) / _MEGABYTE)
        else:
            book.settle(task.only, outcome)
            self.windows_computed += len(outcome.rows)
        self._in_hand[task.source] -= 1
        if not self._in_hand[task.source]:
            self._ledgers.pop(task.source).save()


def _new_tasks(book: Ledger, files: list[File], size: int, root: Path) -> list[Task]:
    book.drop_failures(root)
    tasks: list[Task] = []
    filled = size
    for file in book.to_read(files):
        if filled >= size or len(tasks[-1].files) >= _TASK_FILES:
            tasks.append(Task(book.source, []))
            filled = 0
        tasks[-1].files.append(file)
        filled += file.size
    return tasks


def _owed_tasks(book: Ledger) -> list[Task]:
    groups: list[tuple[set[int], set[str]]] = []
    for window in sorted(book.owed):
        readers = set(book.readers[window])
        if (
            not groups
            or len(groups[-1][0]) >= _OWED_AT_A_TIME
            or (readers and groups[-1][1].isdisjoint(readers))
        ):
            groups.append((set(), set()))
        groups[-1][0].add(window)
        groups[-1][1].update(readers)
    return [
        Task(book.source, [File(name, 0, 0) for name in sorted(names)], frozenset(owed))
        for owed, names in groups
    ]
