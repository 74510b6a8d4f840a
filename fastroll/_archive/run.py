"""`reprocess`."""

import os
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

from fastroll._archive import discovery, manifest, sources, store, windows
from fastroll._archive.account import Account, fingerprint, in_runs, read_accounts
from fastroll._archive.ledger import Ledger
from fastroll._archive.results import Results
from fastroll._archive.root import find_root, root_of_sources
from fastroll._archive.settings import Settings, gather_options
from fastroll._archive.tasks import File, Task, TaskOutcome
from fastroll._core import checks
from fastroll._core.errors import FastrollError, notify
from fastroll._core.flags import warn
from fastroll._core.progress import Progress
from fastroll._engine import cluster, threads

if TYPE_CHECKING:
    from distributed import Client

_TASK_BYTES, _TASK_FILES = (4 << 20, 256 << 20), 200  # windows that two tasks share are read twice
_TASKS_A_WORKER = 4
_STALE_AT_A_TIME = 72  # windows, which a task holds in memory together
_MEGABYTE = 1e6
_KILLED = "it killed the worker that read it, which may have run out of memory"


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

    By the posterior, which is a new store's default, each row also has the period and GM pooled over the voyage.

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
        Such as `window=1200` seconds, `analyses=["roll", "heave"]` or `exclude=["rudder*"]`; docs/archive.md
        lists them. They override the file's, but for those in a ship's own `[sources.NAME]` table.

    Returns
    -------
    Results
        The store, with a count of what this run did and the files that failed.

    Examples
    --------
    >>> import fastroll
    >>> results = fastroll.reprocess("logs", "results", reference=(12.0, 1.6))  # doctest: +SKIP
    >>> results.report("report.html", gm_limit=0.8)  # doctest: +SKIP
    """
    folder = discovery.absolute(checks.path("out", out))
    arguments = [name for name, value in options.items() if value is not None]
    options, exclude = gather_options(config, options)
    tables = list(cast("Iterable[str]", options.get("sources", ())))
    workers = threads.usable_cores() if workers is None else checks.count("workers", workers)
    progress = None if progress is None else checks.boolean("progress", progress)
    cluster.check_client(client)
    _settings(options, manifest.read(folder))  # so that a wrong option is refused before a folder is made
    given, files = discovery.find_files(paths, folder)

    with store.locked(folder):
        was = manifest.read(folder)
        settings = _settings(options, was)
        accounts, damaged = read_accounts(folder)
        root = given
        if was:
            manifest.refuse_other_options(folder, was.settings, settings)
            recorded = was.root_from(folder)
            if accounts:
                root = find_root(given, files, recorded, was.root_name, accounts.values())
            else:
                root = root_of_sources(given, files, recorded, manifest.sources_with_rows(folder))
        for path in damaged:
            notify(f"{path} is damaged, so its source's logs are read again")
            store.remove(path)
        manifest.bring_up_to_date(folder, was, settings, root)

        by_source, excluded = sources.by_source(files, root, accounts, exclude)
        sources.follow_moves(by_source, root, accounts)
        for source in by_source:
            accounts.setdefault(source, Account(source))
        _check_tables(settings, tables, root, accounts)
        for name in settings.overruled(arguments, accounts):
            notify(f"{name} is not used, as every source has a [sources.NAME] table that overrules it")
        for account in accounts.values():
            _tidy(account, root, exclude)
        run = _Run(folder, root, settings, accounts, workers, client)
        run.bring_up_to_date(by_source, progress)
        if settings.uses_posterior:
            from fastroll._archive import pooling  # its kernels take time to load

            pooling.bring_up_to_date(folder, settings, progress)
        results = Results(folder, files_read=run.files_read, windows_computed=run.windows_computed)
    results.passed_over |= {discovery.printable(name): "excluded" for name in excluded}
    if results.failed:
        name, error = next(iter(results.failed.items()))
        warn(f"{len(results.failed)} files could not be read; the first is {name}: {error}")
    return results


def _settings(options: dict[str, object], was: manifest.Manifest | None) -> Settings:
    return Settings.checked(options, was.settings if was else None)


def _tidy(account: Account, root: Path, exclude: list[str]) -> None:
    """Forget what gave no rows and is gone or excluded. Give version 1's logs their fingerprints."""
    for name, entry in list(account.files.items()):
        path, is_excluded = root / name, discovery.is_excluded(name, exclude)
        if not entry.windows:
            if is_excluded or not os.path.lexists(path) or path.is_dir():
                account.forget(name)
        elif is_excluded and not entry.excluded:
            entry.excluded = account.changed = True
            account.stale.update(in_runs(entry.windows))
        elif not entry.fingerprint and entry.is_at(path):
            entry.fingerprint, account.changed = fingerprint(path, entry.size), True


def _check_tables(settings: Settings, given: Iterable[str], root: Path, names: Collection[str]) -> None:
    """A table that is not used would leave a ship with another's particulars."""
    for table in set(given) & set(settings.unused_sources(names)):
        problem = f"[sources.{table}] matches no source; they are named from within {root}, as {min(names)!r}"
        if table == root.name:
            raise FastrollError(f"{problem}. Name the table so, or begin a store on the folder above")
        notify(problem)


