"""The decorators that make a function a kernel, and the one place that sets Numba's options."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import typeof_impl

from fastroll_kernels.support import compile_progress, numba_internals, route, uncompiled
from fastroll_kernels.support.kernel_cache import KernelCache, cpu_features
from fastroll_kernels.support.types import Floats
from fastroll_kernels.support.uncompiled import this_thread

Function = TypeVar("Function", bound=Callable[..., object])
Returned = TypeVar("Returned")

# These flags are enough to vectorise sums. "nnan" and "ninf" are left out, so that gaps can still be detected.
# Even so, test each value separately. Numba computes isfinite(x) from x - x, which these flags simplify to zero
# when x is a sum, so isfinite(a + b) is always true.
_FASTMATH = {"reassoc", "contract", "nsz"}
_JIT_IS_OFF = bool(numba_internals.setting("DISABLE_JIT"))
# Numba's dispatchers, keyed by the kernel and by whether it is called from Python.
_dispatchers: dict[tuple["Kernel", bool], Any] = {}
# Compiled entry points, keyed by the kernel and by the types of its arguments.
_entry_points: dict[object, dict[object, Callable[..., Any]]] = {}


def _signature(arguments: tuple[object, ...]) -> tuple[object, ...]:
    """Return the Numba types of the arguments."""
    return tuple(map(numba.typeof, arguments))


class Kernel:
    """A function that runs compiled, or as plain Python for as long as `route` expects that to be faster."""

    def __init__(
        self, function: Callable[..., Any], *, allocates: bool = False, inline: bool = False
    ) -> None:
        functools.update_wrapper(self, function)
        self.name = function.__name__
        self._function = function
        self._cache = KernelCache(function)
        self._allocates = allocates
        self._inline = inline
        self.uncompiled = function  # the function that is called when the kernel runs uncompiled
        self._ready: set[object] = set()  # the fingerprints of arguments for which nothing need be compiled
        self.compiled: Any = None  # Numba's dispatcher, once a call from Python has used it

    def __reduce__(self) -> str:
        return self.name

    def dispatcher(self, *, is_entry: bool) -> Any:
        """Return the Numba dispatcher for calls from Python (`is_entry`), or the one for calls from compiled code.

        An entry is cached together with everything that it calls. Only an entry has a Python wrapper, which is slow to
        compile.
        """
        if (self, is_entry) not in _dispatchers:
            options = numba_internals.options(allocates=self._allocates, is_entry=is_entry)
            dispatcher = numba.njit(
                self._function,
                nogil=True,
                fastmath=_FASTMATH,
                error_model="numpy",
                forceinline=self._inline,
                **options,
            )
            numba_internals.ignore_constants(dispatcher)
            if is_entry and not numba_internals.give_cache(dispatcher, self._cache):
                route.compile_from_now_on()  # Numba's own cache cannot report what it contains
            _dispatchers.setdefault((self, is_entry), dispatcher)
        return _dispatchers[self, is_entry]

    def __call__(self, *arguments: object) -> Any:
        if this_thread.is_inside:
            return self.uncompiled(*arguments)
        missing = this_thread.missing
        if (missing is None and not route.is_interpreted()) or self._is_ready(arguments):
            return self.call_compiled(*arguments)
        if missing is not None:
            missing[self, _signature(arguments)] = None
        try:
            return uncompiled.run(self.uncompiled, arguments)
        except uncompiled.NeedsCompilingError:
            if not route.MAY_COMPILE:
                raise
        return self.call_compiled(*arguments)

    def _is_ready(self, arguments: tuple[object, ...]) -> bool:
        """Return whether the kernel is already compiled for arguments of these types, here or in the cache."""
        key = (_fingerprint() or _signature)(arguments)
        if key not in self._ready:
            signature = _signature(arguments)
            if self.entry_point(signature) or self._cache.holds(signature):
                self._ready.add(key)
        return key in self._ready

    def entry_point(self, signature: tuple[object, ...]) -> Callable[..., Any] | None:
        """Return the machine code for a signature, if this process has compiled or loaded it."""
        is_loaded = self.compiled is not None and signature in self.compiled.signatures
        return self.compiled.compile(signature) if is_loaded else None

    def call_compiled(self, *arguments: object) -> Any:
        """Call the compiled kernel, and compile it first if necessary, regardless of `route`."""
        if self.compiled is None:
            self.compiled = self.compile(_signature(arguments))
        return self.compiled(*arguments)

    def compile(self, signature: tuple[object, ...]) -> Any:
        """Compile the kernel, and return its dispatcher. If Numba's private API fails, warn and use the public one."""
        try:
            dispatcher = self.dispatcher(is_entry=True)
            dispatcher.compile(signature)
        except Exception as error:
            compile_progress.end()
            if _probe_compiles() or not numba_internals.distrust():
                raise
            _dispatchers.clear()
            dispatcher = self.compile(signature)
            warnings.warn(
                f"fastroll does not fully support Numba {numba.__version__}, and may be slower with it: "
                f"{error!r:.100}",
                stacklevel=2,
            )
        return dispatcher


