"""A method and its options, prepared for records of one length and rate. Every roll estimate passes through here."""

import functools
from importlib import import_module
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where
from fastroll._core.result import from_fields, in_place_of
from fastroll._core.types import Floats, Rows, Samples
from fastroll._engine import compiling, threads
from fastroll._engine.records import Records, matching
from fastroll._engine.screen import Screened
from fastroll._roll.method import Block, Method, column
from fastroll._roll.options import Options, RollOptions
from fastroll._roll.peak_method import Corrections
from fastroll._roll.result import RollEstimate
from fastroll._spectra.result import Spectrum
from fastroll_kernels.roll.guards import MAX_FREQUENCY
from fastroll_kernels.roll.peak_estimate import COLUMNS
from fastroll_kernels.support import route

_MIN_BAND_RMS = 0.03  # degrees. One in 1000 records measured at sea has less.
_COMMON_COLUMNS = [name for name, _ in COLUMNS]


class Motions(NamedTuple):
    """A batch of roll records, with the reference channels that were sampled with them."""

    roll: Records
    pitch: Records | None = None
    heave: Records | None = None

    @classmethod
    def of(cls, roll: ArrayLike, pitch: ArrayLike | None = None, heave: ArrayLike | None = None) -> Self:
        """Check the arrays, and broadcast them to one shape."""
        if pitch is None and heave is None:
            return cls(Records("roll", roll))
        given = {name: x for name, x in zip(cls._fields, (roll, pitch, heave), strict=True) if x is not None}
        return cls(**dict(zip(given, matching(2, **given), strict=True)))

    def references(self, start: int, stop: int) -> tuple[Samples | None, Samples | None]:
        """Return a block of pitch and one of heave, with None for a channel that is missing."""
        pitch = None if self.pitch is None else self.pitch.block(start, stop)
        heave = None if self.heave is None else self.heave.block(start, stop)
        return pitch, heave


@functools.lru_cache(maxsize=32)
def _load_method(class_path: str, samples: int, options: Options) -> Method:
    """Import a method's class, and build it for records of this length with these options."""
    module, _, name = class_path.rpartition(".")
    method: Method = getattr(import_module(f"fastroll._roll.{module}"), name)(samples, options)
    return method


