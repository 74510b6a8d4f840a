"""Small files that only save time: any of them may be missing, damaged or unwritable."""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

_DIGEST_SIZE = hashlib.sha256().digest_size
_OWN_FOLDER = Path(__file__).parents[1] / "__pycache__" / f"fastroll-{sys.implementation.cache_tag}"
# The names of a folder of kernels, and of its files. Version 0.1.0 left out the module and the function.
_KERNELS, _KERNEL = re.compile(r"(?:([\w.]+)-)?[0-9a-f]{16}"), re.compile(r"(\w+-|[0-9a-f]{16})[0-9a-f]{16}")
_UNUSED = 30 * 86400.0  # seconds


def folders() -> list[Path]:
    """Where cached files may live, in order of preference."""
    chosen = os.environ.get("FASTROLL_CACHE")
    if chosen:
        return [Path(chosen)]
    found = [_OWN_FOLDER]
    with contextlib.suppress(RuntimeError):  # no home folder
        root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        found.append(Path(root) / "fastroll")
    return found


def exists(name: str) -> bool:
    return any(os.access(folder / name, os.R_OK) for folder in folders())


def load(name: str) -> bytes | None:
    """The first intact copy of a cached file."""
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
            if hashlib.sha256(content).digest() == digest:
                with contextlib.suppress(OSError):
                    os.utime((folder / name).parent)  # still in use
                return content
    return None


def save(name: str, content: bytes) -> None:
    """Write a cached file atomically, to the first folder that takes it."""
    for folder in folders():
        target = folder / name
        with contextlib.suppress(OSError):
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                draft = Path(scratch) / target.name
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(target)
            return


def writable_folder() -> Path | None:
    save("probe", b"")
    return next((folder for folder in folders() if os.access(folder / "probe", os.W_OK)), None)


@functools.cache
def clear_stale(current_name: Callable[[str], str]) -> None:
    """Remove the kernels of other versions, once in a process. `current_name` gives a module's folder.

    Those beside the package go at once. Any other cache may serve other installations too, so there they go when
    they have been unused for a month.
    """
    for folder in [*folders(), _OWN_FOLDER.with_name("fastroll")]:  # the last is where 0.1.0 kept them
        with contextlib.suppress(OSError):
            for kernels in list(folder.iterdir()):
                named = _KERNELS.fullmatch(kernels.name)
                if not named or (named[1] and kernels.name == current_name(named[1])):
                    continue
                is_unused = (
                    folder.parent == _OWN_FOLDER.parent or kernels.stat().st_mtime < time.time() - _UNUSED
                )
                if is_unused and all(_KERNEL.fullmatch(file.name) for file in kernels.iterdir()):
                    shutil.rmtree(kernels, ignore_errors=True)
