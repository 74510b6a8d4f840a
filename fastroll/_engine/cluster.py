"""Tasks on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from distributed import Client, Future

Outcome = TypeVar("Outcome")

_QUEUED_A_THREAD = 4  # tasks, so that no worker waits for the next


def distributed() -> ModuleType:
    try:
        return import_module("distributed")
    except ImportError:
        raise FastrollError("a cluster needs Dask: pip install 'fastroll[cluster]'") from None


def as_completed(
    client: "Client", task: Callable[..., Outcome], arguments: Iterable[tuple[object, ...]]
) -> Iterator[Outcome]:
    """The results in any order. Only a few tasks are in flight at once, so memory does not grow with the job."""
    if not isinstance(client, distributed().Client):
        raise FastrollError(f"client must be a dask.distributed.Client, not {client!r:.60}")
    submitted = (client.submit(task, *given, pure=False) for given in arguments)
    flying: set[Future] = set()
    try:
        while True:
            room = _QUEUED_A_THREAD * max(sum(client.nthreads().values()), 2) - len(flying)
            flying.update(itertools.islice(submitted, max(room, 0)))
            if not flying:
                return
            done, flying = distributed().wait(flying, return_when="FIRST_COMPLETED")
            yield from client.gather(list(done))
    finally:
        if flying:
            client.cancel(list(flying))
