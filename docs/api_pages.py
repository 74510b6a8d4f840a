"""Write a page of the manual for each public module, from its `__all__`, so that no name is missed."""

import inspect
from pathlib import Path
from types import ModuleType

import fastroll


def _page(module: ModuleType) -> str:
    """Return Markdown with a directive of mkdocstrings for each public name."""
    parts = [f"# {module.__name__}"]
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if not inspect.ismodule(member):
            parts.append(f"::: {member.__module__}.{member.__name__}")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    folder = Path(__file__).parent / "api"
    folder.mkdir(exist_ok=True)
    for public in (fastroll, fastroll.seas, fastroll.study, fastroll.kernels):
        (folder / f"{public.__name__}.md").write_text(_page(public), encoding="utf-8")
