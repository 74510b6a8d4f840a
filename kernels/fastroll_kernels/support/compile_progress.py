"""A line on a terminal that counts the kernels as they are compiled. Numba's lock keeps it to one thread."""

import sys
import time

_began: float | None = None
_seen: set[str] = set()
_WIDTH = 79


def _show(text: str) -> None:
    if sys.stderr and sys.stderr.isatty():
        print(f"\r{text:{_WIDTH}}\r", end="", file=sys.stderr, flush=True)


def begin(name: str) -> None:
    global _began
    _began = time.monotonic()
    reach(name)


def reach(name: str) -> None:
    """The compiler has come to this kernel."""
    if _began is not None:
        _seen.add(name)
        _show(
            f"fastroll: compiling, once for this machine: kernel {len(_seen)}, {time.monotonic() - _began:.0f} s"
        )


def end() -> None:
    global _began
    _began = None
    _show("")
