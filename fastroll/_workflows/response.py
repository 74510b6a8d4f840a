"""The response (RAO) of a motion to waves, from runs in irregular or regular waves."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok, quiet
from fastroll._harmonics import Harmonics, harmonics
from fastroll._harmonics.estimate import MIN_SAMPLES
from fastroll._io.channels.selection import ChannelOptions
from fastroll._io.read import common_rate, read_for_job
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._spectra.response import FrequencyResponse
from fastroll_kernels.support.types import Floats, Ints

_MIN_WAVE_DENSITY = 0.01  # of the wave spectrum's peak; below this there is little response to measure
_Z = 1.96  # standard errors on each side of a 95% interval
_IRREGULAR = Flag.UNSTEADY | Flag.POOR_FIT | Flag.FEW_CYCLES | Flag.NOT_CONVERGED | Flag.UNCERTAIN


@dataclass(frozen=True)
class Runs:
    """The recordings of a test. Each holds a wave channel and then a motion channel, or one channel used as both."""

    recordings: list[Recording]

    @classmethod
    def read(cls, paths: Sequence[Path], read_options: ReadOptions, wave: str, motion: str) -> "Runs":
        """Read the wave and motion channels of each file, and check that the stated units agree."""
        wanted = ChannelOptions(names={"wave": wave, "motion": motion})
        runs = cls([read_for_job(path, read_options, ["wave", "motion"], wanted)[0] for path in paths])
        if len({tuple(run.units.values()) for run in runs.recordings if all(run.units.values())}) > 1:
            raise FastrollError(
                "the runs are in different units, so they cannot be combined; give --each to analyse them separately"
            )
        return runs

    @property
    def fs(self) -> float:
        """The sample rate that all runs share, Hz."""
        return common_rate(self.recordings)

    @property
    def waves(self) -> list[Floats]:
        """The wave record of each run."""
        return [next(iter(run.channels.values())) for run in self.recordings]

    @property
    def motions(self) -> list[Floats]:
        """The motion record of each run."""
        return [list(run.channels.values())[-1] for run in self.recordings]

    @property
    def names(self) -> tuple[str, str]:
        """The names of the wave and motion channels in the first run."""
        channels = list(self.recordings[0])
        return channels[0], channels[-1]

    def units(self, of_gain: str | None) -> tuple[str, str]:
        """Return the wave and motion units, from a gain unit such as deg/m if given, or else from the first run."""
        motion, per, wave = (of_gain or "").rpartition("/")
        stated = [self.recordings[0].units[name] for name in self.names]
        return (wave, motion.strip("()")) if per else (stated[0], stated[1])

    @property
    def gain_unit(self) -> str:
        """The unit of the gain, such as deg/m. It is empty unless the first run states both units."""
        wave, motion = self.units(None)
        return f"{motion}/{wave}" if wave and motion else ""

    def are_regular(self, screen: bool) -> bool:
        """Return whether the runs are in regular waves, judged from the wave channels only.

        The majority decides, so that one spoilt run is flagged and does not stop the analysis of the others. It is an
        error if some runs are regular but they are not a majority.
        """
        with quiet():
            votes = [
                wave.size >= MIN_SAMPLES
                and not harmonics(wave, run.fs, reference=wave, screen=screen).flags & _IRREGULAR
                for wave, run in zip(self.waves, self.recordings, strict=True)
            ]
        if any(votes) and sum(votes) <= len(votes) / 2:
            raise FastrollError(
                f"{sum(votes)} of the {len(votes)} runs are in regular waves, and the others are not; "
                "give --each to analyse them separately, or --regular or --irregular to treat them all alike"
            )
        return any(votes)

    def harmonics(self, screen: bool) -> list[Harmonics]:
        """Fit the harmonics of each run's motion, with its wave as the reference."""
        runs = zip(self.waves, self.motions, self.recordings, strict=True)
        return [harmonics(motion, run.fs, reference=wave, screen=screen) for wave, motion, run in runs]


@dataclass(frozen=True)
class RegularRuns:
    """A response curve with one point per run in regular waves, in order of increasing frequency."""

    runs: list[Harmonics]
    order: Ints  # the index of each run in the order that the user gave
    f: Floats
    gain: Floats
    gain_std: Floats
    phase: Floats
    phase_std: Floats

    @classmethod
    def of(cls, given: Iterable[Harmonics]) -> "RegularRuns":
        """Build the curve from the harmonics of the runs, in any order."""
        runs = list(given)
        order = np.argsort([-run.period for run in runs], kind="stable")
        runs = [runs[i] for i in order]
        rows = [(1.0 / run.period, run.gain, run.gain_std, run.phase[0], run.phase_std[0]) for run in runs]
        return cls(runs, order, *np.reshape(rows, (-1, 5)).T)

    @property
    def flags(self) -> Flag:
        """The union of the flags of all runs."""
        return Flag(int(np.bitwise_or.reduce([int(run.flags) for run in self.runs])))

    def fields(self) -> dict[str, object]:
        """Return the output fields, using the names of `FrequencyResponse` where the meaning is the same."""
        misfit = np.array([run.misfit for run in self.runs])
        return {
            "f": self.f,
            "period": 1.0 / self.f,
            **{name: getattr(self, name) for name in ("gain", "gain_std", "phase", "phase_std")},
            "wave_amplitude": np.array([run.reference_amplitude for run in self.runs]),
            "amplitude": np.array([run.amplitude[0] for run in self.runs]),
            "coherence": 1.0 / (1.0 + misfit**2),
            "modulus": self.gain * np.sqrt(1.0 + misfit**2),
            "dof": None,
            "flags": self.flags,
            "ok": is_ok(self.flags),
            "runs": self.runs,
        }


def well_excited(response: FrequencyResponse) -> Ints:
    """Return the indices of the bins where the wave spectrum is at least 1% of its peak."""
    assert response.spectra is not None
    waves = response.spectra.x.density
    return np.flatnonzero(waves >= _MIN_WAVE_DENSITY * waves.max())


def curve_points(
    found: FrequencyResponse | RegularRuns,
) -> Iterator[tuple[int | None, Flag, dict[str, object]]]:
    """Yield each measured point of a response: its run's index (None in irregular waves), its flags and its values."""
    runs: list[int | None]
    if isinstance(found, RegularRuns):
        points = np.arange(found.f.size)
        runs = list(found.order.tolist())
        flags = [run.flags for run in found.runs]
        gains = np.maximum(found.gain - _Z * found.gain_std, 0.0), found.gain + _Z * found.gain_std
        phases = found.phase - _Z * found.phase_std, found.phase + _Z * found.phase_std
        coherence = found.fields()["coherence"]
    else:
        points = well_excited(found)
        points = points[found.f[points] > 0.0]
        runs = [None] * points.size
        flags = [found.flags] * points.size
        gains = found.interval()
        phases = found.phase_interval()
        coherence = found.coherence
    names = ("gain", "gain_low", "gain_high", "phase", "phase_low", "phase_high", "coherence")
    curves = np.array([found.gain, *gains, found.phase, *phases, coherence])
    for i, run, own in zip(points, runs, flags, strict=True):
        f = float(found.f[i])
        values = {"ok": is_ok(own), "f": f, "period": 1.0 / f, "omega": math.tau * f}
        yield run, own, values | dict(zip(names, curves[:, i].tolist(), strict=True))
