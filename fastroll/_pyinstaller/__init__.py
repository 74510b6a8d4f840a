"""Tells PyInstaller what a frozen program needs. `hook-fastroll` is the hook, which PyInstaller finds by itself."""

from pathlib import Path


def hook_folders() -> list[str]:
    """Return the folders that hold hooks. `pyproject.toml` registers this function with PyInstaller."""
    return [str(Path(__file__).parent)]
