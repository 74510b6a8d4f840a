"""The search for the spectral peak with one layout of segments and bins, by low-rank factors or by FFT."""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastroll._core.types import Floats, Ints
from fastroll._engine import averaging, low_rank_tables, memory, transform_route
from fastroll._engine.layout import Layout
from fastroll_kernels.roll.embedded_peak import PeakTables
from fastroll_kernels.roll.peak_estimate import (
    ESTIMATE,
    MAX_GROUPS,
    TOO_FAINT,
    Workspace,
    estimate_from_sums,
    estimate_low_rank,
)
from fastroll_kernels.roll.peak_search import OUTLINE_DENSITY, Search
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.spectra import interpolation
from fastroll_kernels.support.jit import bind
from fastroll_kernels.support.types import Rows, Samples

_MIN_OUTLINE = 16  # points in the outline, which is the coarse spectrum on which the search starts
_SUMS_AT_A_TIME = 1 << 18  # numbers processed together, few enough to stay in cache
_LARGEST_SUMS = 1 << 23  # numbers per record; long segments are summed in fewer groups to stay near this


def _search(
    nodes: Floats, layout: Layout, fs: float, outline: tuple[float, float, int], single: bool
) -> Search:
    """Collect the search kernel's parameters. `outline` is (start, step, size), and `single` means float32."""
    grid = layout.length, layout.padded, layout.first, layout.last
    return Search(nodes, *grid, *outline, fs, layout.normalize, single)


class LowRankSearch:
    """The peak search for a narrow band. One kernel takes each record from samples to estimate, in float32."""

    def __init__(self, layout: Layout, fs: float) -> None:
        nodes, factors = low_rank_tables.tables(layout, low_rank_tables.FOR_SEARCHES)
        start = layout.first / layout.padded
        width = (layout.last - layout.first) / layout.padded
        size = max(math.ceil(OUTLINE_DENSITY * width * layout.length) + 1, _MIN_OUTLINE)
        step = width / (size - 1)
        to_outline = memory.zeros((math.ceil(size / WIDTH), nodes.shape[1] * WIDTH), np.float32)
        interpolation.fill_panels(start, step, nodes, np.empty(nodes.shape[1]), to_outline)
        self.layout = layout
        search = _search(nodes, layout, fs, (start, step, size), single=True)
        self.tables = PeakTables(layout.cutting(), factors, to_outline, search)
        # Kernels that are not in use. Each is bound to the tables and to its own scratch arrays.
        self._idle: list[Callable[..., bool]] = []

    def _estimator(self) -> Callable[..., bool]:
        """Return the kernel bound to its tables and to new scratch arrays, for one thread at a time."""
        nodes = self.tables.search.nodes.shape[1]
        space = Workspace(
            memory.zeros((MAX_GROUPS, nodes)),
            memory.zeros((3, nodes)),
            memory.zeros((nodes,), np.float32),
            memory.zeros((len(self.tables.to_outline) * WIDTH,)),
        )
        return bind(estimate_low_rank, *self.tables, low_rank_tables.scratch_for(self.tables.factors), space)

    def run(self, block: Samples, rows: Ints, trim: bool, out: Rows) -> None:
        """Fill the given `rows` of `out`, of dtype ESTIMATE. `trim` excludes slow heel from the band."""
        try:
            estimate = self._idle.pop()
        except IndexError:
            estimate = self._estimator()
        done = estimate(block, rows, trim, out)
        self._idle.append(estimate)
        if not done:
            self._redo_faint(block, rows, trim, out)

    def _redo_faint(self, block: Samples, rows: Ints, trim: bool, out: Rows) -> None:
        """Repeat the search in float64 for the records whose peak was too faint for float32."""
        faint = rows[out["segments"][rows] == TOO_FAINT]
        if faint.size:
            TransformSearch(self.layout, self.tables.search.fs).run(block, faint, trim, out)


class TransformSearch:
    """The peak search for a wide band or a faint peak. FFTW computes the sums and the outline, in float64."""

    def __init__(self, layout: Layout, fs: float) -> None:
        self.layout = layout
        self._size = transform_route.lag_length(layout.length)
        low = layout.first / layout.padded
        high = layout.last / layout.padded
        self._outline_padded = self._size * OUTLINE_DENSITY // 2
        while (high - low) * self._outline_padded < _MIN_OUTLINE:
            self._outline_padded *= 2
        self._outline_first = math.ceil(low * self._outline_padded)
        size = math.floor(high * self._outline_padded) - self._outline_first + 1
        nodes = low_rank_tables.chebyshev_nodes(0.0, 0.5, self._size // 2 + 1)
        step = 1.0 / self._outline_padded
        self._search = _search(nodes, layout, fs, (self._outline_first * step, step, size), single=False)

    def run(self, block: Samples, rows: Ints, trim: bool, out: Rows) -> None:
        """Fill the given `rows` of `out`, of dtype ESTIMATE. `trim` excludes slow heel from the band."""
        max_segments = self.layout.most_segments(block.shape[1])
        groups = max(1, min(max_segments, MAX_GROUPS, max(4, _LARGEST_SUMS // self.layout.length)))
        at_a_time = max(1, _SUMS_AT_A_TIME // (groups * self.layout.length))
        for start in range(0, rows.size, at_a_time):
            chosen = rows[start : start + at_a_time]
            is_contiguous = chosen[-1] - chosen[0] + 1 == chosen.size
            part = block[chosen[0] : chosen[-1] + 1] if is_contiguous else block[chosen]
            part.flags.writeable = False
            sums, counts = transform_route.sum_power(part, self.layout.cutting(), self._size, groups)
            out[chosen] = self._from_sums(part, sums, counts, trim)

    def _from_sums(self, block: Samples, sums: Floats, counts: Ints, trim: bool) -> Rows:
        """Return each record's estimate from its power spectra, which are summed by group of segments."""
        power = sums.sum(axis=1, out=memory.empty((len(sums), sums.shape[2])))
        lags = transform_route.to_lags(power, self._size, slice(self.layout.length))
        outlines = memory.empty((len(block), self._search.outline_size))
        found = np.empty(len(block), ESTIMATE)
        transform_route.from_lags(lags, self._outline_padded, self._outline_first, outlines)
        estimate_from_sums(block, sums, counts, outlines, self._search, trim, found)
        return found


@functools.lru_cache(maxsize=24)
def plan_search(layout: Layout, fs: float) -> LowRankSearch | TransformSearch:
    """Return the faster of the two searches for this layout."""
    if averaging.prefers_low_rank(layout):
        return LowRankSearch(layout, fs)
    return TransformSearch(layout, fs)
