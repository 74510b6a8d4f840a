"""Define `reprocess`, which plans the work on an archive, distributes it, and writes the results."""

import contextlib
import os
import threading
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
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
from fastroll._engine import cluster, processes, threads

if TYPE_CHECKING:
    from distributed import Client

# Tasks should not be small, because a window that two tasks share is read twice.
_TASK_BYTES = (4 << 20, 256 << 20)  # the lower and upper limits of a task's target size
_TASK_FILES = 200  # the most files in one task
_TASKS_PER_WORKER = 4
# Starting worker processes takes about a second, so they are used only for a job of a few seconds or more.
# Its cost is estimated as a number of bytes of CSV, of which one core analyses half a gigabyte per second.
_WORTH_PROCESSES = 1.5e9
_COST_PER_PROCESS = 3e8  # no more processes are started than have this much to do
_COST_PER_FILE = 2e6
_COST_PER_BYTE = 4.0  # in a file that is not CSV; NMEA, Parquet and gzip are about this much slower
_MAX_RETRIED_ALONE = 16  # parts of tasks; more suspects than this are first retried in parallel
_STALE_AT_A_TIME = 72  # the most stale windows in one task, which holds them all in memory
_MEGABYTE = 1e6
_KILLED = "the worker died while reading it, and may have run out of memory"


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
    """Analyse an archive of logs into a Parquet data set, with one row per source and window of time.

    A source is a folder of logs, usually from one ship. With the posterior method, which is the default for a new
    store, each row also has the period and GM pooled over the voyage.

    A repeated run processes only what is new, has changed, or was left unfinished. If a file cannot be read, it is
    listed in the result's `failed`, the other files are still processed, and a warning is issued.

    Parameters
    ----------
    paths
        A folder, a file or a glob pattern, or a list of them. Each folder of logs is a separate source (ship).
    out
        Folder in which the results are stored.
    config
        Path of a TOML file of options.
    workers
        Number of cores to use. The default is all that this process may use. A job that would take one
        core more than about three seconds runs in worker processes, and a smaller job runs in threads.
    client
        A `dask.distributed.Client`, whose workers then read the logs. They must see them at the same paths.
    progress
        Whether to show a progress bar. By default, a long run shows one on a terminal.
    **options
        Further options, such as `window=1200` (seconds), `analyses=["roll", "heave"]` or `exclude=["rudder*"]`;
        docs/archive.md lists them. They override the options in `config`, except those in a ship's own
        `[sources.NAME]` table.

    Returns
    -------
    Results
        The store, with the numbers of files and windows that this run processed, and the files that failed.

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
    _settings(options, manifest.read(folder))  # reject an invalid option before the folder is created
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
            notify(f"{path} is damaged, so that ship's logs are read again")
            store.remove(path)
        manifest.bring_up_to_date(folder, was, settings, root)

        by_source, excluded = sources.by_source(files, root, accounts, exclude)
        sources.follow_moves(by_source, root, accounts)
        for source in by_source:
            accounts.setdefault(source, Account(source))
        _check_tables(settings, tables, root, accounts)
        for name in settings.overruled(arguments, accounts):
            notify(f"{name} is not used, as every ship has a [sources.NAME] table that overrides it")
        for account in accounts.values():
            _tidy(account, root, exclude)
        run = _Run(folder, root, settings, accounts, workers, client)
        run.bring_up_to_date(by_source, progress)
        if settings.uses_posterior:
            from fastroll._archive import pooling  # imported late: slow to load

            pooling.bring_up_to_date(folder, settings, run.process_count, progress)
        results = Results(folder, files_read=run.files_read, windows_computed=run.windows_computed)
    results.passed_over |= {discovery.printable(name): "excluded" for name in excluded}
    if results.failed:
        name, error = next(iter(results.failed.items()))
        warn(f"{len(results.failed)} files could not be read; the first is {name}: {error}")
    return results


def _settings(options: dict[str, object], was: manifest.Manifest | None) -> Settings:
    """Validate the options, completing them from the existing store's manifest if there is one."""
    return Settings.checked(options, was.settings if was else None)


