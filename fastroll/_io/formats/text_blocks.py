"""A text file as blocks of whole UTF-8 lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import functools
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.table import Notes

_FIRST_BLOCK, _BLOCK = 1 << 18, 1 << 21
_OPENERS: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _to_line_end(file: IO[bytes], least: int) -> int:
    """The bytes from here to a line end just past `least` of them. Such a block need not be copied."""
    here = file.tell()
    file.seek(here + least)
    rest = file.readline(4096)
    file.seek(here)
    return least + len(rest)


def is_compressed(start: bytes) -> bool:
    return start.startswith(tuple(_OPENERS))


class Text:
    """Of a file, of bytes, or of whatever a function opens."""

    def __init__(
        self, source: Path | bytes | Callable[[], IO[bytes]], encoding: str | None, notes: Notes
    ) -> None:
        try:
            self._encoding = encoding and codecs.lookup(encoding).name
            b"".decode(self._encoding or "ascii")
        except (LookupError, TypeError):
            raise FastrollError(f"encoding {encoding!r} is not known; try 'utf-8' or 'cp1252'") from None
        self._source, self._notes = source, notes

    @functools.cached_property
    def head(self) -> bytes:
        """The first block."""
        return next(self.blocks(), b"")

    def _open(self) -> IO[bytes]:
        if isinstance(self._source, bytes):
            return io.BytesIO(self._source)
        return self._source.open("rb") if isinstance(self._source, Path) else self._source()

    def _raw(self) -> Iterator[bytes]:
        with self._open() as file:
            magic, size, total = file.read(8), _FIRST_BLOCK, 0
            file.seek(0)
            stream = next((opener(file) for mark, opener in _OPENERS.items() if magic.startswith(mark)), file)
            read = getattr(stream, "read" if stream is file else "read1")  # that gives what a cut file holds
            is_plain = stream is file and isinstance(self._source, Path)
            try:
                while block := read(_to_line_end(file, size) if is_plain else size):
                    total, size = total + len(block), _BLOCK
                    if total > max(limits.EXPANSION_ALLOWANCE, limits.MAX_EXPANSION * file.tell()):
                        raise FastrollError(f"it unpacks to over {limits.MAX_EXPANSION} times its size")
                    yield block
            except EOFError:
                self._notes.say("The compressed file is cut short; what it holds was read", is_loss=True)
            except (zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
                raise FastrollError(f"the compressed data are damaged: {error}") from None

    def _utf8(self) -> Iterator[bytes]:
        """Single-byte code pages pass as they are: only headings differ, and `decode` sees to those."""
        decoder = None
        for number, block in enumerate(self._raw()):
            if number == 0:
                encoding = _wide_encoding(block) or self._encoding
                decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
            try:
                block = decoder.decode(block).encode(errors="replace") if decoder else block
            except UnicodeError as error:
                raise FastrollError(f"it is not {encoding} text: {error}") from None
            yield block.removeprefix(codecs.BOM_UTF8) if number == 0 else block

    def blocks(self) -> Iterator[bytes]:
        """Lines end in LF or CR LF. Only the last block can end in mid-line."""
        held = b""
        for block in self._utf8():
            if len(held) + len(block) < _FIRST_BLOCK:
                held += block
                continue
            if held.endswith(b"\r") or len(held) > 4096:  # otherwise the block need not be copied twice
                held, block = b"", held + block
            block = _without_lone_returns(block)
            cut = block.rfind(b"\n") + 1
            if len(block) - cut > limits.LONGEST_LINE:
                raise FastrollError(f"it has a line of over {limits.LONGEST_LINE >> 20} MB, so is not a log")
            if cut:
                yield held + memoryview(block)[:cut] if held or cut < len(block) else block
            held = block[cut:] if cut else held + block
        if held:
            yield _without_lone_returns(held + b"\n" if held.endswith(b"\r") else held)


class Rewritten(Text):
    """Text whose blocks pass through a function, which gives whole lines for whole lines."""

    def __init__(self, text: Text, rewrite: Callable[[Iterator[bytes]], Iterator[bytes]]) -> None:
        self._text, self._rewrite = text, rewrite

    def blocks(self) -> Iterator[bytes]:
        return self._rewrite(self._text.blocks())


def _without_lone_returns(block: bytes) -> bytes:
    """Old Macs end lines with CR, and Python's csv module on Windows with CR CR LF."""
    first = block.find(b"\r", 0, -1)
    if first < 0 or block[first + 1] == block[block.rfind(b"\r", 0, -1) + 1] == ord("\n"):
        return block
    return re.sub(rb"\r{1,2}\n|\r(?!\Z)", b"\n", block)  # a last CR may yet get its LF


def decode(content: bytes) -> str:
    """UTF-8 where it is that, and otherwise the Western code page."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
