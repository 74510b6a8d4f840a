"""`roll_damping`: checks the options and runs the decay analysis on each record."""

from typing import Literal, TypeAlias, cast, get_args

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, warn, warn_if_doubtful
from fastroll._core.result import Labels, with_labels
from fastroll._core.types import Floats
from fastroll._decay import pooling
from fastroll._decay.findings import Scales, damping_result, decay_curves
from fastroll._decay.releases import MIN_SAMPLES, Examined, examine
from fastroll._decay.result import RollDamping
from fastroll._engine import threads
from fastroll._engine.records import Records
from fastroll._io.channels.quantities import motion_unit
from fastroll._io.inputs import (
    Data,
    prepare_one,
)
from fastroll_kernels.decay.equation_fit import B3, C3, OFFSET
from fastroll_kernels.decay.methods import DECAY, FitSettings, analyse_decays
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.types import Row, Rows

DecayMethod: TypeAlias = Literal["fit", "envelope", "decrement", "ratio"]
Quantity: TypeAlias = Literal["angle", "rate", "acceleration"]
DecayUnit: TypeAlias = Literal["deg", "rad", "m", "cm", "mm", "ft"]
METHODS: tuple[DecayMethod, ...] = get_args(DecayMethod)  # indexed by the kernels' method number
QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)  # indexed by the order of the derivative
UNITS: tuple[DecayUnit, ...] = get_args(DecayUnit)


def roll_damping(
    roll: Data,
    fs: float | None = None,
    *,
    method: DecayMethod = "fit",
    unit: DecayUnit | None = None,
    quantity: Quantity | None = None,
    span: tuple[float, float] | None = None,
    cubic_damping: bool = False,
    cubic_restoring: bool = False,
    pool: bool = False,
    screen: bool = True,
    keep_curves: bool | None = None,
    workers: int | None = None,
) -> RollDamping:
    """Estimate linear and quadratic damping from a free-decay test in roll or any other motion.

    The record needs no trimming. Several releases in one record are pooled, and a disturbed start is skipped. The
    fit adds dry friction and a drifting zero if the record shows them.

    Parameters
    ----------
    roll
        The decay records. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz.
    method
        "fit" is a least-squares fit of the equation of motion, and is the most precise. "envelope" is a regression
        on the log of the envelope. "decrement" and "ratio" are the traditional analyses of peaks and troughs, which
        underestimate heavy damping.
    unit
        The unit of the records. For an angle it is "deg" or "rad", and the coefficients are per radian in both
        cases. For heave, surge or sway it is "m", "cm", "mm" or "ft", and the coefficients and amplitudes use that
        unit. The default is the unit that the records state. If they state none, it is "m" for records named as a
        length, and otherwise "deg".
    quantity
        The recorded quantity: the angle, its rate per second, or its acceleration per second². By default it is
        inferred from the records' unit or name. If neither shows it, the angle is assumed.
    span
        Start and end of the decay, in seconds from the first sample. By default the span runs from the release
        until the motion falls to the noise level or is disturbed.
    cubic_damping, cubic_restoring
        Whether to also fit b3 and c3, respectively. Both require the method "fit".
    pool
        If true, `roll` is a list of runs of one condition, which are combined into one estimate. Their lengths
        may differ.
    screen
        Whether to remove spikes and dropouts and to fill short gaps, as docs/screen.md describes.
    keep_curves
        Whether to return the envelope, backbone curve and damping against time. By default they are returned only
        for a single record or for pooled runs.
    workers
        Number of threads. The default is the number of cores available to this process.

    Returns
    -------
    RollDamping
        The coefficients b1 (1/s) and b2 (per radian) and the undamped period (s), with their standard errors.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 100, 0.1)
    >>> found = fastroll.roll_damping(10 * np.exp(-0.03 * t) * np.cos(0.6 * t), fs=10.0)
    >>> print(round(found.b1, 4), round(found.equivalent(5.0), 4), found.ok)
    0.03 0.03 True
    """
    values, fs, labels = prepare_one("roll", roll, fs, "decay")
    unit, quantity = _unit_and_quantity(labels, unit, quantity)
    free = np.ones(WIDTH)
    free[B3] = checks.boolean("cubic_damping", cubic_damping)
    free[C3] = checks.boolean("cubic_restoring", cubic_restoring)
    checks.boolean("keep_curves", keep_curves)
    pool = checks.boolean("pool", pool)
    screen = checks.boolean("screen", screen)
    settings = FitSettings(
        METHODS.index(checks.one_of("method", method, METHODS)),
        QUANTITIES.index(checks.one_of("quantity", quantity, QUANTITIES)),
        span is not None,
        free,
    )
    checks.one_of("unit", unit, UNITS)
    if (cubic_damping or cubic_restoring) and method != "fit":
        raise FastrollError(f"cubic terms require method='fit', not {method!r}")
    records = Records("roll", _padded(values) if pool else values, least=MIN_SAMPLES)
    used = _samples_in(span, fs, records.length)
    table = np.zeros(records.count, DECAY)

    def trimmed(start: int, stop: int) -> Floats:
        block = np.ascontiguousarray(records.block(start, stop)[:, used], np.float64)
        block.flags.writeable = False
        return block

    threads.run_merged(
        lambda start, stop: analyse_decays(trimmed(start, stop), settings, table[start:stop]),
        records.count,
        threads.block_size(records.length * (16 if method == "fit" else 2)),
        workers,
    )

    if keep_curves is None:
        keep_curves = pool or not records.shape
    needs_examining = (table["flags"] >= SUSPECT) | (table["structured"] != 0) | pool | bool(keep_curves)
    examined = {}
    pooled = None
    releases = np.ones(records.count, np.int64)
    for i in np.flatnonzero(needs_examining).tolist():
        each = examine(trimmed(i, i + 1)[0], table[i : i + 1], settings, screen)
        if not pool:
            table[i] = _row_for_record(pooling.pool([each], settings), each)
        releases[i] = len(each.releases)
        if pool or keep_curves:
            examined[i] = each
    if pool:
        pooling.require_usable(list(examined.values()))
        pooled = pooling.pool(list(examined.values()), settings)
        pooled["flags"] &= ~int(Flag.GAPS)  # the shorter runs were padded with gaps
        for i, each in examined.items():
            table[i] = _row_for_record(pooled, each)

    scales = Scales(fs, unit, settings.derivative, used)
    kept = decay_curves(records, list(examined.values()), settings, scales) if keep_curves else None
    found = damping_result(records, table, pooled, releases, scales, method, kept)
    warn_if_doubtful(found.flags)
    return with_labels(found, labels)


