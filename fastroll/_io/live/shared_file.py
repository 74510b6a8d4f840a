"""Opening a log without getting in its logger's way."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

_READ, _SHARE_ALL, _EXISTING = 0x80000000, 0x7, 3  # CreateFileW's access, sharing and disposition


def open_shared(path: Path) -> BinaryIO:
    """To read, unbuffered. Windows would otherwise forbid the logger to rename or delete the file meanwhile."""
    if sys.platform != "win32":
        return path.open("rb", buffering=0)
    import ctypes
    import msvcrt
    from ctypes import wintypes

    create = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    create.restype = wintypes.HANDLE
    handle = create(str(path), wintypes.DWORD(_READ), _SHARE_ALL, None, _EXISTING, 0, None)
    if handle == wintypes.HANDLE(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb", buffering=0)
