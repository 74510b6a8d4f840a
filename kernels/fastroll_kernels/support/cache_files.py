"""Small files that only save time: any of them may be missing, damaged or unwritable."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_DIGEST_SIZE = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Where cached files may live, in order of preference."""
    chosen = os.environ.get("FASTROLL_CACHE")
    if chosen:
        return [Path(chosen)]
    found = [Path(__file__).parents[1] / "__pycache__" / "fastroll"]
    with contextlib.suppress(RuntimeError):  # no home folder
        root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        found.append(Path(root) / "fastroll")
    return found


def load(name: str) -> bytes | None:
    """The first intact copy of a cached file."""
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
            if hashlib.sha256(content).digest() == digest:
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
