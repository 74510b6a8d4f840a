"""One method, made ready for records of one length and rate. Every door to the roll frequency leads here.

A method fills a *table*, a structured array with a row for each record; `finish` wraps its columns as a result.
"""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where
from fastroll._core.result import from_fields, in_place_of
from fastroll._core.types import Ints, PerRecord
from fastroll._engine import threads
from fastroll._engine.records import Records, matching, require_same_times
from fastroll._engine.screen import Screened, mending
from fastroll._roll.options import LEAST_KNOWN_DAMPING, Method, Options, RollOptions, check_damping
from fastroll._roll.peak_corrections import Corrections
from fastroll._roll.peak_method import PeakMethod, peak_method
from fastroll._roll.result import RollEstimate
from fastroll._spectra.result import Spectrum
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.types import Rows, Samples

if TYPE_CHECKING:
    from fastroll._roll.likelihood_method import LikelihoodMethod
    from fastroll._roll.posterior.method import PosteriorMethod

Witnesses: TypeAlias = tuple[Records | None, Records | None]  # pitch and heave
NO_WITNESSES: Witnesses = (None, None)
# Each method looks for clipping by itself, and none is swayed by a jump or by coarse steps.
_OF_THE_SCREEN = int(Flag.GAPS | Flag.MENDED | Flag.SPIKES | Flag.STUCK)
# Cycles a sample. Unless a band says so, a quicker roll is as likely one folded down past Nyquist.
QUICKEST = 0.35


def with_witnesses(
    roll: ArrayLike, pitch: ArrayLike | None, heave: ArrayLike | None
) -> tuple[Records, Witnesses]:
    """Roll, and those of its witnesses that are given, as batches of one shape."""
    if pitch is None and heave is None:
        return Records("roll", roll), NO_WITNESSES
    given = {name: x for name, x in (("roll", roll), ("pitch", pitch), ("heave", heave)) if x is not None}
    records = dict(zip(given, matching(2, **given), strict=True))
    require_same_times(**given)
    return records["roll"], (records.get("pitch"), records.get("heave"))


def _fitting_method(name: Method, samples: int, options: Options) -> "LikelihoodMethod | PosteriorMethod":
    """Each is imported only here, as its kernels take time to load."""
    if name == "likelihood":
        from fastroll._roll.likelihood_method import likelihood_method

        return likelihood_method(samples, options)
    from fastroll._roll.posterior.method import posterior_method

    return posterior_method(samples, options)