class _Run:
    """Workers only read. This alone writes, and holds a source's ledger only while it has tasks in hand."""

    def __init__(
        self,
        folder: Path,
        root: Path,
        settings: Settings,
        accounts: dict[str, Account],
        workers: int,
        client: "Client | None",
    ) -> None:
        self._folder = folder
        self._root = root
        self._settings = settings
        self._accounts = accounts
        self._workers = workers
        self._client = client
        self._ledgers: dict[str, Ledger] = {}
        self._in_hand: dict[str, int] = {}
        self.files_read = self.windows_computed = 0

    def bring_up_to_date(self, files: dict[str, list[File]], progress: bool | None) -> None:
        for source, account in self._accounts.items():
            if account.departures:  # on record before the logs are, in their new place
                self._ledger(source).save()
        unread = {source: self._ledger(source).to_read(own) for source, own in files.items()}
        total = sum(file.size for own in unread.values() for file in own)
        width = self._workers if self._client is None else max(cluster.thread_count(self._client), 1)
        size = min(max(total // (_TASKS_A_WORKER * width), _TASK_BYTES[0]), _TASK_BYTES[1])

        def new_files(book: Ledger) -> list[Task]:
            return self._tasks_of_files(book, unread[book.account.source], size)

        def files_in_the_repeated_hour(book: Ledger) -> list[Task]:
            return self._tasks_of_files(book, book.to_place(files[book.account.source]), size)

        with Progress(total / _MEGABYTE, "MB", progress) as bar:
            self._do(files, new_files, bar)
            self._do([s for s in files if self._accounts[s].visits], files_in_the_repeated_hour, bar)
            self._do(self._owing(), self._tasks_for_stale, bar)
            for source, account in self._accounts.items():
                if account.departures or account.changed:
                    book = self._ledger(source)
                    book.complete_departures(self._accounts, self._root)
                    book.save()
            self._do(self._owing(), self._tasks_for_stale, bar)

    def _owing(self) -> list[str]:
        return [source for source, account in self._accounts.items() if account.stale]

    def _ledger(self, source: str) -> Ledger:
        return Ledger(self._folder, self._accounts[source], self._settings)

    def _tasks_of_files(self, book: Ledger, files: list[File], size: int) -> list[Task]:
        groups: list[list[File]] = []
        filled = size
        for file in files:
            if filled >= size or len(groups[-1]) >= _TASK_FILES:
                groups.append([])
                filled %= (
                    size  # what one task has too much, the next has less, so the workers finish together
                )
            groups[-1].append(file)
            filled += file.size
        source = book.account.source
        return [Task(self._root, source, self._settings.for_source(source), group) for group in groups]

    def _tasks_for_stale(self, book: Ledger) -> list[Task]:
        account = book.account
        account.stale = {window for window in account.stale if book.readers[window]}
        account.changed = True
        groups: list[tuple[set[int], set[str]]] = []
        for window in sorted(account.stale):
            readers = book.readers[window]
            if not groups or len(groups[-1][0]) >= _STALE_AT_A_TIME or groups[-1][1].isdisjoint(readers):
                groups.append((set(), set()))
            groups[-1][0].add(window)
            groups[-1][1].update(readers)
        return [
            Task(
                self._root,
                account.source,
                self._settings.for_source(account.source),
                [File(name, 0, 0, account.files[name].turn) for name in sorted(names)],
                frozenset(stale),
                {window: book.fragments[window] for window in stale & book.fragments.keys()},
            )
            for stale, names in groups
        ]

    def _tasks(self, names: Iterable[str], plan: Callable[[Ledger], list[Task]]) -> Iterator[Task]:
        for source in names:
            book = self._ledger(source)
            tasks = plan(book)
            if tasks:
                self._ledgers[source], self._in_hand[source] = book, len(tasks)
                yield from tasks
            else:
                book.save()

    def _do(self, names: Iterable[str], plan: Callable[[Ledger], list[Task]], bar: Progress) -> None:
        tasks, lock = self._tasks(names, plan), threading.Lock()

        def work(stopped: threading.Event) -> None:
            while not stopped.is_set():
                with lock:
                    task = next(tasks, None)
                if task is None:
                    return
                outcome = windows.process(task)
                with lock:
                    self._keep(outcome, bar)

        if self._client is None:
            threads.run_together(work, self._workers)
        else:
            for outcome in self._on_cluster(self._client, tasks):
                self._refuse_blind_worker(outcome)
                self._keep(outcome, bar)

    def _on_cluster(self, client: "Client", tasks: Iterator[Task]) -> Iterator[TaskOutcome]:
        """When a worker dies, any task that it had may be to blame. So each is tried again in parts, one at a time."""
        suspects: list[tuple[Task]] = []
        yield from cluster.as_completed(client, windows.process, ((task,) for task in tasks), suspects)
        for (task,) in suspects:
            parts = task.smallest_parts()
            self._in_hand[task.source] += len(parts) - 1
            for part in parts:
                outcomes = list(cluster.as_completed(client, windows.process, [(part,)], killed=[]))
                yield outcomes[0] if outcomes else TaskOutcome.of_failure(part, _KILLED)

    def _refuse_blind_worker(self, outcome: TaskOutcome) -> None:
        for name, reading in outcome.readings.items():
            if reading.missing and (self._root / name).exists():
                raise FastrollError(
                    f"a worker cannot see {self._root / name}; every worker needs the logs at the same path"
                )

    def _keep(self, outcome: TaskOutcome, bar: Progress) -> None:
        task = outcome.task
        book = self._ledgers[task.source]
        if task.only is None:
            self.windows_computed += book.enter(outcome)
            self.files_read += sum(bool(reading.windows) for reading in outcome.readings.values())
            bar.advance(sum(file.size for file in task.files if not file.turn) / _MEGABYTE)
        else:
            self.windows_computed += book.settle(outcome)
        self._in_hand[task.source] -= 1
        if not self._in_hand[task.source]:
            self._ledgers.pop(task.source).save()
