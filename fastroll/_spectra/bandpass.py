"""Separate a band of frequencies from a record, without shifting its phase."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.runs import runs
from fastroll._core.types import Floats
from fastroll._engine import memory, threads
from fastroll._engine.records import Records
from fastroll._io.inputs import Data, prepare_one
from fastroll_kernels.records.zero_phase import filter_stretch

_ORDER = 4  # of the Butterworth filter, at each edge of the band
_SETTLED = 1e-5  # what may remain of the filter's start-up when it reaches the record
_MAX_MARGIN = 8  # lengths of the stretch


class _Design(NamedTuple):
    """A filter in the kernel's form."""

    sections: Floats
    gain: float
    settling: int  # samples


@functools.lru_cache(maxsize=16)
def _design(low: float | None, high: float | None) -> _Design:
    """Design the filter. The edges are in cycles per sample, and None means no edge."""
    from scipy import signal  # slow to import

    kind = "bandpass" if low and high else "highpass" if low else "lowpass"
    zeros, poles, gain = signal.butter(
        _ORDER, (low, high) if low and high else low or high, kind, output="zpk", fs=1.0
    )
    sections = signal.zpk2sos(zeros, poles, 1.0)
    return _Design(sections, float(gain), math.ceil(math.log(_SETTLED) / math.log(abs(poles).max())))


def bandpass(
    x: Data,
    fs: float | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
    workers: int | None = None,
) -> Floats:
    """Keep the frequencies between `low` and `high`, with no phase shift (Korvin-Kroukovsky's filtering technique).

    A fourth-order Butterworth filter runs forwards and backwards, so the gain is one half at each edge. Filters with
    `high=f` and with `low=f` therefore add up to the record. Each stretch between gaps is filtered separately, with its
    ends mirrored. Values within about one period of the lowest edge from an end or a gap are less accurate. The records
    are not screened for spikes.

    Parameters
    ----------
    x
        The records, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. It is not needed if the data include times.
    low, high
        The edges of the band, Hz. Give one or both. Without `low`, the mean is kept too.
    workers
        Number of threads. The default is the number of cores available to this process.

    Returns
    -------
    numpy.ndarray
        The filtered records, with the shape and unit of `x`. They are NaN in the gaps. A stretch that is shorter than
        one period of the lowest edge is NaN too, with a warning.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 3600, 0.5)
    >>> waves = fastroll.bandpass(3 * np.sin(0.05 * t) + np.sin(0.7 * t), fs=2.0, low=0.03)
    >>> print(abs(waves - np.sin(0.7 * t))[200:-200].max() < 0.001)
    True
    """
    values, fs, _ = prepare_one("x", x, fs)
    given = {name: edge for name, edge in (("low", low), ("high", high)) if edge is not None}
    edges = {name: checks.positive(name, edge, "Hz") / fs for name, edge in given.items()}
    if not edges:
        raise FastrollError("give the band's lower edge (low), its upper edge (high), or both, in Hz")
    if edges.get("low", 0.0) >= edges.get("high", 1.0):
        raise FastrollError(f"low must be under high, but they are {low:g} and {high:g} Hz")
    if max(edges.values()) >= 0.5:
        raise FastrollError(f"the band must end under the Nyquist frequency, {0.5 * fs:g} Hz")
    records = Records("x", values)
    shortest = math.ceil(1.0 / min(edges.values()))
    if shortest > records.length:
        raise FastrollError(
            f"the records last {records.length / fs:g} s, which is less than one period at {min(given.values()):g} Hz"
        )
    design = _design(edges.get("low"), edges.get("high"))
    out = memory.empty((records.count, records.length))
    lost = np.zeros(records.count, np.int64)

    def work(start: int, stop: int) -> None:
        block = records.block(start, stop)
        scratch = memory.empty((records.length + 2 * min(design.settling, _MAX_MARGIN * records.length),))

        def run(row: int, first: int, last: int) -> None:
            size = last - first + 2 * min(design.settling, _MAX_MARGIN * (last - first))
            filtered = out[start + row, first:last]
            filter_stretch(
                block[row, first:last], design.sections, design.gain, low is None, scratch[:size], filtered
            )

        for row in range(stop - start):
            run(row, 0, records.length)
            if math.isfinite(out[start + row, 0]):  # a gap anywhere would have spread to every sample
                continue
            out[start + row] = np.nan
            for first, last in runs(np.isfinite(block[row])).tolist():
                if last - first >= shortest:
                    run(row, first, last)
                else:
                    lost[start + row] += last - first

    threads.run_merged(work, records.count, threads.block_size(records.length), workers)
    if lost.any():
        warn(
            f"{lost.sum()} samples lie between gaps that are too close together for this band, and were left as NaN."
        )
    return np.asarray(records.shaped(out))
