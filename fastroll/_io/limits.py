"""Sizes far above real use, past which a file is refused."""

from fastroll._core.errors import FastrollError

LONGEST_LINE = 4 << 20  # bytes
MAX_COLUMNS = 20_000
LONGEST_PREAMBLE = 2_000  # lines
MAX_EXPANSION = 500  # of a compressed file, once past EXPANSION_ALLOWANCE bytes; logs reach about 20
EXPANSION_ALLOWANCE = 64 << 20
LARGEST_UNPACKED = 2 << 30  # bytes of a workbook or other container that must be unpacked whole
MAX_NUMBERS = 1 << 30  # that one call of `read` returns
SPARSE_GRID = 1 << 25  # numbers; a larger grid must be at least 1 / MAX_SPARSENESS full
MAX_SPARSENESS = 16


def refuse_expansion(unpacked: int, packed: int, *, is_loaded_whole: bool) -> None:
    """Before anything is unpacked. Both sizes are in bytes."""
    is_too_large = is_loaded_whole and unpacked > LARGEST_UNPACKED
    if is_too_large or unpacked > max(EXPANSION_ALLOWANCE, MAX_EXPANSION * packed):
        raise FastrollError(f"it unpacks to {unpacked >> 20} MB, which is past the limit")
