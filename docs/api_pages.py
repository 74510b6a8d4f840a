"""A hook of MkDocs, which makes a page for each public module from its `__all__`, so that no name is missed."""

import inspect
from types import ModuleType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import fastroll


def _page(module: ModuleType) -> str:
    parts = [f"# {module.__name__}"]
    for name in sorted(module.__all__, key=str.lower):
        member = getattr(module, name)
        if not inspect.ismodule(member):
            parts.append(f"::: {member.__module__}.{member.__name__}")
    return "\n\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for module in (fastroll, fastroll.seas, fastroll.study, fastroll.kernels):
        files.append(File.generated(config, f"api/{module.__name__}.md", content=_page(module)))
    return files
