"""Tables for the low-rank route, whose steps `fastroll_kernels.spectra.low_rank_route` explains.

For a segment of length T and a band of width B, `tables`

    1. places Chebyshev nodes across the band: about πBT of them interpolate the power;
    2. writes the cosines and sines of the nodes' frequencies, for each place in half a segment;
    3. at a high rate, restates those in terms of each short piece's moments;
    4. factors both matrices by an SVD, and drops the singular values under the tolerance: about BT are left; and
    5. lays the factors out as the product kernel reads them.

BT, the band's width in units of 1 / T, is called `cells`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._engine import memory, windows
from fastroll._engine.layout import Layout
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.simd.matrix_products import ROWS
from fastroll_kernels.spectra.low_rank_route import Factors, Scratch


class Precision(NamedTuple):
    dtype: type
    tolerance: float  # singular values dropped, relative to the largest
    cycles_a_piece: float  # of the highest frequency: what 16 moments hold to that tolerance
    spare_nodes: float  # a factor on those beyond πBT


FOR_SPECTRA = Precision(np.float64, 2e-12, 1.27, 1.0)  # good to 1e-11 of the peak
FOR_SEARCHES = Precision(np.float32, 1e-6, 3.2, 0.715)  # good to 3e-6
_SHORTEST_PIECE = 40  # samples; condensing fewer to 16 moments costs more than it saves
# Past n = πBT, Bessel's J_n falls over a range that goes as its cube root. These reach FOR_SPECTRA's tolerance.
_SPARE_NODES, _SPARE_NODES_A_ROOT = 3.0, 8.0
# The singular values plunge after the first BT, over a range that goes as its log. Only the choice of route uses these.
_SPARE_RANK, _SPARE_RANK_A_LOG = 6.0, 3.5


class Tables(NamedTuple):
    nodes: Floats
    factors: Factors


def _whole_lanes(count: float) -> int:
    return math.ceil(count / WIDTH) * WIDTH


def node_count(cells: float, precision: Precision = FOR_SPECTRA) -> int:
    """Nodes that interpolate power over a band of `cells` = BT. Terms fall as Bessel's J_n(πBT)."""
    spare = _SPARE_NODES_A_ROOT * (math.pi * cells) ** (1 / 3) + _SPARE_NODES
    return _whole_lanes(math.pi * cells + precision.spare_nodes * spare)


def rank_estimate(cells: float) -> int:
    """About how many singular values `tables` will keep."""
    return _whole_lanes(cells + _SPARE_RANK + _SPARE_RANK_A_LOG * math.log(2.0 + cells))


def chebyshev_nodes(low: float, high: float, count: int) -> Floats:
    """Rows u = sin²(πf), for f from low to high cycles a sample, and barycentric weight."""
    u_low, u_high = math.sin(math.pi * low) ** 2, math.sin(math.pi * high) ** 2
    nodes = np.ones((2, count))
    nodes[0] = u_low + (u_high - u_low) * np.sin(np.linspace(0.0, 0.5 * math.pi, count)) ** 2
    nodes[1, 1::2] = -1.0
    nodes[1, [0, -1]] *= 0.5
    return np.pad(nodes, [(0, 0), (0, -count % WIDTH)])


def _packed(table: Floats, dtype: type) -> Floats:
    """With a row for each index of the first axis."""
    return memory.copy(table.reshape(len(table), math.prod(table.shape[1:])), dtype)


