"""Build the tables for the low-rank route, whose steps `fastroll_kernels.spectra.low_rank_route` explains.

For a segment of length T and a band of width B, `tables`

    1. places Chebyshev nodes across the band: about πBT of them interpolate the power;
    2. writes the cosines and sines of the nodes' frequencies, for each sample in half a segment;
    3. at a high sample rate, expresses those in terms of each short piece's moments;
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
    """The floating-point type and the tolerances that set the accuracy of the tables."""

    dtype: type
    tolerance: float  # singular values below this fraction of the largest are dropped
    cycles_a_piece: float  # cycles of the highest frequency that 16 moments represent to that tolerance
    spare_nodes: float  # scales the number of nodes beyond πBT


FOR_SPECTRA = Precision(np.float64, 2e-12, 1.27, 1.0)  # accurate to 1e-11 of the peak
FOR_SEARCHES = Precision(np.float32, 1e-6, 3.2, 0.715)  # accurate to 3e-6
_SHORTEST_PIECE = 40  # samples; condensing fewer to 16 moments costs more than it saves
# Beyond n = πBT, the Bessel function J_n(πBT) decays over a range proportional to the cube root of πBT. These extra
# nodes reach the tolerance of FOR_SPECTRA.
_SPARE_NODES = 3.0  # the constant term
_SPARE_NODES_PER_ROOT = 8.0  # the coefficient of the cube root
# After the first BT, the singular values fall steeply over a range proportional to log(BT). This estimate of the extra
# rank is used only to choose the route.
_SPARE_RANK = 6.0  # the constant term
_SPARE_RANK_PER_LOG = 3.5  # the coefficient of the logarithm


class Tables(NamedTuple):
    """The interpolation nodes and the low-rank factors for one layout."""

    nodes: Floats
    factors: Factors


def _whole_lanes(count: float) -> int:
    """Round a count up to a multiple of the SIMD width."""
    return math.ceil(count / WIDTH) * WIDTH


def node_count(cells: float, precision: Precision = FOR_SPECTRA) -> int:
    """Return how many nodes interpolate the power over a band of `cells` = BT. The terms decay as J_n(πBT)."""
    spare = _SPARE_NODES_PER_ROOT * (math.pi * cells) ** (1 / 3) + _SPARE_NODES
    return _whole_lanes(math.pi * cells + precision.spare_nodes * spare)


def rank_estimate(cells: float) -> int:
    """Estimate how many singular values are kept for a band of `cells` = BT."""
    return _whole_lanes(cells + _SPARE_RANK + _SPARE_RANK_PER_LOG * math.log(2.0 + cells))


def chebyshev_nodes(low: float, high: float, count: int) -> Floats:
    """Return two rows: Chebyshev nodes in u = sin²(πf), and their barycentric weights.

    The frequency f runs from `low` to `high` cycles per sample. The rows are padded with zeros to whole vectors.
    """
    u_low = math.sin(math.pi * low) ** 2
    u_high = math.sin(math.pi * high) ** 2
    nodes = np.ones((2, count))
    nodes[0] = u_low + (u_high - u_low) * np.sin(np.linspace(0.0, 0.5 * math.pi, count)) ** 2
    nodes[1, 1::2] = -1.0
    nodes[1, [0, -1]] *= 0.5
    return np.pad(nodes, [(0, 0), (0, -count % WIDTH)])


def _packed(table: Floats, dtype: type) -> Floats:
    """Copy a table into an aligned matrix, with one row per index of its first axis."""
    return memory.copy(table.reshape(len(table), math.prod(table.shape[1:])), dtype)


def _panels(matrices: Floats, dtype: type) -> Floats:
    """Pair the elements of two matrices, in strips of WIDTH columns: the layout that the product kernel reads."""
    _, rows, columns = matrices.shape
    return _packed(matrices.reshape(2, rows, columns // WIDTH, WIDTH).transpose(2, 1, 3, 0), dtype)


def _piece_panels(bases: Floats, dtype: type) -> Floats:
    """Lay out one panel per basis, with a row per folded sample and each value repeated for both parts of a pair."""
    return _packed(np.pad(bases, [(0, 0), (0, -bases.shape[1] % WIDTH), (0, 0)]).repeat(2, axis=2), dtype)


def piece_length(length: int, high: float, precision: Precision = FOR_SPECTRA) -> int:
    """Return the samples per piece when half a segment is condensed to moments, or 0 if that would be slower."""
    half = (length + 1) // 2
    piece = 2 * math.ceil(half / math.ceil(half * high / precision.cycles_a_piece) / 2)
    return piece if piece >= _SHORTEST_PIECE else 0


def _waves(length: int, angles: Floats, count: int) -> Floats:
    """Return cosines and sines, with phase zero at the centre of `length` samples, at the first `count` samples."""
    phase = np.outer((length - 1) / 2 - np.arange(count), angles)
    return np.stack([np.cos(phase), np.sin(phase)])


def _condensed(waves: Floats, piece: int, high: float) -> tuple[Floats, Floats]:
    """Return an orthonormal basis for a folded piece, and the cosines and sines in terms of each piece's moments."""
    angles = 2.0 * np.pi * high * np.cos(np.linspace(0.0, 0.5 * np.pi, 2 * WIDTH))
    basis = np.linalg.svd(_waves(piece, angles, piece // 2), full_matrices=False)[0][:, :, :WIDTH]
    pieces = waves.reshape(2, -1, piece, waves.shape[2])
    early = pieces[:, :, : piece // 2]
    late = pieces[:, :, : piece // 2 - 1 : -1]
    moments = np.stack([basis[0].T @ (early + late), basis[1].T @ (early - late)], axis=2)
    return basis, 0.5 * moments.reshape(2, -1, waves.shape[2])


def _tapers(window: Floats, piece: int) -> Floats:
    """Pair the weights from both ends of the window, in the order that the kernel folds them. Each counts once."""
    half = (window.size + 1) // 2
    ends = np.zeros((window.size + WIDTH, 2))
    ends[:half, 0] = window[:half]
    ends[: window.size // 2, 1] = window[: half - 1 : -1]
    if not piece:
        return ends[None, : _whole_lanes(half)]
    inward = np.arange(_whole_lanes(piece / 2))
    places = [side for at in range(0, half, piece) for side in (at + inward, at + piece - 1 - inward)]
    return np.asarray(ends[places] * (inward < piece // 2)[:, None])


@functools.lru_cache(maxsize=24)
def tables(layout: Layout, precision: Precision = FOR_SPECTRA) -> Tables:
    """Compute the interpolation nodes and the low-rank factors for one layout."""
    length = layout.length
    low = layout.first / layout.padded
    high = layout.last / layout.padded
    nodes = chebyshev_nodes(low, high, node_count((high - low) * length, precision))
    angles = 2.0 * np.arcsin(np.sqrt(np.minimum(nodes[0], 1.0)))
    piece = piece_length(length, high, precision)
    if piece:
        pieces = math.ceil((length + 1) // 2 / piece)
        basis, waves = _condensed(_waves(length, angles, pieces * piece), piece, high)
    else:
        basis = np.zeros((2, 0, WIDTH))
        waves = _waves(length, angles, (length + 1) // 2)

    left, values, right = np.linalg.svd(waves, full_matrices=False)
    rank = int(np.count_nonzero(values > precision.tolerance * values.max(), axis=1).max())
    project = np.pad((left * values[:, None, :])[:, :, :rank], [(0, 0), (0, 0), (0, -rank % WIDTH)])
    tapers = _tapers(windows.weights(layout.window, length), piece)
    dtype = precision.dtype
    condense = _piece_panels(basis, dtype)
    factors = Factors(
        piece, _packed(tapers, dtype), condense, _panels(project, dtype), _panels(right[:, :rank], dtype)
    )
    return Tables(nodes, factors)


def scratch_for(factors: Factors) -> Scratch:
    """Allocate the work space for one caller of the low-rank kernel."""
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