@Kernel
def _probe_callee(values: Floats, first: int) -> float:
    """Sum a slice of an array. `_probe` calls this kernel."""
    return float(values[first:].sum())


def _probe(values: Floats) -> float:
    """Call one kernel from another, as a minimal test of compilation."""
    return float(_probe_callee(values, 1))


def _probe_compiles() -> bool:
    """Return whether a correct kernel compiles. If it does, a failure was the fault of the kernel, not of Numba."""
    try:
        Kernel(_probe).dispatcher(is_entry=True).compile((numba.float64[::1],))
    except Exception:
        return False
    return True


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _type_in_compiled_code(callee: Kernel, _: object) -> object:
    """Return the Numba type of a kernel that is called from compiled code, and update the progress line."""
    compile_progress.reach(callee.name)
    return numba.typeof(callee.dispatcher(is_entry=False))


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that its slices need no reference counts."""
    return function if _JIT_IS_OFF else cast(Function, Kernel(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that allocates its own scratch arrays."""
    return function if _JIT_IS_OFF else cast(Function, Kernel(function, allocates=True))


def inline_kernel(function: Function) -> Function:
    """Compile a small function into each of its callers, whose loops can then be vectorised."""
    return function if _JIT_IS_OFF else cast(Function, Kernel(function, inline=True))


def public_kernel(function: Function) -> Function:
    """Compile a function that users call, and that may allocate. Return a Numba dispatcher, which always compiles."""
    if _JIT_IS_OFF:
        return function
    return cast(Function, Kernel(function, allocates=True).dispatcher(is_entry=True))


def closure_kernel(function: Function) -> Function:
    """Compile a function for users that has its tables as constants. Such a function cannot be cached."""
    return cast(Function, numba.njit(function, nogil=True))


def with_the_gil(function: Function) -> Function:
    """Compile a function that takes the GIL to call Python, in a `numba.objmode` block."""
    return cast(Function, numba.njit(function))


def missing_kernels(job: Callable[[], object]) -> list[tuple[Kernel, tuple[object, ...]]]:
    """Rehearse a small job in this thread without compiling. Return each kernel and signature that it would compile."""
    missing = this_thread.missing = {}
    try:
        job()
    finally:
        this_thread.missing = None
    return cast("list[tuple[Kernel, tuple[object, ...]]]", list(missing))


def always_compiled(function: Function) -> Function:
    """Return a form of the kernel for calls that take longer to interpret than to compile, if compiling is allowed."""
    if isinstance(function, Kernel) and route.MAY_COMPILE:
        return cast(Function, function.call_compiled)
    return function


def hot_loop(function: Function) -> Function:
    """Mark a small kernel that is called many times. In an uncompiled job, this kernel alone is soon compiled."""
    if isinstance(function, Kernel) and route.MAY_COMPILE:
        function.uncompiled = uncompiled.until_hot(function.uncompiled, function.call_compiled)
    return function


def uncompiled_as(stand_in: Callable[..., object]) -> Callable[[Function], Function]:
    """Return a decorator that gives a purely arithmetic kernel a NumPy equivalent, for use in uncompiled jobs."""

    def replace(function: Function) -> Function:
        if isinstance(function, Kernel):
            function.uncompiled = stand_in
        return function

    return replace


def bind(function: Callable[..., Returned], *fixed: object) -> Callable[..., Returned]:
    """Fix the first arguments of a kernel, like `functools.partial`, but without finding their types at every call.

    Numba takes microseconds to find the type of a tuple of arrays.
    """
    fingerprint = _fingerprint()
    if not isinstance(function, Kernel) or fingerprint is None:
        return functools.partial(function, *fixed)
    entries = _entry_points.setdefault((function, fingerprint(fixed)), {})

    def call(*rest: object) -> Any:
        key = fingerprint(rest)
        if key in entries:
            return entries[key](*fixed, *rest)
        result = function(*fixed, *rest)
        if function.compiled is not None and (entry := function.entry_point(_signature(fixed + rest))):
            entries[key] = entry
        return result

    return call


_fingerprint = functools.cache(numba_internals.fingerprint)


def has_wide_registers() -> bool:
    """Return whether kernels are compiled for AVX-512, whose registers hold four times as much as those of AVX2."""
    return "+avx512f" in cpu_features()