def _tidy(account: Account, root: Path, exclude: list[str]) -> None:
    """Update an account's entries for missing and excluded files.

    A file that gave no rows is forgotten if it is gone or excluded. The windows of a newly excluded log become stale.
    A log recorded by format version 1 is given its fingerprint.
    """
    for name, entry in list(account.files.items()):
        path = root / name
        is_excluded = discovery.is_excluded(name, exclude)
        if not entry.windows:
            if is_excluded or not os.path.lexists(path) or path.is_dir():
                account.forget(name)
        elif is_excluded and not entry.excluded:
            entry.excluded = account.changed = True
            account.stale.update(in_runs(entry.windows))
        elif not entry.fingerprint and entry.is_at(path):
            entry.fingerprint = fingerprint(path, entry.size)
            account.changed = True


def _check_tables(settings: Settings, given: Iterable[str], root: Path, names: Collection[str]) -> None:
    """Report each `[sources.NAME]` table that matches no source, since a ship would get another's particulars."""
    for table in set(given) & set(settings.unused_sources(names)):
        problem = (
            f"[sources.{table}] matches no source; "
            f"sources (ships) are named by their folder within {root}, such as {min(names)!r}"
        )
        if table == root.name:
            raise FastrollError(f"{problem}. Rename the table, or start a new store from the parent folder")
        notify(problem)


def _process_count(files: list[File], workers: int) -> int:
    """Return the number of processes that should read these files, which is 1 unless the job is large."""
    sizes = (file.size * (1.0 if file.name.lower().endswith(".csv") else _COST_PER_BYTE) for file in files)
    cost = sum(sizes) + _COST_PER_FILE * len(files)
    if cost < _WORTH_PROCESSES or not processes.are_available():
        return 1
    return min(workers, int(cost / _COST_PER_PROCESS))