class Estimator:
    """It may be called from several threads at once, and never warns."""

    def __init__(self, samples: int, fs: float, given: RollOptions) -> None:
        self.samples, self.given, self.options = checks.count("samples", samples, 2), given, given.checked(fs)
        self.method: PeakMethod | LikelihoodMethod | PosteriorMethod
        self.known_damping = np.array(math.nan)  # for a fit
        self._corrections: Corrections | None = None
        if given.method == "peak":
            self.method = peak_method(self.samples, self.options)
            if given.bias is not None or given.damping is not None:
                self._corrections = Corrections(given.bias, given.damping, self.options.window)
        elif given.bias is not None:
            raise FastrollError(f"bias is for method='peak'; the {given.method} allows for the sea by itself")
        else:
            self.method = _fitting_method(given.method, self.samples, self.options)
            if given.damping is not None:
                self.known_damping = check_damping(given.damping, LEAST_KNOWN_DAMPING)
        self.block = threads.block_size(self.samples + self.method.cost)  # records

    def __reduce__(self) -> tuple[type["Estimator"], tuple[int, float, RollOptions]]:
        return Estimator, (self.samples, self.options.fs, self.given)

    def estimate(
        self,
        records: Records,
        witnesses: Witnesses = NO_WITNESSES,
        out: RollEstimate | None = None,
        keep_spectrum: bool = False,
        workers: int | None = None,
    ) -> RollEstimate:
        records.require_length(self.samples)
        keep_spectrum = checks.boolean("keep_spectrum", keep_spectrum)
        table = self.empty_table(records.count) if out is None else self._table_of(out, records)
        self.fill(records, witnesses, table, workers)
        spectrum = None
        if keep_spectrum:
            spectrum = self.method.spectrum(Screened(records, self.given.screen, workers), table, workers)
        return in_place_of(out, self.finish(table.reshape(records.shape), spectrum))

    def empty_table(self, count: int) -> Rows:
        return np.empty(count, self.method.dtype)

    def check_witnesses(self, given: bool) -> None:
        if given and self.given.method != "posterior":
            raise FastrollError(f"pitch and heave are for method='posterior', not {self.given.method!r}")

    def fill(self, records: Records, witnesses: Witnesses, table: Rows, workers: int | None) -> None:
        method = self.method
        self.check_witnesses(witnesses != NO_WITNESSES)
        if not isinstance(method, PeakMethod):
            known = checks.per_record("damping", self.known_damping, records.shape)
            damping = np.broadcast_to(known, records.shape)

            def fit(start: int, stop: int) -> None:
                blocks = [None if each is None else each.block(start, stop) for each in (records, *witnesses)]
                (roll, *others), found = self._screened(blocks)
                method.run(cast(Samples, roll), others, damping.flat[start:stop], table[start:stop])
                table["flags"][start:stop] |= found

            threads.run_blocks(fit, records.count, self.block, workers)
        elif records.count == 1:  # spared the threads' share of the time
            threads.check_workers(workers)
            block = records.block(0, 1)
            method.run(block, table)
            if table["flags"].item() >= SUSPECT:
                self.redo_suspects(block, table)
        else:

            def search(start: int, stop: int) -> None:
                block = records.block(start, stop)
                method.run(block, table[start:stop])
                self.redo_suspects(block, table[start:stop])

            threads.run_merged(search, records.count, self.block, workers)

    def _screened(self, blocks: list[Samples | None]) -> tuple[list[Samples | None], Ints | int]:
        """Roll and then its witnesses; and the flags that say what was done to them."""
        if not self.given.screen:
            return blocks, 0
        channels = [None if block is None else Screened(Records("roll", block), True, 1) for block in blocks]
        roll = cast(Screened, channels[0])
        flags = roll.flags & _OF_THE_SCREEN
        flags[flags & int(Flag.MENDED) == 0] &= ~int(Flag.STUCK)  # a boat at the quay may well lie still
        for witness in filter(None, channels[1:]):
            flags |= witness.flags & int(Flag.MENDED)
        return [None if each is None else each.block(0, each.count) for each in channels], flags

    def redo_suspects(self, block: Samples, table: Rows) -> None:
        """The peak is too quick to wait for the screen, so it marks the records that may need it, to be done again."""
        flags = table["flags"]
        for row in (flags >= SUSPECT).nonzero()[0].tolist():
            flags[row] &= ~SUSPECT
            found = mending(block[row]) if self.given.screen else None
            if found and found.places.size:
                had_gaps, mended = flags[row] & Flag.GAPS, found.applied(block[row])[None]
                if isinstance(self.method, PeakMethod):
                    self.method.run(mended, table[row : row + 1])
                else:
                    self.method.run(mended, (None, None), self.known_damping.reshape(1), table[row : row + 1])
                flags[row] = flags[row] & ~SUSPECT | had_gaps | found.flags & _OF_THE_SCREEN

    def _table_of(self, out: RollEstimate, records: Records) -> Rows:
        """The table whose columns an earlier result's arrays are."""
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
        """`table` has the batch's shape."""
        if self.options.band is None:
            table["flags"] |= flag_where(table["frequency"] > QUICKEST * self.options.fs, Flag.UNDERSAMPLED)
        if self._corrections:
            self._corrections.apply(table["frequency"], table["std"], table["segment"])
        columns: Sequence[PerRecord] = (
            [table[name] for name in table.dtype.names or ()] if table.shape else table.item()
        )
        frequency, std, segment, low, high, df, flags, segments, *fitted = columns
        posterior = probability = None
        if self.given.method == "posterior":
            posterior = cast("PosteriorMethod", self.method).posterior(table)
            probability = (
                table["summary"]["probability"] if table.shape else table["summary"]["probability"].item()
            )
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
            damping=fitted[0] if fitted else None,
            damping_std=fitted[1] if fitted else None,
            probability=probability,
            posterior=posterior,
        )


@functools.lru_cache(maxsize=16, typed=True)
def _kept_estimator(samples: int, fs: float, *options: Any) -> Estimator:
    return Estimator(samples, fs, RollOptions(*options))


def estimator_for(samples: int, fs: float, *options: object) -> Estimator:
    """For the fields of RollOptions in order. Making one takes as long as a short record, so they are kept."""
    try:
        hash(options)
    except TypeError:  # lists and arrays can change
        return _kept_estimator.__wrapped__(samples, fs, *options)
    return _kept_estimator(samples, fs, *options)
