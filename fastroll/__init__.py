"""Fast analysis of ship-motion records.

The public names are listed once, in `__init__.pyi`. Each is loaded on first use, so importing the package is fast.
"""

import lazy_loader

from fastroll._core import old_pickles
from fastroll._core.version import __version__  # noqa: F401

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
old_pickles.register_moved_modules()


def __getattr__(name: str) -> object:
    value = _load(name)
    globals()[name] = value  # cached, because a repeated lookup would slow down a call on one short record
    return value
