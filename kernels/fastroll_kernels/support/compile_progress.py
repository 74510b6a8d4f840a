"""A status line on a terminal that counts kernels as they are compiled. Numba's lock limits it to one thread."""

import sys
import time

_began: float | None = None
_seen: set[str] = set()
_is_hidden = False
_WIDTH = 79


def _show(text: str) -> None:
    """Overwrite the status line with `text`, if standard error is a terminal."""
    if not _is_hidden and sys.stderr and sys.stderr.isatty():
        print(f"\r{text:{_WIDTH}}\r", end="", file=sys.stderr, flush=True)


def hide() -> None:
    """Never show the status line in this process. A worker shares its terminal with the process that shows it."""
    global _is_hidden
    _is_hidden = True


def begin(name: str) -> None:
    """Start the timer and the status line, when compilation of the named kernel begins."""
    global _began
    _began = time.monotonic()
    reach(name)


def reach(name: str) -> None:
    """Count the named kernel and update the status line, if a compilation is in progress."""
    if _began is not None:
        _seen.add(name)
        seconds = time.monotonic() - _began
        _show(
            f"fastroll: compiling kernel {len(_seen)} ({seconds:.0f} s so far). This is done once per machine."
        )


def end() -> None:
    """Stop the timer and clear the status line."""
    global _began
    _began = None
    _show("")
