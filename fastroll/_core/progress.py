"""A progress bar on stderr. By default it appears only on a terminal, and only after a job has run for a while."""

import math
import sys
import threading
import time
from typing import TYPE_CHECKING

from fastroll._core import checks

if TYPE_CHECKING:
    from rich import progress

_DELAY = 1.0  # seconds before the bar appears


class Progress:
    """A thread-safe progress bar for `total` items, which are called `what`. `shown` forces it on or off."""

    def __init__(self, total: float, what: str, shown: bool | None) -> None:
        self._total = total
        self._what = what
        self._done = 0.0
        self._began = time.monotonic()
        if checks.boolean("progress", shown):
            self._due = self._began
        elif shown is None and sys.stderr and sys.stderr.isatty():
            self._due = self._began + _DELAY
        else:
            self._due = math.inf
        self._lock = threading.Lock()
        self._bar: progress.Progress | None = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def advance(self, amount: float) -> None:
        """Count `amount` more items as done, and update the bar if it is due to be shown."""
        with self._lock:
            self._done += amount
            now = time.monotonic()
            if now >= self._due:
                self._bar = self._bar or self._start()
                rate = f"{self._done / max(now - self._began, 1e-9):,.0f} {self._what}/s"
                self._bar.update(self._bar.task_ids[0], completed=self._done, description=rate)

    def _start(self) -> "progress.Progress":
        """Create and display the bar."""
        from rich import console, progress

        columns = (
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            "{task.description}",
            progress.TimeRemainingColumn(),
        )
        bar = progress.Progress(
            *columns, console=console.Console(stderr=True), redirect_stdout=False, redirect_stderr=False
        )
        bar.add_task("", total=self._total, completed=int(self._done))
        bar.start()
        return bar
