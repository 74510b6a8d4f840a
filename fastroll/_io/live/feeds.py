"""Where live lines come from. Each feed blocks until it has something, and ends only if its source can."""

import contextlib
import math
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self, TypeAlias

from fastroll._core.errors import FastrollError

_BLOCK = 1 << 16  # bytes at a time; no datagram is longer, and nor is any line worth keeping
_POLL = 0.2  # seconds between looks at a file that has not grown
_FIRST_RETRY, _SLOWEST_RETRY = 0.5, 10.0  # seconds
# On a Windows share, a deleted file keeps its name until its last reader closes it, so its logger could not begin
# another. There the file is held only while it is read, at the cost of the last moment of one that is renamed.
_LETS_GO = sys.platform == "win32"
_MARK = 256  # bytes before the place reached in a file, which show whether it has been written afresh

_READ, _SHARE_ALL, _EXISTING = 0x80000000, 0x7, 3  # CreateFileW's access, sharing and disposition

_FULL = 1 << 20  # bytes, at which the feed must wait


class Lines(NamedTuple):
    text: bytes  # whole lines
    age: float = 0.0  # seconds since they were written, if they are known to be old


Feed: TypeAlias = Iterator[Lines | str]  # text is news for the user: the feed has broken, or begun again


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, option: str, text: str) -> Self:
        """A port alone means loopback."""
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
    """One connection's or one file's. A line that it never finishes is dropped, as half a number is still a number."""

    def __init__(self) -> None:
        self._unfinished = b""

    def lines(self, block: bytes, age: float = 0.0) -> Lines:
        text = self._unfinished + block
        cut = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
        self._unfinished = text[cut:][-_BLOCK:]
        return Lines(text[:cut], age)


def standard_input() -> Feed:
    descriptor = sys.stdin.fileno()
    if sys.platform == "win32":
        # SciPy's libraries look at standard input as they load, and there would wait for a pending read of it to end.
        descriptor = os.dup(descriptor)
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), sys.stdin.fileno())
    return _follow_descriptor(descriptor)


def _follow_descriptor(descriptor: int) -> Feed:
    splitter = _Splitter()
    while block := os.read(descriptor, _BLOCK):
        yield splitter.lines(block)


def growing_file(path: Path) -> Feed:
    """From its first line. It is followed by name, through renaming, truncation and absence."""
    if path.is_dir() or not path.exists():
        raise FastrollError(
            f"{path}: {'it is a folder, not a file' if path.is_dir() else 'there is no such file'}"
        )
    return _follow_name(path, open_shared(path) if path.is_file() else None)


def open_shared(path: Path) -> BinaryIO:
    """To read, unbuffered. Windows would otherwise forbid the logger to rename or delete the file meanwhile."""
    if sys.platform != "win32":
        return path.open("rb", buffering=0)
    import ctypes
    import msvcrt
    from ctypes import wintypes

    create = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    create.restype = wintypes.HANDLE
    handle = create(str(path), wintypes.DWORD(_READ), _SHARE_ALL, None, _EXISTING, 0, None)
    if handle == wintypes.HANDLE(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb", buffering=0)


def _open_when_there(path: Path) -> BinaryIO:
    while True:
        time.sleep(_POLL)
        with contextlib.suppress(OSError):
            return open_shared(path)


def _follow_name(path: Path, file: BinaryIO | None) -> Feed:
    while True:
        file = file or _open_when_there(path)
        with file, contextlib.suppress(OSError):  # as when a network drive or a serial adapter goes
            yield from _follow_file(path, file) if path.is_file() else _follow_device(file)
        yield f"{path} was replaced or closed; it is opened again"
        file = None


def _follow_device(file: BinaryIO) -> Feed:
    """A named pipe or a serial port."""
    splitter = _Splitter()
    while block := file.read(_BLOCK):
        yield splitter.lines(block)


def _follow_file(path: Path, file: BinaryIO) -> Feed:
    """Until the name is another file's, or this one has been begun again."""
    splitter, mark, is_backlog, identity = _Splitter(), b"", True, os.fstat(file.fileno())
    with contextlib.ExitStack() as reopened:
        while os.path.samestat(opened := os.fstat(file.fileno()), identity):
            try:
                # Asked first, so that its last lines are read.
                is_replaced = not os.path.samestat(path.stat(), opened)
            except OSError:
                is_replaced = False  # its logger may still be writing to it
            file.seek(-len(mark), os.SEEK_CUR)
            if file.read(len(mark)) != mark:
                return
            if block := file.read(_BLOCK):
                mark = (mark + block)[-_MARK:]
                yield splitter.lines(block, max(time.time() - opened.st_mtime, 0.0) if is_backlog else 0.0)
                continue
            if is_replaced:
                return
            is_backlog = False
            if _LETS_GO:
                place = file.tell()
                file.close()
                reopened.close()
                file = reopened.enter_context(_open_when_there(path))
                file.seek(place)
            else:
                time.sleep(_POLL)


def tcp(address: Address, patience: float) -> Feed:
    """Connects, and again whenever the line drops, or is silent for `patience` seconds as a cut cable's is."""
    wait, told = _FIRST_RETRY, ""
    while True:
        try:
            with socket.create_connection(address, timeout=patience) as connection:
                splitter, is_new = _Splitter(), True
                while block := connection.recv(_BLOCK):
                    if is_new:
                        wait, told, is_new = _FIRST_RETRY, "", False
                        yield f"Connected to {address}"
                    yield splitter.lines(block)
            trouble = "it closed the connection"
        except (OSError, UnicodeError) as error:
            trouble = getattr(error, "strerror", None) or str(error)
        if trouble != told:
            yield f"No feed from {address} ({trouble}); trying again"
        time.sleep(wait)
        wait, told = min(2.0 * wait, _SLOWEST_RETRY), trouble


def udp(address: Address) -> Feed:
    """Listens at that address alone."""
    try:
        family, kind, _, _, place = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(socket.socket(family, kind))
            listener.bind(place)
            stack.pop_all()
    except (OSError, UnicodeError) as error:
        raise FastrollError(
            f"cannot listen on UDP {address}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return _datagrams(listener)


def _datagrams(listener: socket.socket) -> Feed:
    """A gateway may split a line between datagrams. A sender that has never ended one sends one in each."""
    splitter, ends_lines = _Splitter(), False
    with listener:
        while True:
            datagram = listener.recv(_BLOCK)
            ends_lines = ends_lines or b"\n" in datagram or b"\r" in datagram
            yield splitter.lines(datagram if ends_lines else datagram + b"\n")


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
