"""The inputs of live lines. Each feed blocks until it has data, and ends only if its input can end."""

import contextlib
import math
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self, TypeAlias

from fastroll._core.errors import FastrollError

_BLOCK = 1 << 16  # bytes per read; no datagram and no useful line is longer
_POLL = 0.2  # seconds between checks of a file that has not grown
_FIRST_RETRY = 0.5  # seconds before the first attempt to reconnect
_MAX_RETRY = 10.0  # seconds; the wait doubles up to this limit
# On a Windows share, a deleted file keeps its name until its last reader closes it, so the logger could not start a
# new one. On Windows the file is therefore open only while it is read. The last lines of a renamed file may be lost.
_CLOSES_BETWEEN_READS = sys.platform == "win32"
# Bytes before the read position that are compared, to detect that a file has been rewritten.
_CHECKED_BYTES = 256

# Arguments of CreateFileW.
_GENERIC_READ = 0x80000000  # access
_SHARE_ALL = 0x7  # share mode
_OPEN_EXISTING = 3  # creation disposition

# The greetings of a Signal K server and of gpsd, and the request that starts each one's data.
_REQUESTS = {
    rb'\{(?=.*"version")(?=.*"(?:roles|self)")': b'{"context":"vessels.self","subscribe":'
    b'[{"path":"navigation.attitude*","policy":"instant"}]}',
    rb'\{"class": ?"VERSION"': b'?WATCH={"enable":true,"nmea":true};',
}

_MAX_WAITING = 1 << 20  # bytes of uncollected lines at which the feed must wait


class Lines(NamedTuple):
    """Some lines from a feed."""

    text: bytes  # whole lines
    age: float = 0.0  # seconds since they were written, if they are known to be old


Feed: TypeAlias = Iterator[Lines | str]  # a string tells the user that the feed has broken or restarted


class Address(NamedTuple):
    """A network host and port."""

    host: str
    port: int

    @classmethod
    def parse(cls, option: str, text: str) -> Self:
        """Parse PORT or HOST:PORT. A port alone means loopback. `option` is the name to use in an error."""
        host, _, port = text.rpartition(":")
        is_bracketed = host.startswith("[") and host.endswith("]")
        is_host = is_bracketed or not set(host) & set(":/[] ")
        if not (is_host and port.isascii() and port.isdigit() and 0 < int(port) < 65536):
            raise FastrollError(
                f"{option} must be PORT or HOST:PORT, as in 10110 or [::1]:10110, not {text!r}"
            )
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class _Splitter:
    """Splits the bytes of one connection or file into whole lines.

    A line that is never finished is dropped, because a truncated number would still parse as a number.
    """

    def __init__(self) -> None:
        self._unfinished = b""

    def lines(self, block: bytes, age: float = 0.0) -> Lines:
        """Return the lines that a block completes, and keep the unfinished rest."""
        text = self._unfinished + block
        cut = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
        self._unfinished = text[cut:][-_BLOCK:]
        return Lines(text[:cut], age)


def standard_input() -> Feed:
    """Return a feed of the lines on standard input."""
    descriptor = sys.stdin.fileno()
    if sys.platform == "win32":
        # SciPy's libraries inspect standard input as they load, and on Windows a pending read would block them.
        descriptor = os.dup(descriptor)
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), sys.stdin.fileno())
    return _follow_descriptor(descriptor)


def _follow_descriptor(descriptor: int) -> Feed:
    """Yield the lines from a file descriptor until it ends."""
    splitter = _Splitter()
    while block := os.read(descriptor, _BLOCK):
        yield splitter.lines(block)


def growing_file(path: Path) -> Feed:
    """Return a feed of a file from its first line. It follows the name through renaming, truncation and absence."""
    if path.is_dir() or not path.exists():
        reason = "it is a folder, not a file" if path.is_dir() else "there is no such file"
        raise FastrollError(f"{path}: {reason}")
    return _follow_name(path, open_shared(path) if path.is_file() else None)


