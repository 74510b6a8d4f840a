"""Run tasks on a Dask cluster. Dask waits for ever after some failures, so this module detects and reports them."""

import itertools
import pkgutil
import queue
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from fastroll._core.errors import FastrollError, notify
from fastroll._core.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

Returned = TypeVar("Returned")
Arguments = TypeVar("Arguments", bound=tuple[object, ...])

_QUEUED_PER_THREAD = 4  # tasks, so that no worker waits for the next
_POLL_INTERVAL = 1.0  # seconds
# Seconds without workers before the user is notified. A worker that has died takes a few seconds to restart.
_QUIET_WAIT = 5.0
_TRACEBACK_FRAMES = 20
_LOST = "the Dask scheduler has been lost"


def distributed() -> ModuleType:
    """Import `dask.distributed`, or raise an error that says how to install it."""
    try:
        return import_module("distributed")
    except ImportError:
        raise FastrollError("a cluster needs Dask: pip install 'fastroll[cluster]'") from None


def check_client(client: object) -> None:
    """Raise an error unless the argument is a Dask client or None."""
    if client is not None and not isinstance(client, distributed().Client):
        raise FastrollError(f"client must be a dask.distributed.Client, not {client!r:.60}")


def _timeout() -> float:
    """Return Dask's connection timeout in seconds, which is 30 unless the user has changed it."""
    dask = import_module("dask")
    return float(dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def _threads(client: "Client") -> dict[str, int]:
    """Return the number of threads of each worker, or raise an error if the scheduler has been lost."""
    if client.status != "running":
        raise FastrollError(_LOST)
    try:
        threads: dict[str, int] = client.nthreads(callback_timeout=_timeout())
    except (OSError, RuntimeError, AttributeError, CancelledError):  # raised by a client that is closing
        raise FastrollError(_LOST) from None
    return threads


def thread_count(client: "Client") -> int:
    """Return the total number of threads in the cluster."""
    return sum(_threads(client).values())


class _Watch:
    """Monitors a cluster, and raises an error if it has no workers or they have another version of fastroll."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._checked = set[str]()
        self._last_had_workers = time.monotonic()
        self._has_warned = False

    def look(self) -> int:
        """Check the cluster, and return its number of threads."""
        threads = _threads(self._client)
        if threads:
            self._last_had_workers = time.monotonic()
            self._has_warned = False
            self._check_versions(sorted(threads.keys() - self._checked))
            return sum(threads.values())
        waited = time.monotonic() - self._last_had_workers
        if waited > _timeout():
            raise FastrollError(
                f"the Dask scheduler has had no workers for {waited:.0f} s; start some with `dask worker`"
            )
        if waited > _QUIET_WAIT and not self._has_warned:
            notify(f"the Dask scheduler has no workers; waiting up to {_timeout():.0f} s for one")
            self._has_warned = True
        return 0

    def _check_versions(self, workers: list[str]) -> None:
        """Raise an error unless these workers have the same version of fastroll as this process."""
        if not workers:
            return
        # Use a function from the standard library, because the worker may not have fastroll.
        versions = self._client.run(
            pkgutil.resolve_name, "fastroll:__version__", workers=workers, on_error="return"
        )
        for worker, version in versions.items():
            if isinstance(version, OSError):
                continue  # the worker has just died
            if version != __version__:
                has = f"fastroll {version}" if isinstance(version, str) else f"no fastroll ({version})"
                raise FastrollError(
                    f"the worker at {worker} has {has}, but the client has {__version__}; install the same version"
                )
            self._checked.add(worker)


def _attempt(task: Callable[..., Returned], *arguments: object) -> Returned:
    """Run a task on a worker, attaching the traceback of any error as text.

    An error whose traceback is too deep to pickle would never reach the client.
    """
    try:
        return task(*arguments)
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc(limit=-_TRACEBACK_FRAMES)}")
        raise error.with_traceback(None) from None


def as_completed(
    client: "Client",
    task: Callable[..., Returned],
    arguments: Iterable[Arguments],
    killed: list[Arguments] | None = None,
) -> Iterator[Returned]:
    """Yield the tasks' results in any order. Only a few tasks are pending at a time, so memory stays bounded.

    If a task's workers keep dying, its arguments are appended to `killed`. Without that list, an error is raised.
    """
    check_client(client)
    watch = _Watch(client)
    waiting = iter(arguments)
    pending: dict[Future, Arguments] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        threads = watch.look()
        while True:
            room = _QUEUED_PER_THREAD * max(threads, 2) - len(pending)
            for given in itertools.islice(waiting, max(room, 0)):
                future = client.submit(_attempt, task, *given, pure=False)
                pending[future] = given
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_POLL_INTERVAL)
            except queue.Empty:
                continue
            finally:
                threads = watch.look()  # check before using a result, as its worker may be new
            given = pending.pop(future)
            try:
                outcome = future.result()
            except distributed().KilledWorker:
                if killed is None:
                    raise FastrollError(
                        "every worker that ran one of the tasks died; the workers may need more memory"
                    ) from None
                killed.append(given)
            else:
                yield outcome
    except CancelledError:
        raise FastrollError(f"{_LOST}, or has cancelled the work") from None
    finally:
        if pending and client.status == "running":
            for future in pending:
                future.release()  # this does not wait for the scheduler, which may be gone
