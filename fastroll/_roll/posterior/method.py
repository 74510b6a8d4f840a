"""The posterior estimator for records of one length and rate."""

import functools
import math
from collections.abc import Sequence
from importlib import resources
from typing import Any, BinaryIO, cast

import numpy as np

from fastroll._core.flags import Flag, flag_where, is_ok
from fastroll._engine import memory
from fastroll._engine.records import Records
from fastroll._roll.fitted_spectrum import fitted_spectrum
from fastroll._roll.guards import MIN_RATE, guard, without_line
from fastroll._roll.method import Block, Method, column
from fastroll._roll.options import Options
from fastroll._roll.posterior.distribution import Posterior
from fastroll._roll.posterior.features import Description, FeatureMaker
from fastroll._roll.posterior.grid import MIN_CYCLES, TRAINED_PERIODS, Span, hertz, time_scale
from fastroll._spectra import Spectrum
from fastroll_kernels.posterior import inference, physics
from fastroll_kernels.posterior.cells import CELLS, LOWEST
from fastroll_kernels.posterior.features import FEATURES, USED
from fastroll_kernels.posterior.free_swings import sieve_rolling_tests
from fastroll_kernels.posterior.inference import POINT_WIDTH, POINTS, SUMMARY, place_of
from fastroll_kernels.posterior.network import DAMPING_OUTPUTS, LEVELS, POINTS_PER_CELL, Weights, Work
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.roll.guards import SIZE
from fastroll_kernels.roll.peak_estimate import COLUMNS
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.support.types import Bools, Floats, Ints, Rows, Samples

POSTERIOR = np.dtype(
    [
        *COLUMNS,
        *((name, "f8") for name in ("damping", "damping_std", "centre", "level")),
        ("damping_spread", "f8", 2),  # standard deviations of its logarithm, below and above the estimate
        ("size", SIZE),
        ("decays", "i8"),
        ("references", "i8", 2),
        ("summary", SUMMARY),
        ("fit", physics.CHECK),
        ("posterior", "f4", POINTS),
    ]
)

# When an answer is ok. The probabilities are calibrated on the simulator in training/, where about 2% of the answers
# that pass these limits are over 5% out. `python -m training.judge` shows what other limits would give.
MIN_PROBABILITY = 0.91  # with pitch or heave
MIN_PROBABILITY_ALONE = 0.93  # from roll alone
MAX_MISFIT = 5.0  # standard errors
MAX_STRANGENESS = 4.0
_MAX_DAMPING = 0.5  # with more, there is no real resonance
_EDGE = 0.03  # relative; an answer this near the end of the band may be the flank of a mode outside it
_CLEAR_OF_LINE = 0.3  # in log frequency; removing a steady oscillation disturbs the spectrum this far from it
_OF_THE_SENSOR = int(Flag.STUCK | Flag.CLIPPED | Flag.UNSIGNED | Flag.UNDERSAMPLED)
# Between the decays of a rolling test a boat may lie still, and one that is pushed in time rolls steadily.
_NO_FAULT_IN_A_TEST = int(Flag.STUCK | Flag.FORCED)
_LONGEST_MERGED = 4000  # samples; merged blocks of longer records would not stay in the CPU cache


def load_weights(file: BinaryIO) -> Weights:
    """Read the arrays that training wrote, into aligned memory."""
    with np.load(file, allow_pickle=False) as arrays:
        channels, layers, *numbers = (arrays[name] for name in Weights._fields)
    aligned = [memory.copy(values, np.float32) for values in numbers]
    return Weights(channels.astype(np.int64), layers.astype(np.int64), *aligned)


@functools.cache
def trained_weights() -> Weights:
    """Return the weights that ship with fastroll."""
    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        return load_weights(cast(BinaryIO, file))


def work_for(weights: Weights) -> Work:
    """Allocate the scratch for one caller of the network."""
    longest = CELLS * int(weights.channels.max() + FEATURES)  # exceeds any layer's padded inputs
    return Work(
        states=memory.empty((LEVELS, longest), np.float32),
        inputs=memory.empty((longest,), np.float32),
        scores=memory.empty((CELLS * SPAN,), np.float32),
    )


def is_sure(found: Rows) -> Bools:
    """Return whether the network is sure of each period, before any other check."""
    has_reference = (found["references"] == USED).any(axis=-1)
    least = np.where(has_reference, MIN_PROBABILITY, MIN_PROBABILITY_ALONE)
    return np.asarray(found["summary"]["probability"] >= least)


