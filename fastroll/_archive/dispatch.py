"""Divide the work on an archive into tasks, hand them to threads, processes or a cluster, and record the outcomes."""

import contextlib
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from fastroll._archive import carry, ships, windows, worker
from fastroll._archive.account import Account
from fastroll._archive.conditions import Conditions
from fastroll._archive.discovery import printable
from fastroll._archive.ledger import Ledger
from fastroll._archive.remote import Remote
from fastroll._archive.settings import Settings
from fastroll._archive.ships import FLEET
from fastroll._archive.tasks import File, Task, TaskOutcome
from fastroll._core.errors import FastrollError
from fastroll._core.progress import Progress
from fastroll._engine import cluster, processes, threads

if TYPE_CHECKING:
    from distributed import Client

Job: TypeAlias = tuple[Task, ...]  # tasks that read the same files, which one worker then reads only once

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
_STALE_IN_A_JOB = 4 * _STALE_AT_A_TIME  # the same limit for the tasks of ships that share their files
_MEGABYTE = 1e6
_KILLED = "the worker died while reading it, and may have run out of memory"


def _process_count(files: list[File], workers: int) -> int:
    """Return the number of processes that should read these files, which is 1 unless the job is large."""
    sizes = (file.size * (1.0 if file.name.lower().endswith(".csv") else _COST_PER_BYTE) for file in files)
    cost = sum(sizes) + _COST_PER_FILE * len(files)
    if cost < _WORTH_PROCESSES or not processes.are_available():
        return 1
    return min(workers, int(cost / _COST_PER_PROCESS))


