"""Fast analysis of ship-motion records.

The public names are listed once, in `__init__.pyi`. Each loads on first use, so importing the package is quick.
"""

import lazy_loader

from fastroll._core import old_pickles
from fastroll._core.version import __version__  # noqa: F401

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
old_pickles.register_moved_modules()


def __getattr__(name: str) -> object:
    value = globals()[name] = _load(name)  # kept, as finding it again would slow a call on one short record
    return value