class _Run:
    """One run of `reprocess`. It does all the writing, and keeps a source's ledger only while tasks are pending."""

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
        self.process_count = 1  # above 1 if the job is large enough for worker processes

    def bring_up_to_date(self, files: dict[str, list[File]], progress: bool | None) -> None:
        """Process the new files, then the files in the repeated hour, the stale windows and the moved logs."""
        for source, account in self._accounts.items():
            if account.departures:  # save the moves before the logs are recorded in their new place
                self._ledger(source).save()
        unread = {source: self._ledger(source).to_read(own) for source, own in files.items()}
        total = sum(file.size for own in unread.values() for file in own)
        if self._client is None and total:
            self.process_count = _process_count(
                [file for own in unread.values() for file in own], self._workers
            )
            windows.compile_kernels(self._settings, self._workers)
        thread_count = self._workers if self._client is None else max(cluster.thread_count(self._client), 1)
        size = min(max(total // (_TASKS_PER_WORKER * thread_count), _TASK_BYTES[0]), _TASK_BYTES[1])

        def new_files(ledger: Ledger) -> list[Task]:
            return self._tasks_of_files(ledger, unread[ledger.account.source], size)

        def files_in_the_repeated_hour(ledger: Ledger) -> list[Task]:
            return self._tasks_of_files(ledger, ledger.to_place(files[ledger.account.source]), size)

        with Progress(total / _MEGABYTE, "MB", progress) as bar:
            self._run_tasks(files, new_files, bar)
            self._run_tasks([s for s in files if self._accounts[s].visits], files_in_the_repeated_hour, bar)
            self._run_tasks(self._stale_sources(), self._tasks_for_stale, bar)
            for source, account in self._accounts.items():
                if account.departures or account.changed:
                    ledger = self._ledger(source)
                    ledger.complete_departures(self._accounts, self._root)
                    ledger.save()
            self._run_tasks(self._stale_sources(), self._tasks_for_stale, bar)

    def _stale_sources(self) -> list[str]:
        """Return the sources that have stale windows."""
        return [source for source, account in self._accounts.items() if account.stale]

    def _ledger(self, source: str) -> Ledger:
        """Create a ledger for one source."""
        return Ledger(self._folder, self._accounts[source], self._settings)

    def _tasks_of_files(self, ledger: Ledger, files: list[File], size: int) -> list[Task]:
        """Group files into tasks of about `size` bytes each."""
        groups: list[list[File]] = []
        filled = size
        for file in files:
            if filled >= size or len(groups[-1]) >= _TASK_FILES:
                groups.append([])
                # Carry one task's excess over to the next, so that the workers finish together.
                filled %= size
            groups[-1].append(file)
            filled += file.size
        source = ledger.account.source
        return [Task(self._root, source, self._settings.for_source(source), group) for group in groups]

    def _tasks_for_stale(self, ledger: Ledger) -> list[Task]:
        """Group a source's stale windows into tasks, each with all the files that its windows need."""
        account = ledger.account
        account.stale = {window for window in account.stale if ledger.readers[window]}
        account.changed = True
        groups: list[tuple[set[int], set[str]]] = []
        for window in sorted(account.stale):
            readers = ledger.readers[window]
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
                {window: ledger.fragments[window] for window in stale & ledger.fragments.keys()},
            )
            for stale, names in groups
        ]

    def _tasks(self, names: Iterable[str], plan: Callable[[Ledger], list[Task]]) -> Iterator[Task]:
        """Yield the tasks that `plan` makes for each named source, and count those that are pending."""
        for source in names:
            ledger = self._ledger(source)
            tasks = plan(ledger)
            if tasks:
                self._ledgers[source] = ledger
                self._in_hand[source] = len(tasks)
                yield from tasks
            else:
                ledger.save()

    def _run_tasks(self, names: Iterable[str], plan: Callable[[Ledger], list[Task]], bar: Progress) -> None:
        """Run the tasks that `plan` makes for the named sources, and record the results."""
        tasks = self._tasks(names, plan)
        lock = threading.Lock()

        def work(stopped: threading.Event) -> None:
            while not stopped.is_set():
                with lock:
                    task = next(tasks, None)
                if task is None:
                    return
                outcome = windows.process(task)
                with lock:
                    self._keep(outcome, bar)

        if self._client is None and self.process_count == 1:
            threads.run_together(work, self._workers)
            return
        with contextlib.closing(self._on_workers(tasks)) as outcomes:
            for outcome in outcomes:
                self._check_worker_sees_files(outcome)
                self._keep(outcome, bar)

    def _as_completed(self, tasks: Iterable[Task], killed: list[tuple[Task]]) -> Iterator[TaskOutcome]:
        """Yield the outcomes from the cluster or the processes. The tasks of workers that die are added to `killed`."""
        arguments = ((task,) for task in tasks)
        if self._client is None:
            return processes.as_completed(self.process_count, windows.process, arguments, killed)
        return cluster.as_completed(self._client, windows.process, arguments, killed)

    def _on_workers(self, tasks: Iterator[Task]) -> Generator[TaskOutcome, None, None]:
        """Yield the outcomes of tasks that run in other processes.

        When a worker dies, any pending task may be the cause. So those are retried in parts, in the end one at a time.
        """
        killed: list[tuple[Task]] = []
        yield from self._as_completed(tasks, killed)
        suspects = []
        for (task,) in killed:
            parts = task.smallest_parts()
            self._in_hand[task.source] += len(parts) - 1
            suspects += parts
        if len(suspects) > _MAX_RETRIED_ALONE:
            killed = []
            yield from self._as_completed(suspects, killed)
            suspects = [part for (part,) in killed]
        for part in suspects:
            outcomes = list(self._as_completed([part], []))
            yield outcomes[0] if outcomes else TaskOutcome.of_failure(part, _KILLED)

    def _check_worker_sees_files(self, outcome: TaskOutcome) -> None:
        """Raise an error if a worker could not find a file that exists on this machine."""
        for name, reading in outcome.readings.items():
            if reading.missing and (self._root / name).exists():
                raise FastrollError(
                    f"a worker cannot see {self._root / name}; every worker needs the logs at the same path"
                )

    def _keep(self, outcome: TaskOutcome, bar: Progress) -> None:
        """Record a task's outcome, and save the source's ledger after its last pending task."""
        task = outcome.task
        ledger = self._ledgers[task.source]
        if task.only is None:
            self.windows_computed += ledger.enter(outcome)
            self.files_read += sum(bool(reading.windows) for reading in outcome.readings.values())
            bar.advance(sum(file.size for file in task.files if not file.turn) / _MEGABYTE)
        else:
            self.windows_computed += ledger.settle(outcome)
        self._in_hand[task.source] -= 1
        if not self._in_hand[task.source]:
            self._ledgers.pop(task.source).save()
