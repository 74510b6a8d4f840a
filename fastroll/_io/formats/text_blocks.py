"""Read a text file as blocks of whole UTF-8 lines, whatever its compression, encoding and line endings."""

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

_FIRST_BLOCK = 1 << 18  # bytes in the first block, which is used to detect the format
_BLOCK = 1 << 21  # bytes in each later block
_OPENERS: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_GBK_DEGREE = "°".encode("gbk")  # Chinese sensors write it in their headings
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 from a byte order mark, or UTF-16 from its zero bytes. Otherwise return None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even = start[0:400:2]
    odd = start[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _to_line_end(file: IO[bytes], minimum: int) -> int:
    """Return how many bytes to read to reach the first line end after `minimum` bytes. This saves a copy later."""
    here = file.tell()
    file.seek(here + minimum)
    rest = file.readline(4096)
    file.seek(here)
    return minimum + len(rest)


def is_compressed(start: bytes) -> bool:
    """Return whether the first bytes are those of a gzip, bzip2 or xz stream."""
    return start.startswith(tuple(_OPENERS))


class Text:
    """The text of a file, of bytes, or of the stream that a function opens. It can be read more than once."""

    def __init__(
        self, source: Path | bytes | Callable[[], IO[bytes]], encoding: str | None, notes: Notes
    ) -> None:
        try:
            self._encoding = encoding and codecs.lookup(encoding).name
            b"".decode(self._encoding or "ascii")
        except (LookupError, TypeError):
            raise FastrollError(f"encoding {encoding!r} is not known; try 'utf-8' or 'cp1252'") from None
        self._source = source
        self._notes = notes

    @functools.cached_property
    def head(self) -> bytes:
        """The first block of lines."""
        return next(self.blocks(), b"")

    def _open(self) -> IO[bytes]:
        """Open the underlying bytes from their start."""
        if isinstance(self._source, bytes):
            return io.BytesIO(self._source)
        return self._source.open("rb") if isinstance(self._source, Path) else self._source()

    def _raw(self) -> Iterator[bytes]:
        """Yield blocks of decompressed bytes. Raises an error if the data expand beyond the limit."""
        with self._open() as file:
            magic = file.read(8)
            size = _FIRST_BLOCK
            total = 0
            file.seek(0)
            stream = next((opener(file) for mark, opener in _OPENERS.items() if magic.startswith(mark)), file)
            # With `read1`, a truncated compressed file still gives the data that it holds.
            read = getattr(stream, "read" if stream is file else "read1")
            is_plain = stream is file and isinstance(self._source, Path)
            try:
                while block := read(_to_line_end(file, size) if is_plain else size):
                    total = total + len(block)
                    size = _BLOCK
                    if total > max(limits.EXPANSION_ALLOWANCE, limits.MAX_EXPANSION * file.tell()):
                        raise FastrollError(f"it unpacks to over {limits.MAX_EXPANSION} times its size")
                    yield block
            except EOFError:
                self._notes.say(
                    "The compressed file is cut short; the data before the cut were read", is_loss=True
                )
            except (zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
                raise FastrollError(f"the compressed data are damaged: {error}") from None

    def _utf8(self) -> Iterator[bytes]:
        """Yield blocks converted to UTF-8, if the encoding is given or detected.

        Other blocks pass unchanged. In a single-byte code page only the headings differ, and `decode` handles those.
        """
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
        """Yield blocks of lines that end in LF or CR LF. Only the last block can end in the middle of a line."""
        held = b""
        for block in self._utf8():
            if len(held) + len(block) < _FIRST_BLOCK:
                held += block
                continue
            if held.endswith(b"\r") or len(held) > 4096:  # otherwise the block need not be copied twice
                block = held + block
                held = b""
            block = _without_lone_returns(block)
            cut = block.rfind(b"\n") + 1
            if len(block) - cut > limits.LONGEST_LINE:
                raise FastrollError(
                    f"it has a line of over {limits.LONGEST_LINE >> 20} MB, so it is not a log"
                )
            if cut:
                yield held + memoryview(block)[:cut] if held or cut < len(block) else block
            held = block[cut:] if cut else held + block
        if held:
            yield _without_lone_returns(held + b"\n" if held.endswith(b"\r") else held)


class Rewritten(Text):
    """Text whose blocks pass through a function. The function takes and yields blocks of whole lines."""

    def __init__(self, text: Text, rewrite: Callable[[Iterator[bytes]], Iterator[bytes]]) -> None:
        self._text = text
        self._rewrite = rewrite

    def blocks(self) -> Iterator[bytes]:
        """Yield the rewritten blocks."""
        return self._rewrite(self._text.blocks())


def _without_lone_returns(block: bytes) -> bytes:
    """Convert CR line endings (old Macs) and CR CR LF (Python's csv module on Windows) to LF."""
    first = block.find(b"\r", 0, -1)
    if first < 0 or block[first + 1] == block[block.rfind(b"\r", 0, -1) + 1] == ord("\n"):
        return block
    return re.sub(rb"\r{1,2}\n|\r(?!\Z)", b"\n", block)  # a final CR may have its LF in the next block


def decode(content: bytes) -> str:
    """Decode bytes as UTF-8 if they are valid UTF-8, as GBK if they have its degree sign, or else as Windows-1252."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("gbk" if _GBK_DEGREE in content else "cp1252", errors="replace")
