"""Size limits above which a file is refused. They are far above any real use."""

from fastroll._core.errors import FastrollError

LONGEST_LINE = 4 << 20  # bytes
MAX_COLUMNS = 20_000
LONGEST_PREAMBLE = 2_000  # lines
MAX_EXPANSION = 500  # compression ratio, applied above EXPANSION_ALLOWANCE bytes; real logs reach about 20
EXPANSION_ALLOWANCE = 64 << 20
LARGEST_UNPACKED = 2 << 30  # bytes of a workbook or other container that must be unpacked whole
MAX_NUMBERS = 1 << 30  # values that one call of `read` may return
SPARSE_GRID = 1 << 25  # values; a larger grid must be at least 1 / MAX_SPARSENESS full
MAX_SPARSENESS = 16


def refuse_expansion(unpacked: int, packed: int, *, is_loaded_whole: bool) -> None:
    """Raise an error if a compressed file would unpack to too large a size. Both sizes are in bytes."""
    is_too_large = is_loaded_whole and unpacked > LARGEST_UNPACKED
    if is_too_large or unpacked > max(EXPANSION_ALLOWANCE, MAX_EXPANSION * packed):
        raise FastrollError(f"it unpacks to {unpacked >> 20} MB, which is past the limit")
