"""Tasks on a Dask cluster. Dask itself waits for ever when something is wrong, so this watches, and says what."""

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

_QUEUED_A_THREAD = 4  # tasks, so that no worker waits for the next
_LOOK_EVERY = 1.0  # seconds
# Seconds without workers before a word is said; one that has died takes a few to start again.
_QUIET_WAIT = 5.0
_FRAMES_TOLD = 20
_LOST = "the Dask scheduler has been lost"


def distributed() -> ModuleType:
    try:
        return import_module("distributed")
    except ImportError:
        raise FastrollError("a cluster needs Dask: pip install 'fastroll[cluster]'") from None


def check_client(client: object) -> None:
    if client is not None and not isinstance(client, distributed().Client):
        raise FastrollError(f"client must be a dask.distributed.Client, not {client!r:.60}")


def _patience() -> float:
    """Seconds. It is Dask's own for a connection, 30 unless the user has set it."""
    dask = import_module("dask")
    return float(dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def _threads(client: "Client") -> dict[str, int]:
    """By worker."""
    if client.status != "running":
        raise FastrollError(_LOST)
    try:
        threads: dict[str, int] = client.nthreads(callback_timeout=_patience())
    except (OSError, RuntimeError, AttributeError, CancelledError):  # as a client fails while it closes
        raise FastrollError(_LOST) from None
    return threads


def thread_count(client: "Client") -> int:
    return sum(_threads(client).values())


class _Watch:
    """Raises if the cluster cannot finish the work, or would do it wrongly."""

    def __init__(self, client: "Client") -> None:
        self._client, self._checked = client, set[str]()
        self._last_had_workers, self._has_warned = time.monotonic(), False

    def look(self) -> int:
        """Returns how many threads there are."""
        threads = _threads(self._client)
        if threads:
            self._last_had_workers, self._has_warned = time.monotonic(), False
            self._check_versions(sorted(threads.keys() - self._checked))
            return sum(threads.values())
        waited = time.monotonic() - self._last_had_workers
        if waited > _patience():
            raise FastrollError(
                f"the Dask scheduler has had no workers for {waited:.0f} s; start some with `dask worker`"
            )
        if waited > _QUIET_WAIT and not self._has_warned:
            notify(f"the Dask scheduler has no workers; waiting up to {_patience():.0f} s for one")
            self._has_warned = True
        return 0

    def _check_versions(self, workers: list[str]) -> None:
        if not workers:
            return
        # A function of Python's own, as the worker may not have ours.
        versions = self._client.run(
            pkgutil.resolve_name, "fastroll:__version__", workers=workers, on_error="return"
        )
        for worker, version in versions.items():
            if isinstance(version, OSError):
                continue  # it has just died
            if version != __version__:
                has = f"fastroll {version}" if isinstance(version, str) else f"no fastroll ({version})"
                raise FastrollError(
                    f"the worker at {worker} has {has}, and this is {__version__}; install the same"
                )
            self._checked.add(worker)


def _attempt(task: Callable[..., Returned], *arguments: object) -> Returned:
    """An error whose traceback is too deep to pickle never reaches the client, so the traceback goes as text."""
    try:
        return task(*arguments)
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc(limit=-_FRAMES_TOLD)}")
        raise error.with_traceback(None) from None


def as_completed(
    client: "Client",
    task: Callable[..., Returned],
    arguments: Iterable[Arguments],
    killed: list[Arguments] | None = None,
) -> Iterator[Returned]:
    """The results in any order. Only a few tasks are in flight at once, so memory does not grow with the job.

    The arguments of a task whose workers keep dying are added to `killed`; without that list, it is an error.
    """
    check_client(client)
    watch, waiting = _Watch(client), iter(arguments)
    flying: dict[Future, Arguments] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        threads = watch.look()
        while True:
            room = _QUEUED_A_THREAD * max(threads, 2) - len(flying)
            for given in itertools.islice(waiting, max(room, 0)):
                future = client.submit(_attempt, task, *given, pure=False)
                flying[future] = given
                future.add_done_callback(finished.put)
            if not flying:
                return
            try:
                future = finished.get(timeout=_LOOK_EVERY)
            except queue.Empty:
                continue
            finally:
                threads = watch.look()  # before a result is used, as its worker may be new
            given = flying.pop(future)
            try:
                outcome = future.result()
            except distributed().KilledWorker:
                if killed is None:
                    raise FastrollError(
                        "a task killed every worker that took it; they may lack memory"
                    ) from None
                killed.append(given)
            else:
                yield outcome
    except CancelledError:
        raise FastrollError(f"{_LOST}, or has cancelled the work") from None
    finally:
        if flying and client.status == "running":
            for future in flying:
                future.release()  # which does not wait for a scheduler that may be gone
