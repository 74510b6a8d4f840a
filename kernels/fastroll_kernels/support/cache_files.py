"""Small cache files. They only save time, so any of them may be missing, damaged or unwritable."""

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
_PACKAGE_CACHE = Path(__file__).parents[1] / "__pycache__" / f"fastroll-{sys.implementation.cache_tag}"
# The name of a folder of kernels. Version 0.1.0 left out the name of the module.
_FOLDER_PATTERN = re.compile(r"(?:([\w.]+)-)?[0-9a-f]{16}")
# The name of a file in that folder. Version 0.1.0 left out the name of the function.
_FILE_PATTERN = re.compile(r"(\w+-|[0-9a-f]{16})[0-9a-f]{16}")
_MAX_UNUSED_SECONDS = 30 * 86400.0


def folders() -> list[Path]:
    """Return the folders that may contain cached files, in order of preference."""
    chosen = os.environ.get("FASTROLL_CACHE")
    if chosen:
        return [Path(chosen)]
    found = [_PACKAGE_CACHE]
    with contextlib.suppress(RuntimeError):  # no home folder
        root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        found.append(Path(root) / "fastroll")
    return found


def load(name: str) -> bytes | None:
    """Return the content of the first copy of a cached file whose checksum is correct, or None."""
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            digest = stored[:_DIGEST_SIZE]
            content = stored[_DIGEST_SIZE:]
            if hashlib.sha256(content).digest() == digest:
                with contextlib.suppress(OSError):
                    os.utime((folder / name).parent)  # mark the folder as still in use
                return content
    return None


def save(name: str, content: bytes) -> None:
    """Write a cached file atomically, to the first folder that is writable."""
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
    """Return the first cache folder that is writable, or None."""
    save("probe", b"")
    return next((folder for folder in folders() if os.access(folder / "probe", os.W_OK)), None)


@functools.cache
def clear_stale(current_name: Callable[[str], str]) -> None:
    """Remove the cached kernels of other versions, once per process. `current_name` gives a module's folder name.

    Stale kernels inside the package are removed immediately. Other cache folders may be shared with other
    installations, so stale kernels there are removed only after a month without use.
    """
    # Version 0.1.0 kept its kernels in the last of these folders.
    for folder in [*folders(), _PACKAGE_CACHE.with_name("fastroll")]:
        with contextlib.suppress(OSError):
            for kernels in list(folder.iterdir()):
                match = _FOLDER_PATTERN.fullmatch(kernels.name)
                if not match or (match[1] and kernels.name == current_name(match[1])):
                    continue
                is_in_package = folder.parent == _PACKAGE_CACHE.parent
                is_unused = is_in_package or kernels.stat().st_mtime < time.time() - _MAX_UNUSED_SECONDS
                if is_unused and all(_FILE_PATTERN.fullmatch(file.name) for file in kernels.iterdir()):
                    shutil.rmtree(kernels, ignore_errors=True)
