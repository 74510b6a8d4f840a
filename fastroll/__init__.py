"""Fast analysis of ship-motion records.

The public names are listed once, in `__init__.pyi`. Each is loaded on first use, so importing the package is fast.
"""

import importlib as _importlib
import pkgutil as _pkgutil

from fastroll._core import old_pickles
from fastroll._core.version import __version__  # noqa: F401

# Each import in the stub is one line: from MODULE import NAME as NAME. The stub may be inside a zip file.
_STUB = (_pkgutil.get_data(__name__, "__init__.pyi") or b"").decode()
_MODULES = {line.split()[-1]: line.split()[1] for line in _STUB.splitlines() if line.startswith("from ")}
__all__ = sorted(_MODULES)
old_pickles.register_moved_modules()


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _MODULES[name] == ".":
        return _importlib.import_module(f".{name}", __name__)
    value = getattr(_importlib.import_module(_MODULES[name], __name__), name)
    globals()[name] = value  # cached, because a repeated lookup would slow down a call on one short record
    return value
