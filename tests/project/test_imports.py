"""Imports run one way. The order is in pyproject.toml."""

import ast
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from fastroll_kernels.support import kernel_cache

ROOT = Path(__file__).parents[2]
KERNELS = ROOT / "kernels/fastroll_kernels"


def test_the_layers_hold():
    code = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def test_only_the_commands_import_the_top_package():
    graph = grimp.build_graph("fastroll", cache_dir=None)
    importers = graph.find_modules_that_directly_import("fastroll")
    assert {name for name in importers if not name.startswith("fastroll._cli")} == set()


def kernel_imports(source):
    """Return the kernel modules that the source imports, by any form of import statement."""
    imported = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level:
            imported.add("fastroll_kernels.a relative import")
        elif isinstance(node, ast.ImportFrom) and (ROOT / "kernels" / node.module.replace(".", "/")).is_dir():
            imported |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module)
    return {
        name.removeprefix("fastroll_kernels.") for name in imported if name.startswith("fastroll_kernels")
    }


@pytest.mark.parametrize(
    "path", sorted(KERNELS.rglob("*.py")), ids=lambda path: str(path.relative_to(KERNELS))
)
def test_the_cache_key_sees_every_import_of_a_kernel(path):
    """An import that the key misses would leave stale machine code in use after an edit."""
    module = ".".join(path.relative_to(KERNELS).with_suffix("").parts)
    imported = kernel_imports(path.read_text(encoding="utf-8"))
    assert imported <= set(kernel_cache._read(module)[1])
    assert [name for name in imported if not kernel_cache._read(name)[0]] == []


@pytest.mark.parametrize(
    "source",
    [
        "import fastroll_kernels.simd.cholesky",
        "from fastroll_kernels import simd",
        "from . import cholesky",
        "def late():\n    from fastroll_kernels.simd import cholesky",
    ],
)
def test_the_check_of_imports_finds_the_forms_that_the_cache_key_misses(source):
    assert kernel_imports(source)
    assert not kernel_cache._IMPORT.search(source)


@pytest.mark.slow
def test_a_typo_in_a_kernel_is_an_error_and_no_sign_of_a_new_numba():
    code = """
import numba, numpy as np
from fastroll_kernels.support import jit, numba_internals

@jit.kernel
def misspelt(values):
    return values.summ()

try:
    misspelt.call_compiled(np.ones(3))
except numba.TypingError as error:
    print("summ" in str(error), numba_internals._are_trusted)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8")
    assert done.stdout == "True True\n", done.stderr
