"""Every use of Numba's private API. Each use only saves time, and has a public fallback.

Private API                      Benefit                                       Fallback
options without a public name    no reference counts, and no unused wrappers   plain `njit`
`get_call_template`              one compilation for all integer constants     one compilation per constant
`_cache`, `_reduce`, `_rebuild`  fastroll's own cache, in `kernel_cache`       Numba's cache
`compute_fingerprint`            fast calls with many fixed arguments          an ordinary call
"""

import contextlib
import functools
import importlib
from collections.abc import Callable
from typing import Any

import numba

_are_trusted = True


def distrust() -> bool:
    """Use only Numba's public API from now on. Return whether the private API was in use until now."""
    global _are_trusted
    were_trusted = _are_trusted
    _are_trusted = False
    return were_trusted


@functools.cache
def _find(module: str, name: str) -> Any:
    """Return the object with the dotted `name` in `module`, or None if it does not exist."""
    try:
        return functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        return None


def _private_api(module: str, name: str) -> Any:
    """Return an object of Numba's private API, or None if it is missing or that API has failed before."""
    return _find(module, name) if _are_trusted else None


def options(*, allocates: bool, is_entry: bool) -> dict[str, bool]:
    """Return the private `njit` options that this version of Numba supports.

    An *entry* is a kernel that is called from Python. Other kernels are called only from compiled code.
    """
    wanted = {"_nrt": allocates, "no_cfunc_wrapper": True, "no_cpython_wrapper": not is_entry}
    return {
        name: on for name, on in wanted.items() if _private_api("numba.core.cpu", f"CPUTargetOptions.{name}")
    }


def ignore_constants(dispatcher: Any) -> None:
    """Stop Numba from compiling a callee again for each integer constant that is passed to it."""
    unliteral = _private_api("numba", "types.unliteral")
    if unliteral and hasattr(dispatcher, "get_call_template"):
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)


def give_cache(dispatcher: Any, cache: object) -> bool:
    """Attach fastroll's cache to a dispatcher, and return whether that succeeded.

    If it did not, Numba's own cache is enabled instead, provided that a folder is writable.
    """
    can_be_stored = all(
        _private_api("numba.core.compiler", f"CompileResult.{name}") for name in ("_reduce", "_rebuild")
    )
    if can_be_stored and _private_api("numba.core.serialize", "dumps") and hasattr(dispatcher, "_cache"):
        dispatcher._cache = cache  # noqa: SLF001
        return True
    with contextlib.suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
    return False


def packed(compiled: Any) -> bytes | None:
    """Return a compiled function as bytes, or None if it contains addresses that are invalid in another process."""
    if compiled.library.has_dynamic_globals:
        return None
    return bytes(_find("numba.core.serialize", "dumps")(compiled._reduce()))  # noqa: SLF001


def rebuilt(parts: tuple[object, ...], context: Any) -> object:
    """Rebuild a compiled function from the unpickled result of `packed`."""
    context.refresh()
    return _find("numba.core.compiler", "CompileResult._rebuild")(context, *parts)


def fingerprint() -> Callable[[tuple[object, ...]], object] | None:
    """Return Numba's fast function that distinguishes argument tuples by their types, or None if it does not work."""
    function = _private_api("numba._dispatcher", "compute_fingerprint")
    with contextlib.suppress(Exception):
        if function((1,)) == function((2,)) != function((1.0,)):
            return function  # type: ignore[no-any-return]
    return None


def setting(name: str) -> object:
    """Return a Numba configuration value such as CPU_NAME, or None if it is not set."""
    return getattr(numba.config, name, None)