def _panels(matrices: Floats, dtype: type) -> Floats:
    """Pair the elements of two matrices, in strips of WIDTH columns: the layout that the product kernel reads."""
    _, rows, columns = matrices.shape
    return _packed(matrices.reshape(2, rows, columns // WIDTH, WIDTH).transpose(2, 1, 3, 0), dtype)


def _piece_panels(bases: Floats, dtype: type) -> Floats:
    """A panel for each basis, with a row for each place that is folded, and alike for both parts of a pair."""
    return _packed(np.pad(bases, [(0, 0), (0, -bases.shape[1] % WIDTH), (0, 0)]).repeat(2, axis=2), dtype)


def piece_length(length: int, high: float, precision: Precision = FOR_SPECTRA) -> int:
    """Samples in each piece of a half segment that is condensed to moments, or 0 if that would not pay."""
    half = (length + 1) // 2
    piece = 2 * math.ceil(half / math.ceil(half * high / precision.cycles_a_piece) / 2)
    return piece if piece >= _SHORTEST_PIECE else 0


def _waves(length: int, angles: Floats, count: int) -> Floats:
    """Cosines and sines about the centre of `length` samples, at the first `count` of them."""
    phase = np.outer((length - 1) / 2 - np.arange(count), angles)
    return np.stack([np.cos(phase), np.sin(phase)])


def _condensed(waves: Floats, piece: int, high: float) -> tuple[Floats, Floats]:
    """An orthonormal basis for a folded piece, and the waves in terms of each piece's moments."""
    angles = 2.0 * np.pi * high * np.cos(np.linspace(0.0, 0.5 * np.pi, 2 * WIDTH))
    basis = np.linalg.svd(_waves(piece, angles, piece // 2), full_matrices=False)[0][:, :, :WIDTH]
    pieces = waves.reshape(2, -1, piece, waves.shape[2])
    early, late = pieces[:, :, : piece // 2], pieces[:, :, : piece // 2 - 1 : -1]
    moments = np.stack([basis[0].T @ (early + late), basis[1].T @ (early - late)], axis=2)
    return basis, 0.5 * moments.reshape(2, -1, waves.shape[2])


def _tapers(window: Floats, piece: int) -> Floats:
    """Pairs of the window's ends in the order that the kernel folds them, with each sample counted once."""
    half = (window.size + 1) // 2
    ends = np.zeros((window.size + WIDTH, 2))
    ends[:half, 0], ends[: window.size // 2, 1] = window[:half], window[: half - 1 : -1]
    if not piece:
        return ends[None, : _whole_lanes(half)]
    inward = np.arange(_whole_lanes(piece / 2))
    places = [side for at in range(0, half, piece) for side in (at + inward, at + piece - 1 - inward)]
    return np.asarray(ends[places] * (inward < piece // 2)[:, None])


@functools.lru_cache(maxsize=24)
def tables(layout: Layout, precision: Precision = FOR_SPECTRA) -> Tables:
    """The nodes and the factors for one layout."""
    length, low, high = layout.length, layout.first / layout.padded, layout.last / layout.padded
    nodes = chebyshev_nodes(low, high, node_count((high - low) * length, precision))
    angles = 2.0 * np.arcsin(np.sqrt(np.minimum(nodes[0], 1.0)))
    piece = piece_length(length, high, precision)
    if piece:
        pieces = math.ceil((length + 1) // 2 / piece)
        basis, waves = _condensed(_waves(length, angles, pieces * piece), piece, high)
    else:
        basis, waves = np.zeros((2, 0, WIDTH)), _waves(length, angles, (length + 1) // 2)

    left, values, right = np.linalg.svd(waves, full_matrices=False)
    rank = int(np.count_nonzero(values > precision.tolerance * values.max(), axis=1).max())
    project = np.pad((left * values[:, None, :])[:, :, :rank], [(0, 0), (0, 0), (0, -rank % WIDTH)])
    tapers, dtype = _tapers(windows.weights(layout.window, length), piece), precision.dtype
    condense = _piece_panels(basis, dtype)
    factors = Factors(
        piece, _packed(tapers, dtype), condense, _panels(project, dtype), _panels(right[:, :rank], dtype)
    )
    return Tables(nodes, factors)


def scratch_for(factors: Factors) -> Scratch:
    """Work space for one caller of the kernel."""
    tapers = factors.tapers
    half_pieces = len(tapers) if factors.piece else 0

    def vectors(count: int) -> Floats:
        return memory.zeros((ROWS, count * SPAN), tapers.dtype)

    return Scratch(
        pieces=memory.zeros((half_pieces, ROWS, tapers.shape[1]), tapers.dtype),
        folded=vectors(half_pieces or tapers.size // SPAN),
        projected=vectors(len(factors.project)),
        transformed=vectors(len(factors.evaluate)),
        weights=np.zeros(ROWS),
        groups=np.zeros(ROWS, np.int64),
        opens=np.zeros(ROWS, np.int64),
    )
