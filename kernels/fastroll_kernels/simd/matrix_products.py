"""Small matrix products that avoid BLAS, which could start its own threads inside fastroll's threads.

A *tile* is ROWS rows by eight columns of the product. Its sums stay in registers during the loop over the shared
dimension, so each loaded number is used several times. The right-hand matrix is stored as *panels*: strips of eight
columns, each flattened row by row. Every element is a pair, so two products are computed at once.
"""

from typing import TypeAlias

from fastroll_kernels.simd.eight_doubles import WIDTH, multiply_add, store
from fastroll_kernels.simd.eight_pairs import SPAN, Pairs, load_pairs, pair_totals, repeat_pair, zero_pairs
from fastroll_kernels.support.jit import has_wide_registers, inline_kernel, kernel
from fastroll_kernels.support.types import Floats

ROWS = 6  # in float32, six rows of sums fill the registers of AVX2 and NEON without spilling
THREE_TILES_FIT = has_wide_registers()

Tile: TypeAlias = tuple[Pairs, Pairs, Pairs, Pairs, Pairs, Pairs]


@inline_kernel
def _column(a: Floats, i: int) -> Tile:
    """Return the pair at column `i` of each of the ROWS rows of `a`, each repeated across a vector."""
    return (
        repeat_pair(a[0], i),
        repeat_pair(a[1], i),
        repeat_pair(a[2], i),
        repeat_pair(a[3], i),
        repeat_pair(a[4], i),
        repeat_pair(a[5], i),
    )


@inline_kernel
def add_products(sums: Tile, column: Tile, b: Pairs) -> Tile:
    """Return a tile's sums after one step: each row's element of `column` times `b`, a row of the panel, is added."""
    return (
        multiply_add(column[0], b, sums[0]),
        multiply_add(column[1], b, sums[1]),
        multiply_add(column[2], b, sums[2]),
        multiply_add(column[3], b, sums[3]),
        multiply_add(column[4], b, sums[4]),
        multiply_add(column[5], b, sums[5]),
    )


@inline_kernel
def store_tile(sums: Tile, out: Floats, column: int) -> None:
    """Write a tile to the first ROWS rows of `out`, from `column` on."""
    for row in range(ROWS):
        store(out[row], column, sums[row])


@inline_kernel
def multiply_panel(a: Floats, panel: Floats, out: Floats, column: int) -> None:
    """Multiply the ROWS rows of `a` by one panel, and write the products to `out` from `column` on."""
    zero = zero_pairs(a)
    sums = (zero, zero, zero, zero, zero, zero)
    for k in range(panel.size // SPAN):
        sums = add_products(sums, _column(a, 2 * k), load_pairs(panel, k * SPAN))
    store_tile(sums, out, column)


@kernel
def multiply(a: Floats, panels: Floats, out: Floats) -> None:
    """Compute `out = a @ b` for ROWS rows, separately for the first and the second numbers of the pairs.

    `a` has the shape (ROWS, 2 · shared), and `out` has the shape (ROWS, SPAN · panels). `panels[p]` holds the pairs in
    columns 8p to 8p + 7 of b.
    """
    zero = zero_pairs(a)
    zeros = (zero, zero, zero, zero, zero, zero)
    in_threes = panels.shape[0] // 3 * 3 if THREE_TILES_FIT and a.itemsize == 4 else 0
    for p in range(0, in_threes, 3):
        left = middle = right = zeros
        for k in range(panels.shape[1] // SPAN):
            values = _column(a, 2 * k)
            left = add_products(left, values, load_pairs(panels[p], k * SPAN))
            middle = add_products(middle, values, load_pairs(panels[p + 1], k * SPAN))
            right = add_products(right, values, load_pairs(panels[p + 2], k * SPAN))
        store_tile(left, out, p * SPAN)
        store_tile(middle, out, (p + 1) * SPAN)
        store_tile(right, out, (p + 2) * SPAN)
    for p in range(in_threes, panels.shape[0]):
        multiply_panel(a, panels[p], out, p * SPAN)


@kernel
def multiply_row(row: Floats, panels: Floats, out: Floats) -> None:
    """Compute `out = row @ b`, with the result in float64.

    Adjacent rows of b form the pairs in `panels`. The number of rows of b must be a multiple of WIDTH.
    """
    for p in range(panels.shape[0]):
        panel = panels[p]
        s0 = s1 = s2 = s3 = zero_pairs(row)
        for k in range(0, row.size, WIDTH):
            s0 = multiply_add(repeat_pair(row, k), load_pairs(panel, k * WIDTH), s0)
            s1 = multiply_add(repeat_pair(row, k + 2), load_pairs(panel, (k + 2) * WIDTH), s1)
            s2 = multiply_add(repeat_pair(row, k + 4), load_pairs(panel, (k + 4) * WIDTH), s2)
            s3 = multiply_add(repeat_pair(row, k + 6), load_pairs(panel, (k + 6) * WIDTH), s3)
        store(out, p * WIDTH, pair_totals((s0 + s1) + (s2 + s3)))
