"""An open file, given a place on the disk. Each format's reader goes back and forth in a file, or needs its name."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from fastroll._core.errors import FastrollError

_AT_A_TIME = 1 << 20


class Copy(NamedTuple):
    path: Path
    name: str  # for messages
    is_text: bool  # and so now in UTF-8


@contextlib.contextmanager
def copied(file: IO[Any]) -> Iterator[Copy]:
    """From where the file stands to its end. It is left open."""
    name = getattr(file, "name", None)
    name = name if isinstance(name, str) and name else "the open file"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # A reader may go by the file's name, so the copy keeps as much of that as any system allows.
        path, is_text = Path(folder, "_" + re.sub(r"[^\w. -]", "_", PurePath(name).name)[-100:]), False
        try:
            with path.open("wb") as copy:
                while part := file.read(_AT_A_TIME):
                    is_text = isinstance(part, str)
                    copy.write(part.encode(errors="replace") if is_text else part)
        except (OSError, ValueError) as error:
            raise FastrollError(f"{name}: it cannot be read: {error}; open it in binary, with 'rb'") from None
        yield Copy(path, name, is_text)
