"""`roll_damping`."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._decay import curves, pooling
from fastroll._decay.result import DecayCurves, RollDamping
from fastroll._engine import checks, threads
from fastroll._engine.records import Records, sample_rate
from fastroll._errors import FastrollError
from fastroll._flags import Flag, as_flags, warn_if_doubtful
from fastroll._types import Floats
from fastroll_kernels.decay import DECAY, EQUIVALENT, Settings, analyse_decays
from fastroll_kernels.decay_fit import B1, B2, B3, C3, OFFSET, SHARED, STIFFNESS
from fastroll_kernels.lanes import WIDTH

METHODS = ("fit", "envelope", "decrement", "ratio")
_QUANTITIES = ("angle", "rate", "acceleration")
_RADIANS = {"deg": math.pi / 180.0, "rad": 1.0}
_PLAUSIBLE = {"deg": (0.6, math.inf), "rad": (0.0, 70.0)}  # degrees of release; 0.6 rad is 34°
_LEAST_SAMPLES = 12


def roll_damping(
    roll: ArrayLike,
    fs: float | None = None,
    *,
    method: Literal["fit", "envelope", "decrement", "ratio"] = "fit",
    unit: Literal["deg", "rad"] = "deg",
    quantity: Literal["angle", "rate", "acceleration"] = "angle",
    span: tuple[float, float] | None = None,
    cubic_damping: bool = False,
    cubic_restoring: bool = False,
    pool: bool = False,
    keep_curves: bool | None = None,
    workers: int | None = None,
) -> RollDamping:
    """Linear and quadratic roll damping from a free-decay test, which needs no trimming.

    Parameters
    ----------
    roll
        Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz.
    method
        "fit" is least squares on the equation of motion, and the most precise. "envelope" regresses the log
        of the envelope. "decrement" and "ratio" are the traditional analyses of peaks and troughs, which read
        low when the damping is heavy.
    unit
        Of the angle. The coefficients are per radian either way.
    quantity
        What was recorded: the angle, its rate per second, or its acceleration per second².
    span
        Start and end of the decay, in seconds from the first sample. By default, from the release to where
        the motion meets the noise or is disturbed.
    cubic_damping, cubic_restoring
        Also fit b3, or c3. For "fit" only.
    pool
        `roll` is a list of runs of one condition, of any lengths, which go into one estimate.
    keep_curves
        Return the envelope, backbone and damping against time. By default, only for one record or a pool.
    workers
        Threads. By default, the cores that this process may use.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 100, 0.1)
    >>> found = fastroll.roll_damping(10 * np.exp(-0.03 * t) * np.cos(0.6 * t), fs=10.0)
    >>> print(round(found.b1, 4), round(found.equivalent(5.0), 4), found.ok)
    0.03 0.03 True
    """
    fs, free = sample_rate(fs, roll), np.ones(WIDTH)
    free[B3], free[C3] = bool(cubic_damping), bool(cubic_restoring)
    settings = Settings(
        METHODS.index(checks.one_of("method", method, METHODS)),
        _QUANTITIES.index(checks.one_of("quantity", quantity, _QUANTITIES)),
        span is not None,
        free,
    )
    checks.one_of("unit", unit, _RADIANS)
    if (cubic_damping or cubic_restoring) and method != "fit":
        raise FastrollError(f"cubic terms are for method='fit', not {method!r}")
    records = Records("roll", _padded(roll) if pool else roll, least=_LEAST_SAMPLES)
    used, table = _samples_in(span, fs, records.length), np.empty(records.count, DECAY)

    def trimmed(start: int, stop: int) -> NDArray[Any]:
        block = np.ascontiguousarray(records.block(start, stop)[:, used])
        block.flags.writeable = False
        return block

    threads.run_merged(
        lambda start, stop: analyse_decays(trimmed(start, stop), settings, table[start:stop]),
        records.count,
        threads.block_size(records.length * (16 if method == "fit" else 2)),
        workers,
    )

    radians = _RADIANS[unit] * fs**-settings.derivative  # in one unit of the angle that the kernels see
    keep_curves = pool or not records.shape if keep_curves is None else keep_curves
    runs = [
        trimmed(i, i + 1)[0].astype(np.float64) for i in range(records.count if pool or keep_curves else 0)
    ]
    table["flags"] &= ~int(Flag.GAPS) if pool else -1
    pooled = pooling.pool(runs, settings, table) if pool else table
    kept = _curves(records, runs, settings, table, used, fs, radians) if keep_curves else None
    found = _wrap(
        pooled, table, () if pool else records.shape, records, used.start, fs, radians, unit, method, kept
    )
    warn_if_doubtful(found.flags)
    return found


def _padded(runs: Any) -> Floats:
    if (
        not isinstance(runs, list | tuple | np.ndarray)
        or not len(runs)
        or any(np.ndim(run) != 1 for run in runs)
    ):
        raise FastrollError("with pool=True, roll must be a list of runs, each one record")
    out = np.full((len(runs), max(map(len, runs))), np.nan)
    for row, run in zip(out, runs, strict=True):
        row[: len(run)] = checks.real_array("roll", run)
    return out


def _samples_in(span: Any, fs: float, samples: int) -> slice:
    if span is None:
        return slice(0, samples)
    times = checks.real_array("span", span)
    if times.shape != (2,) or not 0.0 <= times[0] < times[1]:
        raise FastrollError(f"span must be (start, end) in seconds, with 0 <= start < end, not {span!r}")
    start, stop = np.round(np.minimum(times * fs, samples)).astype(int).tolist()
    if stop - start < _LEAST_SAMPLES:
        raise FastrollError(f"span={span!r} holds {stop - start} samples of a record of {samples / fs:g} s")
    return slice(start, stop)


def _curves(
    records: Records,
    runs: list[Floats],
    settings: Settings,
    table: NDArray[Any],
    used: slice,
    fs: float,
    radians: float,
) -> DecayCurves:
    found = [curves.histories(run, settings, row) for run, row in zip(runs, table, strict=True)]
    series = np.full((5, records.count, records.length), np.nan)
    peaks = np.full((2, records.count, max(heights.shape[1] for _, heights in found)), np.nan)
    for i, (histories, heights) in enumerate(found):
        series[:, i, used], peaks[:, i, : heights.shape[1]] = histories, heights
    degrees = math.degrees(radians)
    amplitude, instantaneous, natural, damping = (
        records.shaped(values * scale)
        for values, scale in zip(series, (degrees, fs / math.tau, fs / math.tau, fs), strict=False)
    )
    fitted = records.shaped(series[4]) if METHODS[settings.method] == "fit" else None
    times, heights = records.shaped((peaks[0] + used.start) / fs), records.shaped(peaks[1] * degrees)
    return DecayCurves(
        np.arange(records.length) / fs, amplitude, instantaneous, natural, damping, fitted, times, heights
    )


def _judge(table: NDArray[Any], largest: Floats, unit: str) -> NDArray[Any]:
    """The kernels' flags, and those that follow from the coefficients."""
    values, flags = table["values"], table["flags"].copy()
    with np.errstate(invalid="ignore"):
        for amplitude in (table["first_amplitude"], table["last_amplitude"]):
            speed = np.sqrt(values[:, STIFFNESS]) * amplitude
            flags[
                values[:, B1] + speed * (EQUIVALENT * values[:, B2] + 0.75 * values[:, B3] * speed) < 0.0
            ] |= Flag.NEGATIVE_DAMPING
    flags[(largest < _PLAUSIBLE[unit][0]) | (largest > _PLAUSIBLE[unit][1])] |= Flag.WRONG_UNIT
    return flags


