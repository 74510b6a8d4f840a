"""Lines gathered from a feed, on a thread of their own."""

import math
import threading
import time
from dataclasses import dataclass, field

from fastroll._io.live.feeds import Feed

_FULL = 1 << 20  # bytes, at which the feed must wait


@dataclass
class Delivery:
    text: bytearray = field(default_factory=bytearray)  # whole lines
    arrived: float = math.nan  # when the last of them did, by `time.monotonic`
    news: str = ""  # of a break in the feed, after those lines
    is_last: bool = False

    @property
    def is_full(self) -> bool:
        """Then more is waiting, as of a file's backlog."""
        return len(self.text) >= _FULL


class Inbox:
    """The thread is a daemon, as nothing can interrupt its read of a pipe. It holds nothing that must be saved."""

    def __init__(self, feed: Feed) -> None:
        self._waiting, self._changed = Delivery(), threading.Condition()
        self._error: Exception | None = None
        threading.Thread(target=self._listen, args=(feed,), name="fastroll-feed", daemon=True).start()

    def _is_ready(self) -> bool:
        return self._waiting.is_full or bool(self._waiting.news) or self._waiting.is_last

    def _listen(self, feed: Feed) -> None:
        try:
            for item in feed:
                now = time.monotonic()
                with self._changed:
                    if isinstance(item, str):
                        self._waiting.news = item
                    elif item.text:
                        self._waiting.text += item.text
                        self._waiting.arrived = now - item.age
                    self._changed.notify()
                    self._changed.wait_for(lambda: not self._is_ready())
        except Exception as error:  # for the thread that can report it
            self._error = error
        with self._changed:
            self._waiting.is_last = True
            self._changed.notify()

    def collect(self, seconds: float) -> Delivery:
        """What comes within that time, which may be nothing; sooner, if much does."""
        with self._changed:
            self._changed.wait_for(self._is_ready, seconds)
            delivery, self._waiting = self._waiting, Delivery()
            self._changed.notify()
        if delivery.is_last and self._error:
            raise self._error
        return delivery
