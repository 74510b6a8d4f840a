"""Support for pickles from earlier releases, which refer to classes by the modules that they were in at the time.

When you move a class that a result holds, add it here. tests/pickles has a pickle from each release.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# For each old module: the new module, and the classes and public functions that moved there.
_MOVED = {
    "fastroll._correlation": (
        "fastroll",
        "Correlation autocorrelation cross_correlation correlation_damping decorrelation_time",
    ),
    "fastroll._errors": ("fastroll._core.errors", "FastrollError FastrollWarning"),
    "fastroll._flags": ("fastroll._core.flags", "Flag"),
    "fastroll._io.names": ("fastroll._io.channels.names", "ByChannel MissingChannelError"),
    "fastroll._ship": ("fastroll._roll.ship", "Ship"),
    "fastroll._stability": ("fastroll._roll.stability", "MetacentricHeight metacentric_height"),
    "fastroll._wave_statistics": ("fastroll._spectra.wave_statistics", "WaveStatistics wave_statistics"),
    "fastroll_kernels.integration": ("fastroll_kernels.heave.integration", "Rule"),
    "fastroll._comfort": ("fastroll", "subjective_motion"),
    "fastroll._envelope": ("fastroll", "envelope"),
    "fastroll._expectation": ("fastroll", "expected_peak"),
    "fastroll._workflows.natural_period": ("fastroll", "natural_period"),
    "fastroll.seas._record": ("fastroll.seas", "wave_record"),
    "fastroll.study._sinusoid": ("fastroll.study", "sinusoid_error"),
}
# Former internal classes of RollPlan and RollTracker. They load as `Retired`, and their owner then rebuilds itself.
_RETIRED = {
    "fastroll._roll.corrections": "Corrections",
    "fastroll._roll.likelihood": "LikelihoodPlan",
    "fastroll._roll.peak": "PeakPlan",
    "fastroll._roll.pilot": "Pilot",
    "fastroll._roll.search": "LowRankSearch TransformSearch",
    "fastroll._roll.shared_windows": "SeparateWindows SharedFits SharedSegments _Kept",
    "fastroll._roll.sliding_windows": "SlidingWindows",
    "fastroll._roll.sharing": "SharedFits SharedSegments",
    "fastroll_kernels.lowrank": "Factors",
    "fastroll_kernels.peak": "Search",
    "fastroll_kernels.pilot": "Bands",
    "fastroll_kernels.segments": "Cutting",
}


class Retired:
    """A placeholder for a class that no longer exists. It accepts any state from a pickle."""

    def __new__(cls, *_: object) -> "Retired":
        return super().__new__(cls)


class _OldModule(ModuleType):
    """A placeholder for a module that no longer exists. It imports a moved name only when a pickle requests it."""

    def __getattr__(self, name: str) -> object:
        if name in _RETIRED.get(self.__name__, "").split():
            return Retired
        new_module, names = _MOVED.get(self.__name__, ("", ""))
        if name in names.split():
            return getattr(import_module(new_module), name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register_moved_modules() -> None:
    """Add a placeholder to `sys.modules` for each old module, so that pickle can import it."""
    for name in (*_MOVED, *_RETIRED):
        sys.modules.setdefault(name, _OldModule(name))


def roll_plan_arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Recover the constructor arguments of a RollPlan from its attributes in version 0.1.0."""
    arguments = {"samples": state["_samples"], "method": state["_method"], **state["_options"]._asdict()}
    if state["_corrections"] is not None:
        corrections = vars(state["_corrections"])
        arguments |= {"bias": corrections["_model"] or corrections["_bias"], "damping": corrections["_kappa"]}
    elif not isinstance(state["_damping"], float):  # an array if it was given, and otherwise NaN
        arguments["damping"] = state["_damping"]
    return arguments


def tracker_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an old RollTracker's sliding windows, by their names in version 0.2.0."""
    if "_windows" in state:
        return dict(vars(state["_windows"]))
    return {
        "estimator": vars(state["_plan"])["_estimator"],
        "step": state["_step"],
        "next_start": state["_next"],
        "seen": state["_seen"],
        "_held": state["_held"],
        "_buffer": state["_buffer"][None],
    }