def _unit_and_quantity(
    labels: Labels, unit: DecayUnit | None, quantity: Quantity | None
) -> tuple[DecayUnit, Quantity]:
    """Return the unit and quantity. Infer any that the caller omitted from the records' units, or else their names."""
    stated = set(labels.units) - {""}
    if len(stated) > 1:
        raise FastrollError(f"the records are in different units: {', '.join(sorted(stated))}")
    stated_unit = next(iter(stated), "")
    kinds = {motion_unit(str(name), stated_unit) for name in labels.names}
    inferred_unit, derivative = kinds.pop() if len(kinds) == 1 else motion_unit("", stated_unit)
    if inferred_unit not in UNITS:
        inferred_unit = "deg"
        derivative = 0
    elif stated_unit and unit in UNITS and unit != inferred_unit:
        warn(f"The records were taken to be in {unit}, although their stated unit is {stated_unit}.")
    if unit is None:
        unit = cast(DecayUnit, inferred_unit)
    if quantity is None:
        quantity = QUANTITIES[derivative]
    return unit, quantity


def _row_for_record(shared: Rows, examined: Examined) -> Row:
    """Return a copy of the shared result, with one record's own span, skipped cycles, zero and drift."""
    row = shared.copy()[0]
    releases = examined.releases
    row["start"] = releases["start"][0]
    row["stop"] = releases["stop"][-1]
    row["skipped"] = releases["skipped"].max()
    row["values"][OFFSET] = releases["values"][:, OFFSET].mean()
    row["drift"] = releases["drift"][abs(releases["drift"]).argmax()]
    return cast(Row, row)


def _padded(runs: object) -> Floats:
    """Stack a list of runs into one array, padding the shorter runs with NaN."""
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


def _samples_in(span: tuple[float, float] | None, fs: float, samples: int) -> slice:
    """Check a span in seconds and convert it to a slice of samples. None selects the whole record."""
    if span is None:
        return slice(0, samples)
    times = checks.real_array("span", span)
    if times.shape != (2,) or not 0.0 <= times[0] < times[1]:
        raise FastrollError(f"span must be (start, end) in seconds, with 0 <= start < end, not {span!r}")
    start, stop = np.round(np.minimum(times * fs, samples)).astype(int).tolist()
    if stop - start < MIN_SAMPLES:
        raise FastrollError(
            f"span={span!r} contains only {stop - start} samples of a record that lasts {samples / fs:g} s; "
            "give a longer span within the record"
        )
    return slice(start, stop)
