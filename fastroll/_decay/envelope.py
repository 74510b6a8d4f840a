"""The envelope of any oscillating record."""

import numpy as np

from fastroll._core import checks
from fastroll._core.flags import Flag, warn_if_repaired
from fastroll._core.runs import runs
from fastroll._core.types import Band, Floats
from fastroll._engine import fft, threads, transform_route
from fastroll._engine.records import Records
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    prepare_one,
)
from fastroll._spectra.resolution import time_domain_flags
from fastroll_kernels.records.prediction import predict

_ORDER = 6  # order of the linear predictor, enough for three damped sinusoids
_CYCLES_FITTED = 3.0  # cycles at each end to which the predictor is fitted
_CYCLES_ADDED = 2.5  # cycles by which each end is extended
_LAGS_PER_CYCLE = 7.0  # so that the predictor's terms span most of a cycle
_MIN_STRETCH = 16  # minimum number of samples between gaps


def envelope(
    x: Data,
    fs: float | None = None,
    *,
    band: Band | None = None,
    screen: bool = True,
    workers: int | None = None,
) -> Floats:
    """Compute the amplitude of each record's oscillation about its mean level, at every sample.

    The envelope is the magnitude of the analytic signal, without the end effects of `scipy.signal.hilbert`: each end
    is first extended by linear prediction from its last three cycles, and the extension is tapered. Each stretch
    between gaps is processed separately.

    Parameters
    ----------
    x
        The records, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. It is not needed if the data include times.
    band
        The lowest and highest frequency to keep, Hz. A band removes noise from the envelope.
    screen
        Whether to detect and repair sensor faults, as in `spectrum`. The call warns of any that it finds.
    workers
        Number of threads. The default is the number of cores available to this process.

    Returns
    -------
    numpy.ndarray
        The envelope, with the shape and unit of `x`, and NaN in the gaps.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 73, 0.1)
    >>> fastroll.envelope(10 * np.exp(-0.03 * t) * np.cos(0.6 * t), fs=10.0)[[0, -1]].round(1)
    array([10. ,  1.1])
    """
    values, fs, _ = prepare_one("x", x, fs)
    records = Screened(Records("x", values, least=_MIN_STRETCH), screen, workers)
    # Ignore STUCK, because a decay comes to rest. Skip the check for drift if a band will remove it.
    warn_if_repaired(records.flags & ~int(Flag.STUCK) | (time_domain_flags(records) if band is None else 0))
    limits = None if band is None else np.array(checks.band(band, fs)) / fs
    out = np.full((records.count, records.length), np.nan)

    def work(start: int, stop: int) -> None:
        for record, sizes in zip(records.block(start, stop), out[start:stop], strict=True):
            for first, last in runs(np.isfinite(record)):
                if last - first >= _MIN_STRETCH:
                    sizes[first:last] = _stretch_envelope(record[first:last].astype(np.float64), limits)

    threads.run_blocks(work, records.count, threads.block_size(50 * records.length), workers)
    return np.asarray(records.shaped(out))


def _stretch_envelope(x: Floats, limits: Floats | None) -> Floats:
    """Return the envelope of a stretch without gaps. `limits` is the passband in cycles per sample, or None."""
    # Remove a windowed mean, because the first swing would bias an unweighted one.
    window = np.sin(np.pi * (np.arange(x.size) + 0.5) / x.size) ** 4
    x = x - (window * x).sum() / window.sum()
    size = fft.fast_length(2 * x.size)
    power = abs(transform_route.forward(x[None], size)[0]) ** 2
    f = np.arange(size // 2 + 1) / size
    power[f < 1.0 / x.size] = 0.0
    if limits is not None:
        power[(f < limits[0]) | (f > limits[1])] = 0.0
    if not power.any():
        return np.zeros(x.size)
    cycle = 1.0 / f[power.argmax()]
    lag = max(round(cycle / _LAGS_PER_CYCLE), 1)
    fitted = max(round(_CYCLES_FITTED * cycle), 40)
    added = round(_CYCLES_ADDED * cycle) + 8
    ends = np.empty((2, added))
    for end, history in zip(ends, (x[:fitted][::-1], x[-fitted:]), strict=True):
        predict(history.copy(), max(min(_ORDER, history.size // (3 * lag)), 2), lag, end)
    ends *= np.cos(0.5 * np.pi * np.linspace(-0.25, 1.0, added).clip(0.0)) ** 2
    size = fft.fast_length(x.size + 4 * added)
    spectrum = transform_route.forward(np.concatenate([ends[0, ::-1], x, ends[1]])[None], size)
    if limits is not None:  # The band's edges are tapered over a fifth of its width, to reduce ringing.
        f = np.arange(size // 2 + 1) / size
        outside = np.maximum(limits[0] - f, f - limits[1]) / (0.2 * np.ptp(limits))
        spectrum *= np.cos(0.5 * np.pi * outside.clip(0.0, 1.0)) ** 2
    return abs(transform_route.analytic(spectrum, size, added + x.size)[0, added:])
