"""Tells PyInstaller what a frozen program needs. It finds the hook in this folder by itself."""

from pathlib import Path


def hook_folders() -> list[str]:
    """Return the folders that hold hooks. `pyproject.toml` registers this function with PyInstaller."""
    return [str(Path(__file__).parent)]
