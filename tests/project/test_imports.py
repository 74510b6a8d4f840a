"""Imports run one way. The order is in pyproject.toml."""

import subprocess
import sys
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[2]


def test_the_layers_hold():
    code = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def test_only_the_commands_import_the_top_package():
    graph = grimp.build_graph("fastroll", cache_dir=None)
    importers = graph.find_modules_that_directly_import("fastroll")
    assert {name for name in importers if not name.startswith("fastroll._cli")} == set()