def _wrap(
    table: NDArray[Any],
    runs: NDArray[Any],
    shape: tuple[int, ...],
    records: Records,
    skipped: int,
    fs: float,
    radians: float,
    unit: str,
    method: str,
    kept: DecayCurves | None,
) -> RollDamping:
    """From the kernels' samples and units to seconds and radians."""

    def shaped(values: NDArray[Any]) -> Any:
        return values.reshape(shape + values.shape[1:]) if shape or values.ndim > 1 else values.item()

    scales = np.array([fs, 1.0 / radians, 1.0, 1.0 / (fs * radians**2), radians**-2.0])
    b1, b2, b3, c3 = (shaped(table["values"][:, k] * scales[k]) for k in (B1, B2, B3, C3))
    covariance = table["covariance"] * np.outer(scales, scales)
    with np.errstate(all="ignore"):
        omega = np.sqrt(table["values"][:, STIFFNESS])
        to_frequency = 0.5 * fs / (math.tau * omega)
    for k in range(SHARED):
        covariance[:, k, STIFFNESS] *= to_frequency
        covariance[:, STIFFNESS, k] *= to_frequency
    smallest, largest = (table[end] * math.degrees(radians) for end in ("last_amplitude", "first_amplitude"))
    start, stop = (
        records.shaped(np.where(runs["stop"], runs[end] + skipped, np.nan) / fs) for end in ("start", "stop")
    )
    return RollDamping(
        b1,
        b2,
        b3,
        c3,
        shaped(omega * (fs / math.tau)),
        shaped(covariance),
        records.shaped(runs["values"][:, OFFSET]),
        (start, stop),
        (shaped(smallest), shaped(largest)),
        shaped(table["misfit"].copy()),
        method,
        as_flags(shaped(_judge(table, largest, unit))),
        kept,
    )