class Estimator:
    """An estimator that may be called from several threads at once. It never warns."""

    def __init__(self, samples: int, fs: float, given: RollOptions) -> None:
        self.samples = checks.count("samples", samples, 2)
        self.given = given
        self.options = given.checked(fs)
        self.method = _load_method(given.traits.class_path, self.samples, self.options)
        self.block = threads.block_size(self.samples + self.method.cost)  # records
        self._run = self.method.run_screened if given.screen else self.method.run
        self._fits_model = given.traits.fits_model
        self._known_damping = given.damping if given.traits.fits_model else None
        self._degrees_per_unit = given.degrees_per_unit()
        self._is_rehearsed = False
        self._corrections = None
        if not given.traits.fits_model and (given.bias is not None or given.damping is not None):
            self._corrections = Corrections(given.bias, given.damping, self.options.window)

    def __reduce__(self) -> tuple[type["Estimator"], tuple[int, float, RollOptions]]:
        return Estimator, (self.samples, self.options.fs, self.given)

    def estimate(
        self,
        motions: Motions,
        out: RollEstimate | None = None,
        keep_spectrum: bool = False,
        workers: int | None = None,
    ) -> RollEstimate:
        """Estimate each record of a batch. `out` is an earlier result whose arrays are reused."""
        records = motions.roll
        records.require_length(self.samples)
        keep_spectrum = checks.boolean("keep_spectrum", keep_spectrum)
        reused = None if out is None else self._table_of(out, records)
        table = self.fill(motions, workers, reused)
        spectrum = None
        if keep_spectrum:
            spectrum = self.method.spectrum(Screened(records, self.given.screen, workers), table, workers)
        return in_place_of(out, self.finish(table.reshape(records.shape), spectrum))

    def empty_table(self, count: int) -> Rows:
        """Return an uninitialised table of the method's dtype, with `count` rows."""
        return np.empty(count, self.method.dtype)

    def check_references(self, pitch: object, heave: object) -> None:
        """Raise an error if pitch or heave is given to a method that does not use them."""
        if (pitch is not None or heave is not None) and not self.given.traits.uses_references:
            raise FastrollError(f"pitch and heave are for method='posterior', not {self.given.method!r}")

    def known_damping(self, shape: tuple[int, ...]) -> Floats | None:
        """Return the damping that a fit is to take as known, flattened for a batch of this shape."""
        if self._known_damping is None:
            return None
        return np.broadcast_to(checks.per_record("damping", self._known_damping, shape), shape).flatten()

    def fill(self, motions: Motions, workers: int | None, out: Rows | None = None) -> Rows:
        """Return the method's table, with a row for each record."""
        roll, pitch, heave = motions
        self.check_references(pitch, heave)
        damping = self.known_damping(roll.shape)
        table = self.empty_table(roll.count) if out is None else out
        if roll.count == 1:  # dispatching to threads would take as long as the work itself
            threads.check_workers(workers)
            self._run(Block(roll.block(0, 1), motions.references(0, 1), damping), table)
            return table

        def work(start: int, stop: int) -> None:
            references = motions.references(start, stop)
            known = None if damping is None else damping[start:stop]
            self._run(Block(roll.block(start, stop), references, known), table[start:stop])

        if not self._is_rehearsed and route.is_large(roll.count, roll.length):
            self._is_rehearsed = True
            compiling.compile_for(lambda: work(0, 1), roll.length, workers)
        if self.method.merges_blocks:
            threads.run_merged(work, roll.count, self.block, workers)
        else:
            threads.run_blocks(work, roll.count, self.block, workers)
        return table

    def _table_of(self, out: RollEstimate, records: Records) -> Rows:
        """Return the table that holds an earlier result's arrays, so that it can be filled again."""
        if not records.shape and isinstance(out, RollEstimate) and np.isscalar(out.frequency):
            return self.empty_table(1)  # one record's result holds no arrays
        table = getattr(getattr(out, "frequency", None), "base", None)
        if not (
            isinstance(table, np.ndarray)
            and table.dtype == self.method.dtype
            and out.frequency.shape == records.shape
        ):
            raise FastrollError(
                f"out must be an earlier result of this plan, for a batch of shape {records.shape}"
            )
        return table

    def finish(self, table: Rows, spectrum: Spectrum | None = None) -> RollEstimate:
        """Add the last flags to a table that has the batch's shape, and wrap it as a result."""
        if self.options.band is None:
            frequencies = table["frequency"]
            table["flags"] |= flag_where(frequencies > MAX_FREQUENCY * self.options.fs, Flag.UNDERSAMPLED)
            if self.given.shortest_period:
                table["flags"] |= flag_where(frequencies * self.given.shortest_period > 1.0, Flag.IMPLAUSIBLE)
        more = self._sizes(table) | self.method.result_fields(table) if self._fits_model else {}
        if self._corrections:
            self._corrections.apply(table["frequency"], table["std"], table["segment"])
        columns: Any = [table[name] for name in _COMMON_COLUMNS] if table.shape else table.item()
        frequency, std, segment, low, high, df, flags, segments = columns[: len(_COMMON_COLUMNS)]
        return from_fields(
            RollEstimate,
            frequency=frequency,
            std=std,
            flags=as_flags(flags),
            segment=segment,
            segments=segments,
            band=(low, high),
            df=df,
            method=self.given.method,
            spectrum=spectrum,
            _is_confined=self.options.band is not None,
            **more,
        )

    def _sizes(self, table: Rows) -> dict[str, Any]:
        """Return the result's fields that are in degrees, and flag the records that have hardly any roll."""
        size = table["size"]
        if self.given.unit is not None:
            table["flags"] |= flag_where(size["band_rms"] * self._degrees_per_unit < _MIN_BAND_RMS, Flag.CALM)
        return {f"roll_{name}": column(size[name]) * self._degrees_per_unit for name in ("mean", "rms")}


@functools.lru_cache(maxsize=16, typed=True)
def _cached_estimator(samples: int, fs: float, names: tuple[str, ...], *values: Any) -> Estimator:
    """Build an estimator from the names and values of its options. A cache finds positional arguments fastest."""
    return Estimator(samples, fs, RollOptions(**dict(zip(names, values, strict=True))))


def estimator_for(samples: int, fs: float, **options: Any) -> Estimator:
    """Return an estimator for these `RollOptions`. It is cached, as building one costs as much as a short estimate."""
    try:
        return _cached_estimator(samples, fs, tuple(options), *options.values())
    except TypeError:  # a list or an array cannot be a key, because it can change
        return Estimator(samples, fs, RollOptions(**options))