def _with_gaps_of(roll: Samples, references: Sequence[Samples | None]) -> Sequence[Samples | None]:
    """Give pitch and heave the gaps of roll.

    Gaps blur a spectrum, and a blurred roll beside sharp references would look less like a resonance than it is.
    """
    if all(channel is None for channel in references) or not extremes(roll.reshape(-1))[2]:
        return references
    is_there = np.isfinite(roll)
    gapped = [None if channel is None else np.where(is_there, channel, np.nan) for channel in references]
    for block in gapped:
        if block is not None:
            block.setflags(write=False)  # so that the kernels are compiled for only one kind of array
    return gapped


class PosteriorMethod(Method):
    """The default estimator. Its seconds and hertz are those of the scaled clock until they go into the table."""

    dtype = POSTERIOR
    cost = 25_000

    def __init__(self, samples: int, options: Options) -> None:
        self.merges_blocks = samples <= _LONGEST_MERGED
        self._options = options
        self._fs = options.fs
        self._scale = time_scale(options.band)
        low, high = (self._scale * edge for edge in options.band or (0.0, math.inf))
        min_top = 2.0 * high if options.band else 0.0  # room for the resonance's upper skirt
        self._features = FeatureMaker(samples, options.fs * self._scale, min_top)
        self._may_be_aliased = options.band is None and options.fs < MIN_RATE
        first, stop = (place_of(min(max(edge, LOWEST), 1e3)) for edge in (low, high))
        self._band = math.floor(first), math.ceil(stop)

    def run(self, block: Block, out: Rows) -> None:
        """Fill a row of `out` for each record, looking behind any steady oscillation."""
        lines = self._estimate(block, out)
        lines = np.where(out["flags"] & int(Flag.FORCED), out["frequency"], lines)
        for i in np.flatnonzero(np.isfinite(lines) & ~is_ok(out["flags"]) & (out["decays"] == 0)).tolist():
            out["flags"][i] |= Flag.FORCED
            self._look_behind_line(block, i, lines[i], out)

    def _look_behind_line(self, block: Block, i: int, frequency: float, out: Rows) -> None:
        """Remove a record's steady oscillation. If the rest is sure of another period, that is the ship's."""
        line = out[i].copy()
        rest = Records("roll", without_line(block.roll[i], self._fs / frequency)).block(0, 1)
        references = [None if channel is None else channel[i : i + 1] for channel in block.references]
        again = np.empty(1, self.dtype)
        self._estimate(Block(rest, references, block.known_damping()[i : i + 1]), again)
        is_clear = abs(math.log(again["frequency"][0] / frequency)) > _CLEAR_OF_LINE
        if is_clear and is_ok(again["flags"][0] | line["flags"] & _OF_THE_SENSOR):
            again["flags"] |= Flag.MENDED
            again["size"]["rms"] = line["size"]["rms"]
            out[i] = again[0]

    def _estimate(self, block: Block, out: Rows) -> Floats:
        """Fill `out` from the records as they are. Return the frequency of each one's steady oscillation, or NaN."""
        roll = block.roll
        count = len(roll)
        described = self._features(roll, _with_gaps_of(roll, block.references))
        views = described.views

        weights = trained_weights()
        posterior = memory.empty((count, POINTS), np.float32)
        summaries = np.empty(count, SUMMARY)
        dampings = np.empty((count, DAMPING_OUTPUTS))
        inference.infer(
            weights, work_for(weights), described.features, views, self._band, posterior, summaries, dampings
        )
        if block.damping is not None:
            is_known = np.isfinite(block.damping) & np.isfinite(dampings[:, 0])
            dampings[is_known] = 0.0
            dampings[is_known, 0] = block.damping[is_known]
        fits = np.empty(count, physics.CHECK)
        physics.check_by_physics(
            described.cells.roll, views, summaries, described.blur, dampings[:, 0].copy(), fits
        )

        out["posterior"] = posterior
        out["summary"] = summaries
        out["fit"] = fits
        out["decays"] = 0
        out["references"] = views["references"]
        out["frequency"] = out["centre"] = hertz(summaries["place"]) / self._scale
        out["damping"] = dampings[:, 0]
        out["damping_spread"] = dampings[:, 1:]
        out["segment"] = views["stretch"] * self._scale
        out["segments"] = described.stretches
        first = np.maximum(views["first"] * POINTS_PER_CELL, self._band[0])
        stop = np.minimum((views["first"] + views["cells"]) * POINTS_PER_CELL, self._band[1])
        out["low"] = hertz(first) / self._scale
        out["high"] = hertz(np.maximum(stop, first + 1)) / self._scale
        # The mean that decimation takes lowers the spectrum a little.
        cycles = out["centre"] / self._fs  # in a sample
        droop = np.sinc(cycles * described.factor) / np.sinc(cycles)
        out["level"] = fits["scale"] * described.to_density * self._scale / droop**2
        out["flags"] = self._doubts(described, out)

        self._use_decays(roll, out)
        out["damping_std"] = out["damping"] * out["damping_spread"].mean(axis=1)
        out["std"] = out["frequency"] * out["summary"]["spread"] * POINT_WIDTH
        out["df"] = out["frequency"] * POINT_WIDTH
        faults = guard(roll, self._options, out)
        out["flags"] |= np.where(out["decays"], faults & ~_NO_FAULT_IN_A_TEST, faults)
        return np.asarray(views["line"] / self._scale)

    def _doubts(self, described: Description, found: Rows) -> Ints:
        """Return each record's flags: why the network is unsure, or else which of the checks failed."""
        summary = found["summary"]
        frequency = found["frequency"]
        missing = 1.0 - summary["probability"]
        unsure = np.select(
            [
                described.stretches == 0,
                summary["nowhere"] > 0.5 * missing,
                summary["rival"] > 0.5 * missing,
            ],
            [Flag.FEW_SEGMENTS, Flag.NO_RESONANCE, Flag.RIVAL_PEAK],
            Flag.UNCERTAIN,
        )
        sure = is_sure(found)
        period = 1.0 / (frequency * self._scale)
        untrained = (period < TRAINED_PERIODS[0]) | (period > TRAINED_PERIODS[1]) | self._may_be_aliased
        at_edge = (frequency < found["low"] * (1.0 + _EDGE)) | (frequency > found["high"] * (1.0 - _EDGE))
        # The checks only matter where the network is sure; elsewhere they would bury its own reason.
        checked = flag_where(~(found["fit"]["misfit"] < MAX_MISFIT), Flag.POOR_FIT)
        checked |= flag_where(found["damping"] > _MAX_DAMPING, Flag.NO_RESONANCE)
        checked |= flag_where(untrained | (summary["strangeness"] > MAX_STRANGENESS), Flag.UNFAMILIAR)
        flags = np.where(sure, checked, unsure) | flag_where(at_edge, Flag.BAND_EDGE)
        return flags | flag_where(described.views["duration"] < MIN_CYCLES * period, Flag.FEW_CYCLES)

    def _use_decays(self, block: Samples, found: Rows) -> None:
        """Replace the network's answer with that of the free decays, for each record that is a rolling test."""
        likely = np.empty(len(block), bool)
        sieve_rolling_tests(block, self._fs / found["frequency"], likely)
        for i in np.flatnonzero(likely):
            # Imported here because its kernels take time to load.
            from fastroll._roll.posterior.rolling_test import find_rolling_test

            row = found[i]
            test = find_rolling_test(block[i], self._fs, 1.0 / row["frequency"])
            if test is None or not row["low"] < test.frequency < row["high"]:
                continue
            place = place_of(test.frequency * self._scale)
            bell = np.exp(-0.5 * ((np.arange(POINTS) + 0.5 - place) * POINT_WIDTH / test.error) ** 2)
            row["posterior"] = bell / bell.sum()
            row["decays"] = test.decays
            row["frequency"] = test.frequency
            inference.summarise_posterior(row["posterior"].copy(), np.empty(POINTS + 1), row["summary"])
            row["damping"] = test.damping
            row["damping_spread"] = test.damping_std / abs(test.damping)
            row["flags"] = 0 if row["summary"]["probability"] >= MIN_PROBABILITY_ALONE else Flag.UNCERTAIN
            if self._may_be_aliased:
                row["flags"] |= Flag.UNFAMILIAR

    def result_fields(self, table: Rows) -> dict[str, Any]:
        """Return the damping, the probability and the whole posterior, as fields of a `RollEstimate`."""
        resolved = Span(0, self._features.resolved * POINTS_PER_CELL, self._scale)
        period, density = resolved.curve(table["posterior"][..., : resolved.stop])
        used = (table["references"] == USED) & (table["decays"] == 0)[..., None]
        posterior = Posterior(
            period, density, column(used[..., 0]), column(used[..., 1]), column(table["decays"])
        )
        probability = column(table["summary"]["probability"])
        spread = column(table["damping_spread"][..., 0]), column(table["damping_spread"][..., 1])
        own = {"posterior": posterior, "probability": probability, "_damping_spread": spread}
        return super().result_fields(table) | own

    def spectrum(self, records: Records, table: Rows, workers: int | None) -> Spectrum:
        """Return the fitted spectral density of roll around each answer."""
        low = np.fmax(table["centre"] * math.exp(-physics.REACH), table["low"])
        high = np.fmin(table["centre"] * math.exp(physics.REACH), table["high"])
        return fitted_spectrum(records, table, low, high)
