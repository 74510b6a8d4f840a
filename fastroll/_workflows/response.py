"""A motion's response to the waves, from runs in irregular waves or in regular ones."""

from collections.abc import Iterable, Sequence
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

_STRONG = 0.01  # of the waves' peak density; under it there is little response to measure
_IRREGULAR = Flag.UNSTEADY | Flag.POOR_FIT | Flag.FEW_CYCLES | Flag.NOT_CONVERGED | Flag.UNCERTAIN


@dataclass(frozen=True)
class Runs:
    """Recordings that each hold a wave and then a motion, or one channel that is both."""

    recordings: list[Recording]

    @classmethod
    def read(cls, paths: Sequence[Path], reading: ReadOptions, wave: str, motion: str) -> "Runs":
        wanted = ChannelOptions(names={"wave": wave, "motion": motion})
        runs = cls([read_for_job(path, reading, ["wave", "motion"], wanted)[0] for path in paths])
        if len({tuple(run.units.values()) for run in runs.recordings if all(run.units.values())}) > 1:
            raise FastrollError(
                "the runs are in different units, so cannot go together; --each takes them one by one"
            )
        return runs

    @property
    def fs(self) -> float:
        return common_rate(self.recordings)

    @property
    def waves(self) -> list[Floats]:
        return [next(iter(run.channels.values())) for run in self.recordings]

    @property
    def motions(self) -> list[Floats]:
        return [list(run.channels.values())[-1] for run in self.recordings]

    @property
    def names(self) -> tuple[str, str]:
        """Of the first run's wave and motion."""
        channels = list(self.recordings[0])
        return channels[0], channels[-1]

    def units(self, of_gain: str | None) -> tuple[str, str]:
        """Of the first run's wave and motion: as the user's unit of the gain has them, such as deg/m; or as stated."""
        motion, per, wave = (of_gain or "").rpartition("/")
        stated = [self.recordings[0].units[name] for name in self.names]
        return (wave, motion.strip("()")) if per else (stated[0], stated[1])

    @property
    def gain_unit(self) -> str:
        """Empty unless the first run states both units."""
        wave, motion = self.units(None)
        return f"{motion}/{wave}" if wave and motion else ""

    def are_regular(self, screen: bool) -> bool:
        """By the waves alone. Of a set, most decide, so that a spoilt run is flagged and does not stop the rest."""
        with quiet():
            votes = [
                wave.size >= MIN_SAMPLES
                and not harmonics(wave, run.fs, reference=wave, screen=screen).flags & _IRREGULAR
                for wave, run in zip(self.waves, self.recordings, strict=True)
            ]
        if any(votes) and sum(votes) <= len(votes) / 2:
            raise FastrollError(
                f"{sum(votes)} of the {len(votes)} runs are in regular waves, and the others are not; "
                "--each takes them one by one, and --regular or --irregular takes them all as that"
            )
        return any(votes)

    def harmonics(self, screen: bool) -> list[Harmonics]:
        runs = zip(self.waves, self.motions, self.recordings, strict=True)
        return [harmonics(motion, run.fs, reference=wave, screen=screen) for wave, motion, run in runs]


@dataclass(frozen=True)
class RegularRuns:
    """A response curve, with a point for each run in regular waves, from the lowest frequency up."""

    runs: list[Harmonics]
    order: Ints  # each one's place among those that were given
    f: Floats
    gain: Floats
    gain_std: Floats
    phase: Floats
    phase_std: Floats

    @classmethod
    def of(cls, given: Iterable[Harmonics]) -> "RegularRuns":
        runs = list(given)
        order = np.argsort([-run.period for run in runs], kind="stable")
        runs = [runs[i] for i in order]
        rows = [(1.0 / run.period, run.gain, run.gain_std, run.phase[0], run.phase_std[0]) for run in runs]
        return cls(runs, order, *np.reshape(rows, (-1, 5)).T)

    @property
    def flags(self) -> Flag:
        return Flag(int(np.bitwise_or.reduce([int(run.flags) for run in self.runs])))

    def fields(self) -> dict[str, object]:
        """With the names that a `FrequencyResponse` has, where they mean the same."""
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
    """The bins in which the waves have over 1% of their peak density."""
    assert response.spectra is not None
    waves = response.spectra.x.density
    return np.flatnonzero(waves >= _STRONG * waves.max())