def open_shared(path: Path) -> BinaryIO:
    """Open a file for unbuffered reading, in a way that lets the logger rename or delete it on Windows too."""
    if sys.platform != "win32":
        return path.open("rb", buffering=0)
    import ctypes
    import msvcrt
    from ctypes import wintypes

    create = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    create.restype = wintypes.HANDLE
    handle = create(str(path), wintypes.DWORD(_GENERIC_READ), _SHARE_ALL, None, _OPEN_EXISTING, 0, None)
    if handle == wintypes.HANDLE(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb", buffering=0)


def _open_when_there(path: Path) -> BinaryIO:
    """Wait until a file can be opened, and open it."""
    while True:
        time.sleep(_POLL)
        with contextlib.suppress(OSError):
            return open_shared(path)


def _follow_name(path: Path, file: BinaryIO | None) -> Feed:
    """Yield the lines at a path forever, reopening it whenever it is replaced or closed."""
    while True:
        file = file or _open_when_there(path)
        with file, contextlib.suppress(OSError):  # a network drive or serial adapter may disconnect
            yield from _follow_file(path, file) if path.is_file() else _follow_device(file)
        yield f"{path} was replaced or closed; reopening it"
        file = None


def _follow_device(file: BinaryIO) -> Feed:
    """Yield the lines from a named pipe or a serial port until it closes."""
    splitter = _Splitter()
    while block := file.read(_BLOCK):
        yield splitter.lines(block)


def _follow_file(path: Path, file: BinaryIO) -> Feed:
    """Yield a file's lines as it grows, until the path names another file or this file is rewritten."""
    splitter = _Splitter()
    mark = b""
    is_backlog = True
    identity = os.fstat(file.fileno())
    with contextlib.ExitStack() as reopened:
        while os.path.samestat(opened := os.fstat(file.fileno()), identity):
            try:
                # Check before reading, so that the last lines of a replaced file are still read.
                is_replaced = not os.path.samestat(path.stat(), opened)
            except OSError:
                is_replaced = False  # its logger may still be writing to it
            file.seek(-len(mark), os.SEEK_CUR)
            if file.read(len(mark)) != mark:
                return
            if block := file.read(_BLOCK):
                mark = (mark + block)[-_CHECKED_BYTES:]
                yield splitter.lines(block, max(time.time() - opened.st_mtime, 0.0) if is_backlog else 0.0)
                continue
            if is_replaced:
                return
            is_backlog = False
            if _CLOSES_BETWEEN_READS:
                place = file.tell()
                file.close()
                reopened.close()
                file = reopened.enter_context(_open_when_there(path))
                file.seek(place)
            else:
                time.sleep(_POLL)


def _answer_greeting(connection: socket.socket, first: Lines) -> Lines:
    """Ask for data if the first line is the greeting of a server that waits to be asked. Return the other lines.

    Nothing is sent to any other server, because a gateway may pass what it receives on to the ship's instruments.
    """
    greeting, _, rest = first.text.partition(b"\n")
    for pattern, request in _REQUESTS.items():
        if re.match(pattern, greeting):
            connection.sendall(request + b"\r\n")
            return Lines(rest)
    return first


def tcp(address: Address, patience: float) -> Feed:
    """Yield the lines from a TCP server, and reconnect whenever the connection drops.

    Silence for `patience` seconds also counts as a drop, because a cut cable gives no other sign.
    """
    wait = _FIRST_RETRY
    reported = ""
    while True:
        try:
            with socket.create_connection(address, timeout=patience) as connection:
                splitter = _Splitter()
                is_new = True
                has_greeted = False
                while block := connection.recv(_BLOCK):
                    if is_new:
                        wait = _FIRST_RETRY
                        reported = ""
                        is_new = False
                        yield f"Connected to {address}"
                    lines = splitter.lines(block)
                    if lines.text and not has_greeted:
                        has_greeted = True
                        lines = _answer_greeting(connection, lines)
                    yield lines
            trouble = "it closed the connection"
        except (OSError, UnicodeError) as error:
            trouble = getattr(error, "strerror", None) or str(error)
        if trouble != reported:
            yield f"No feed from {address} ({trouble}); trying again"
        time.sleep(wait)
        wait = min(2.0 * wait, _MAX_RETRY)
        reported = trouble


def udp(address: Address) -> Feed:
    """Return a feed of the UDP datagrams that arrive at this address only. Other programs may share the port."""
    try:
        family, kind, _, _, place = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(socket.socket(family, kind))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if sys.platform == "darwin":  # there, this option is needed too
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            listener.bind(place)
            stack.pop_all()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FastrollError(f"cannot listen on UDP {address}: {reason}") from None
    return _datagrams(listener)


def _datagrams(listener: socket.socket) -> Feed:
    """Yield the lines in a socket's datagrams.

    A gateway may split a line between datagrams. Until a line ending has been seen, each datagram is one line.
    """
    splitter = _Splitter()
    ends_lines = False
    with listener:
        while True:
            datagram = listener.recv(_BLOCK)
            ends_lines = ends_lines or b"\n" in datagram or b"\r" in datagram
            yield splitter.lines(datagram if ends_lines else datagram + b"\n")


@dataclass
class Delivery:
    """Everything that a feed has sent since the last collection."""

    text: bytearray = field(default_factory=bytearray)  # whole lines
    arrived: float = math.nan  # when the last line arrived, by `time.monotonic`
    news: str = ""  # a message about a break in the feed after these lines
    is_last: bool = False

    @property
    def is_full(self) -> bool:
        """Whether the size limit was reached. More lines are then waiting, such as a file's backlog."""
        return len(self.text) >= _MAX_WAITING


class Inbox:
    """Collects a feed's lines in a background thread.

    The thread is a daemon, because nothing can interrupt its read of a pipe. It holds nothing that must be saved.
    """

    def __init__(self, feed: Feed) -> None:
        self._waiting = Delivery()
        self._changed = threading.Condition()
        self._error: Exception | None = None
        threading.Thread(target=self._listen, args=(feed,), name="fastroll-feed", daemon=True).start()

    def _is_ready(self) -> bool:
        """Return whether the waiting delivery must be collected before the feed can continue."""
        return self._waiting.is_full or bool(self._waiting.news) or self._waiting.is_last

    def _listen(self, feed: Feed) -> None:
        """Add the feed's lines and messages to the waiting delivery, until the feed ends or fails."""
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
        except Exception as error:  # `collect` raises it again in the caller's thread
            self._error = error
        with self._changed:
            self._waiting.is_last = True
            self._changed.notify()

    def collect(self, seconds: float) -> Delivery:
        """Return what arrives within `seconds`, which may be nothing. Returns early if full, or at a break or end."""
        with self._changed:
            self._changed.wait_for(self._is_ready, seconds)
            delivery = self._waiting
            self._waiting = Delivery()
            self._changed.notify()
        if delivery.is_last and self._error:
            raise self._error
        return delivery
