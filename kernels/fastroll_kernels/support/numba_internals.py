"""Every use of a part of Numba that is not public. Each only saves time, and has a public way to fall back on.

options without a public name   no reference counts, and no wrappers that nothing calls    plain `njit`
`get_call_template`             one compilation for all integer constants                  one for each
`_cache`, `_reduce`, `_rebuild` our own cache, in `kernel_cache`                           Numba's cache
`compute_fingerprint`           quick calls with many fixed arguments                      the usual call
"""

import contextlib
import functools
import importlib
from collections.abc import Callable
from typing import Any

import numba

_are_trusted = True


def distrust() -> bool:
    """Use the public ways from now on. Returns whether that is a change."""
    global _are_trusted
    were_trusted, _are_trusted = _are_trusted, False
    return were_trusted


@functools.cache
def _find(module: str, name: str) -> Any:
    try:
        return functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return None


def _part(module: str, name: str) -> Any:
    """None if it is missing or has failed."""
    return _find(module, name) if _are_trusted else None


def options(*, allocates: bool, is_entry: bool) -> dict[str, bool]:
    """For `njit`. An *entry* is called from Python, and any other from compiled code alone."""
    wanted = {"_nrt": allocates, "no_cfunc_wrapper": True, "no_cpython_wrapper": not is_entry}
    return {name: on for name, on in wanted.items() if _part("numba.core.cpu", f"CPUTargetOptions.{name}")}


def ignore_constants(dispatcher: Any) -> None:
    """Numba would compile a callee again for each integer constant that is passed to it."""
    unliteral = _part("numba", "types.unliteral")
    if unliteral and hasattr(dispatcher, "get_call_template"):
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)


def give_cache(dispatcher: Any, cache: object) -> bool:
    """Returns whether it took ours. If not, it has Numba's own, where a folder can be written."""
    can_be_stored = all(
        _part("numba.core.compiler", f"CompileResult.{name}") for name in ("_reduce", "_rebuild")
    )
    if can_be_stored and _part("numba.core.serialize", "dumps") and hasattr(dispatcher, "_cache"):
        dispatcher._cache = cache  # noqa: SLF001
        return True
    with contextlib.suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
    return False


def packed(compiled: Any) -> bytes | None:
    """A compiled function as bytes; None if it holds addresses, which mean nothing to another process."""
    if compiled.library.has_dynamic_globals:
        return None
    return bytes(_find("numba.core.serialize", "dumps")(compiled._reduce()))  # noqa: SLF001


def rebuilt(parts: tuple[object, ...], context: Any) -> object:
    """The function again, from what `packed` pickled."""
    context.refresh()
    return _find("numba.core.compiler", "CompileResult._rebuild")(context, *parts)


def fingerprint() -> Callable[[tuple[object, ...]], object] | None:
    """A quick function that tells tuples of arguments apart by their types, if there is one that works."""
    function = _part("numba._dispatcher", "compute_fingerprint")
    with contextlib.suppress(Exception):
        if function((1,)) == function((2,)) != function((1.0,)):
            return function  # type: ignore[no-any-return]
    return None


def setting(name: str) -> object:
    """One of Numba's, such as CPU_NAME; None if it is not set."""
    return getattr(numba.config, name, None)
