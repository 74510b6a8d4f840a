"""The folder in which a sweep keeps its finished cells, so that it can resume."""

import dataclasses
import functools
import hashlib
import json
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.version import __version__

_FORMAT_VERSION = 4  # shared with the store
_SETTINGS = "settings.json"
_DRAFT = ".draft"


def _digest(content: bytes) -> str:
    """Return a short hash of some bytes."""
    return hashlib.sha256(content).hexdigest()[:20]


def identify(value: object) -> Any:
    """Return JSON data that is equal for equal settings, in any process. A function is identified by its own code."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, np.ndarray):
        return [str(value.shape), _digest(np.asarray(value, complex).tobytes())]
    if isinstance(value, list | tuple):
        return [identify(item) for item in value]
    if isinstance(value, frozenset | set):
        return sorted(map(repr, value))
    if isinstance(value, Mapping):
        return {str(name): identify(item) for name, item in value.items()}
    if isinstance(value, functools.partial):
        return identify([value.func, value.args, value.keywords])
    if isinstance(value, CodeType):
        return [_digest(value.co_code), identify(value.co_consts), identify(value.co_names)]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: identify(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if callable(value):
        name = getattr(value, "__qualname__", type(value).__qualname__)
        return identify(
            [name, *(getattr(value, part, None) for part in ("__code__", "__defaults__", "__kwdefaults__"))]
        )
    return repr(value)


def _read(path: Path) -> Any:
    """Return the content of a JSON file, or None if it is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def _write(path: Path, content: object) -> None:
    """Write a JSON file whole or not at all."""
    draft = path.with_name(f"{path.stem}-{os.getpid()}{_DRAFT}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(content, indent=1), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise FastrollError(f"{path} cannot be written: {error.strerror}") from None


def saved_seed(folder: Path) -> int | None:
    """Return the seed of the sweep that a folder holds, or None if it holds none."""
    saved = _read(folder / _SETTINGS)
    return saved.get("seed") if isinstance(saved, dict) else None


class SavedCells:
    """A folder with the settings that all cells share, and a file for each finished cell."""

    def __init__(self, folder: Path, seed: int, fixed: Mapping[str, object], swept: list[str]) -> None:
        self._folder = folder
        settings = identify(fixed) | dict.fromkeys(swept, "swept")
        wanted = {
            "format_version": _FORMAT_VERSION,
            "version": __version__,
            "seed": seed,
            "settings": settings,
        }
        saved = _read(folder / _SETTINGS)
        if not isinstance(saved, dict) or "settings" not in saved:
            if folder.is_dir() and any(path.suffix != _DRAFT for path in folder.iterdir()):
                raise FastrollError(
                    f"{folder} is not empty, and does not hold a sweep; give another folder as out"
                )
            _write(folder / _SETTINGS, wanted)
            return
        before = saved["settings"] | {"seed": saved.get("seed")}
        now = settings | {"seed": seed}
        changed = sorted(name for name in before.keys() | now.keys() if before.get(name) != now.get(name))
        if changed:
            raise FastrollError(
                f"{folder} holds a sweep that was made with other settings ({', '.join(changed)}); "
                "give another folder as out"
            )

    def _path(self, chosen: Mapping[str, object]) -> Path:
        """Return the file for the cell with these swept values."""
        return self._folder / f"cell-{_digest(json.dumps(identify(chosen), sort_keys=True).encode())}.json"

    def load(self, chosen: Mapping[str, object]) -> dict[str, float] | None:
        """Return a finished cell's statistics, or None if it must be computed."""
        saved = _read(self._path(chosen))
        return saved.get("statistics") if isinstance(saved, dict) else None

    def save(self, chosen: Mapping[str, object], statistics: Mapping[str, float]) -> None:
        """Keep a cell's statistics, with its swept values as text for a reader."""
        _write(
            self._path(chosen),
            {"swept": {name: str(value) for name, value in chosen.items()}, "statistics": statistics},
        )