class Run:
    """One run of `reprocess`. It does all the writing, and keeps a source's ledger only while tasks are pending."""

    def __init__(
        self,
        folder: Path,
        root: Path | Remote,
        settings: Settings,
        conditions: Conditions,
        accounts: dict[str, Account],
        workers: int,
        client: "Client | None",
    ) -> None:
        self._folder = folder
        self._root = root
        self._settings = settings
        self._conditions = conditions
        self._accounts = accounts
        self._workers = workers
        self._client = client
        self._ledgers: dict[str, Ledger] = {}
        self._in_hand: dict[str, int] = {}
        self.files_read: set[str] = set()
        self.windows_computed = 0
        self.remarks: dict[str, str] = {}  # warnings for the user, by file
        self._named_ships: dict[str, str] = {}  # by source, the first ship that a column of its files names
        self.never_found = set(settings.carry)  # the carried channels that no computed window has
        self.process_count = 1  # above 1 if the job is large enough for worker processes

    def bring_up_to_date(self, files: dict[str, list[File]], progress: bool | None) -> None:
        """Process the new files, then the files in the repeated hour, the stale windows and the moved logs."""
        for source, account in self._accounts.items():
            if account.departures:  # save the moves before the logs are recorded in their new place
                self._ledger(source).save()
        if FLEET in files:
            unread = {FLEET: self._unread_of_fleet(files[FLEET])}
        else:
            unread = {source: self._ledger(source).to_read(own) for source, own in files.items()}
        total = sum(file.size for own in unread.values() for file in own)
        if self._client is None and total:
            in_this_process = isinstance(self._root, Remote) and self._root.protocol == "memory"
            all_unread = [file for own in unread.values() for file in own]
            self.process_count = 1 if in_this_process else _process_count(all_unread, self._workers)
            windows.compile_kernels(self._settings, self._workers)
        thread_count = self._workers if self._client is None else max(cluster.thread_count(self._client), 1)
        size = min(max(total // (_TASKS_PER_WORKER * thread_count), _TASK_BYTES[0]), _TASK_BYTES[1])

        def new_files(ledger: Ledger) -> list[Task]:
            return self._tasks_of_files(ledger, unread[ledger.account.source], size)

        def files_in_the_repeated_hour(ledger: Ledger) -> list[Task]:
            own = files.get(FLEET) or files.get(ledger.account.source, [])
            return self._tasks_of_files(ledger, ledger.to_place(own), size)

        with Progress(total / _MEGABYTE, "MB", progress) as bar:
            self._run_tasks(files, new_files, bar)
            with_visits = [source for source, account in self._accounts.items() if account.visits]
            self._run_tasks(with_visits, files_in_the_repeated_hour, bar)
            self._run_tasks(self._stale_sources(), self._tasks_for_stale, bar)
            for source, account in self._accounts.items():
                if account.departures or account.changed:
                    ledger = self._ledger(source)
                    ledger.complete_departures(self._accounts, self._root)
                    ledger.save()
            self._run_tasks(self._stale_sources(), self._tasks_for_stale, bar)

    def _unread_of_fleet(self, files: list[File]) -> list[File]:
        """Return a fleet's files that must be read. A file is done only if all of its ships' accounts list it."""
        holders = defaultdict(list)
        for source, account in self._accounts.items():
            self._ledger(source).to_read(files)
            for name in account.files:
                holders[name].append(account)
        unread = []
        for file in files:
            own = holders[file.name]
            if not own or len(own) != own[0].files[file.name].ships:
                unread.append(file)
                for account in own:
                    account.forget(file.name)
        return unread

    def _stale_sources(self) -> list[str]:
        """Return the sources that have stale windows."""
        return [source for source, account in self._accounts.items() if account.stale]

    def _ledger(self, source: str) -> Ledger:
        """Create a ledger for one source."""
        return Ledger(
            self._folder, self._accounts.setdefault(source, Account(source)), self._settings, self._conditions
        )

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
        settings = self._settings if source == FLEET else self._settings.for_source(source)
        return [Task(self._root, source, settings, group) for group in groups]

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
        jobs = _shared_jobs(tasks) if self._settings.ship_column else ((task,) for task in tasks)
        lock = threading.Lock()

        def work(stopped: threading.Event) -> None:
            while not stopped.is_set():
                with lock:
                    job = next(jobs, None)
                if job is None:
                    return
                outcomes = worker.process(*job)
                with lock:
                    self._keep(outcomes, bar)

        if self._client is None and self.process_count == 1:
            threads.run_together(work, self._workers)
        else:
            with contextlib.closing(self._on_workers(jobs)) as finished:
                for outcomes in finished:
                    self._check_worker_sees_files(outcomes[0])
                    self._keep(outcomes, bar)
        while self._ledgers:  # those of the ships that a fleet's files held
            self._ledgers.popitem()[1].save()

    def _as_completed(self, jobs: Iterable[Job], killed: list[Job]) -> Iterator[list[TaskOutcome]]:
        """Yield the outcomes from the cluster or the processes. The jobs of workers that die are added to `killed`."""
        if self._client is None:
            return processes.as_completed(self.process_count, worker.process, jobs, killed)
        return cluster.as_completed(self._client, worker.process, jobs, killed)

    def _on_workers(self, jobs: Iterator[Job]) -> Generator[list[TaskOutcome], None, None]:
        """Yield the outcomes of jobs that run in other processes.

        When a worker dies, any pending task may be the cause. So those are retried in parts, in the end one at a time.
        """
        killed: list[Job] = []
        yield from self._as_completed(jobs, killed)
        suspects: list[Job] = []
        for task in (task for job in killed for task in job):
            parts = task.smallest_parts()
            self._in_hand[task.source] += len(parts) - 1
            suspects += [(part,) for part in parts]
        if len(suspects) > _MAX_RETRIED_ALONE:
            killed = []
            yield from self._as_completed(suspects, killed)
            suspects = killed
        for job in suspects:
            finished = list(self._as_completed([job], []))
            yield finished[0] if finished else [TaskOutcome.of_failure(job[0], _KILLED)]

    def _check_worker_sees_files(self, outcome: TaskOutcome) -> None:
        """Raise an error if a worker could not find a file that this process can see."""
        for name, reading in outcome.readings.items():
            if reading.missing and (self._root / name).exists():
                raise FastrollError(
                    f"a worker cannot see {self._root / name}; every worker needs the logs at the same path"
                )

    def _keep(self, outcomes: list[TaskOutcome], bar: Progress) -> None:
        """Record a job's outcomes, and save each source's ledger after its last pending task."""
        first = outcomes[0].task
        if first.only is None:
            bar.advance(sum(file.size for file in first.files if not file.turn) / _MEGABYTE)
        for outcome in outcomes:
            source = outcome.task.source
            if source not in self._ledgers:
                self._ledgers[source] = self._ledger(source)
            ledger = self._ledgers[source]
            self.windows_computed += ledger.enter(outcome) if first.only is None else ledger.settle(outcome)
            self._take_note(outcome)
            is_planned = source == FLEET or first.source != FLEET
            if is_planned:
                self._in_hand[source] -= 1
            if is_planned and not self._in_hand[source]:
                self._ledgers.pop(source).save()
            else:
                ledger.save_if_due(len(self._ledgers))

    def _take_note(self, outcome: TaskOutcome) -> None:
        """Collect what the user is told at the end: the files read, their remarks, and the channels that were found."""
        for name, reading in outcome.readings.items():
            if reading.windows and outcome.task.only is None:
                self.files_read.add(name)
            if reading.remark:
                self.remarks[printable(name)] = reading.remark
            column, ship = reading.named_ship
            if ship and ship != self._named_ships.setdefault(outcome.task.source, ship):
                self.remarks[printable(name)] = (
                    f"this folder's files were merged, but {ships.several_ships(column)}"
                )
        for name in list(self.never_found):
            if any(carry.column_of(name) in analysed.columns for analysed in outcome.windows.values()):
                self.never_found.remove(name)


def _shared_jobs(tasks: Iterable[Task]) -> Iterator[Job]:
    """Group the tasks for stale windows that need the same files. Any other task is a job of its own."""
    groups: dict[tuple[File, ...], list[Task]] = defaultdict(list)
    for task in tasks:
        if task.only is None:
            yield (task,)
            continue
        group = groups[tuple(task.files)]
        group.append(task)
        is_full = sum(len(each.only or ()) for each in group) >= _STALE_IN_A_JOB
        if any(each.source == task.source for each in group[:-1]):  # a job has one task for each source
            yield (group.pop(),)
        elif is_full:
            yield tuple(groups.pop(tuple(task.files)))
    yield from map(tuple, groups.values())
