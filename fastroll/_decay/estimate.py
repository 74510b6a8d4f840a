"""`roll_damping`."""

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
from fastroll_kernels.support.types import Row, Rows, Samples

DecayMethod: TypeAlias = Literal["fit", "envelope", "decrement", "ratio"]
Quantity: TypeAlias = Literal["angle", "rate", "acceleration"]
DecayUnit: TypeAlias = Literal["deg", "rad", "m", "cm", "mm", "ft"]
METHODS: tuple[DecayMethod, ...] = get_args(DecayMethod)  # in the order of the kernels' numbers for them
QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)  # by the number of derivatives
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
    """Linear and quadratic damping from a free-decay test in roll or any other motion, which needs no trimming.

    Several releases in one record are pooled, and a disturbed start is left out. The fit adds dry friction and a
    drifting zero where the record shows them.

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
        "deg" or "rad", for which the coefficients are per radian either way. For heave, surge or sway, "m", "cm",
        "mm" or "ft": coefficients and amplitudes are then in that unit. By default the unit that the records state,
        or "m" if they are named as a length, or else "deg".
    quantity
        What was recorded: the angle, its rate per second, or its acceleration per second². By default as the
        records' unit or name shows, or else the angle.
    span
        Start and end of the decay, in seconds from the first sample. By default, from the release to where
        the motion meets the noise or is disturbed.
    cubic_damping, cubic_restoring
        Also fit b3, or c3. For "fit" only.
    pool
        `roll` is a list of runs of one condition, of any lengths, which go into one estimate.
    screen
        Take out spikes and dropouts, and bridge short gaps, as docs/screen.md describes.
    keep_curves
        Return the envelope, backbone and damping against time. By default, only for one record or a pool.
    workers
        Threads. By default, the cores that this process may use.

    Returns
    -------
    RollDamping
        b1 in 1/s, b2 per radian and the undamped period in seconds, with their errors.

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
    pool, screen = checks.boolean("pool", pool), checks.boolean("screen", screen)
    settings = FitSettings(
        METHODS.index(checks.one_of("method", method, METHODS)),
        QUANTITIES.index(checks.one_of("quantity", quantity, QUANTITIES)),
        span is not None,
        free,
    )
    checks.one_of("unit", unit, UNITS)
    if (cubic_damping or cubic_restoring) and method != "fit":
        raise FastrollError(f"cubic terms are for method='fit', not {method!r}")
    records = Records("roll", _padded(values) if pool else values, least=MIN_SAMPLES)
    used, table = _samples_in(span, fs, records.length), np.zeros(records.count, DECAY)

    def trimmed(start: int, stop: int) -> Samples:
        block = np.ascontiguousarray(records.block(start, stop)[:, used])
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
    wants_a_look = (table["flags"] >= SUSPECT) | (table["structured"] != 0) | pool | bool(keep_curves)
    examined, pooled, releases = {}, None, np.ones(records.count, np.int64)
    for i in np.flatnonzero(wants_a_look).tolist():
        each = examine(trimmed(i, i + 1)[0], table[i : i + 1], settings, screen)
        if not pool:
            table[i] = _with_own(pooling.pool([each], settings), each)
        releases[i] = len(each.releases)
        if pool or keep_curves:
            examined[i] = each
    if pool:
        pooling.require_usable(list(examined.values()))
        pooled = pooling.pool(list(examined.values()), settings)
        pooled["flags"] &= ~int(Flag.GAPS)  # the shorter runs were padded with gaps
        for i, each in examined.items():
            table[i] = _with_own(pooled, each)

    scales = Scales(fs, unit, settings.derivative, used)
    kept = decay_curves(records, list(examined.values()), settings, scales) if keep_curves else None
    found = damping_result(records, table, pooled, releases, scales, method, kept)
    warn_if_doubtful(found.flags)
    return with_labels(found, labels)


def _unit_and_quantity(
    labels: Labels, unit: DecayUnit | None, quantity: Quantity | None
) -> tuple[DecayUnit, Quantity]:
    """Complete the caller's choices from the records' units, or else from their names."""
    stated = set(labels.units) - {""}
    if len(stated) > 1:
        raise FastrollError(f"the records are in different units: {', '.join(sorted(stated))}")
    own = next(iter(stated), "")
    kinds = {motion_unit(str(name), own) for name in labels.names}
    own_unit, derivative = kinds.pop() if len(kinds) == 1 else motion_unit("", own)
    if own_unit not in UNITS:
        own_unit, derivative = "deg", 0
    elif own and unit in UNITS and unit != own_unit:
        warn(f"The records were taken to be in {unit}, though they state {own}.")
    if unit is None:
        unit = cast(DecayUnit, own_unit)
    return unit, QUANTITIES[derivative] if quantity is None else quantity


def _with_own(shared: Rows, examined: Examined) -> Row:
    """The ship's row, with one record's span, zero and drift."""
    row, releases = shared.copy()[0], examined.releases
    row["start"], row["stop"], row["skipped"] = (
        releases["start"][0],
        releases["stop"][-1],
        releases["skipped"].max(),
    )
    row["values"][OFFSET] = releases["values"][:, OFFSET].mean()
    row["drift"] = releases["drift"][abs(releases["drift"]).argmax()]
    return cast(Row, row)


def _padded(runs: object) -> Floats:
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
    if span is None:
        return slice(0, samples)
    times = checks.real_array("span", span)
    if times.shape != (2,) or not 0.0 <= times[0] < times[1]:
        raise FastrollError(f"span must be (start, end) in seconds, with 0 <= start < end, not {span!r}")
    start, stop = np.round(np.minimum(times * fs, samples)).astype(int).tolist()
    if stop - start < MIN_SAMPLES:
        raise FastrollError(f"span={span!r} holds {stop - start} samples of a record of {samples / fs:g} s")
    return slice(start, stop)
