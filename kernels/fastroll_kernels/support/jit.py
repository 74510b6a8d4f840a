"""The one place that sets Numba's options."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import codegen

from fastroll_kernels.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])
Returned = TypeVar("Returned")

# Enough to vectorise sums. Without "nnan" and "ninf", so that gaps stay visible. But test each value by itself:
# Numba reckons isfinite(x) as x - x, which these flags cancel when x is a sum, so isfinite(a + b) always holds.
_FASTMATH = {"reassoc", "contract", "nsz"}
_entry_points: dict[object, dict[bytes, Callable[..., Any]]] = {}  # by kernel and types of arguments


def _compile(function: Function, *, allocates: bool, inline: bool = False) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(
        function,
        nogil=True,
        fastmath=_FASTMATH,
        error_model="numpy",
        forceinline=inline,
        _nrt=allocates,
        no_cfunc_wrapper=True,
    )
    # Numba would compile a callee again for each integer constant passed to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    dispatcher._cache = KernelCache(function)  # noqa: SLF001
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that its slices need no reference counts."""
    return _compile(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes its own scratch arrays."""
    return _compile(function, allocates=True)


def inline_kernel(function: Function) -> Function:
    """Compile a small function into each of its callers, whose loops can then be vectorised."""
    return _compile(function, allocates=False, inline=True)


def bind(function: Callable[..., Returned], *fixed: object) -> Callable[..., Returned]:
    """`functools.partial` for a kernel. Numba would find the fixed arguments' types again at every call,
    which for tuples of arrays takes microseconds."""
    if numba.config.DISABLE_JIT:
        return functools.partial(function, *fixed)
    entries = _entry_points.setdefault((function, compute_fingerprint(fixed)), {})

    def call(*rest: object) -> Returned:
        key = compute_fingerprint(rest)
        if key not in entries:
            entries[key] = cast("numba.core.dispatcher.Dispatcher", function).compile(
                tuple(map(numba.typeof, fixed + rest))
            )
        return entries[key](*fixed, *rest)  # type: ignore[no-any-return]

    return call


def has_wide_registers() -> bool:
    """Whether kernels are compiled for AVX-512, whose registers hold four times as much as AVX2's."""
    features = numba.config.CPU_FEATURES
    return "+avx512f" in (codegen.get_host_cpu_features() if features is None else features)
