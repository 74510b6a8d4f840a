"""One record's estimate in words: how sure it is, and what would help."""

import math

import numpy as np

from fastroll._core.flags import Flag
from fastroll._roll.result import RollEstimate
from fastroll._roll.stability import LARGE_HEEL

GM_CAUTION = (
    "This GM is an estimate, and no substitute for an inclining test or the approved loading computer."
)
_MIN_DISAGREEMENT = 0.05  # relative, between the peak and the answer; less is within the peak's own bias
_SWELL_LIKE = 0.05  # damping, from which the map of failures shows a swell passing for the resonance
_WORTH_NAMING = 0.05  # the chance of a second hump
_SLOW_LOG = 0.2  # Hz, the highest that it shows
_CHECK = "If the period looks odd, check it on another heading."
_HUMP = 1.07  # a hump's reach, as a ratio of periods
# The flags that leave only one thing to do, with the most basic fault first.
_REMEDIES = {
    Flag.UNSIGNED: "a channel that gives the angle with its sign, port and starboard",
    Flag.CALM: "a record in more of a sea, or a rolling test",
    Flag.FORCED: "a record with the fins off or steered by hand, or in irregular waves",
    Flag.IMPLAUSIBLE: "the range of periods that the ship could have (--periods), which a catamaran always needs",
    Flag.UNDERSAMPLED: "a sensor and a log that both update at least three times in each roll",
}


def as_percent(probability: float) -> str:
    """Never 100%, and never rounded up: the network was trained on simulations."""
    return "over 99%" if probability > 0.99 else f"{math.floor(100.0 * probability)}%"


def second_hump(estimate: RollEstimate) -> tuple[float, float] | None:
    """The period and the chance of the best explanation that is clear of the answer, if it is worth naming."""
    if estimate.posterior is None or not math.isfinite(estimate.period):
        return None
    period = estimate.posterior.period
    chances = estimate.posterior.density * period
    reach = round(math.log(_HUMP) / math.log(period[1] / period[0]))
    near = np.convolve(chances / chances.sum(), np.ones(2 * reach + 1), "same")
    is_summit = (near > np.roll(near, 1)) & (near >= np.roll(near, -1))
    near[~is_summit | (abs(np.log(period / estimate.period)) < 2.0 * math.log(_HUMP))] = 0.0
    return (float(period[near.argmax()]), float(near.max())) if near.max() >= _WORTH_NAMING else None


def verdict(estimate: RollEstimate) -> str:
    """The answer as a sentence or two."""
    if not math.isfinite(estimate.period) or Flag.NO_RESONANCE in estimate.flags:
        guess = (
            " The figures below are a guess, and not to be used." if math.isfinite(estimate.period) else ""
        )
        return f"No roll period can be found in this record.{guess}"
    period = f"{estimate.period:.3g} s"
    if estimate.method == "peak":
        found = f"The roll's spectrum peaks at {period}" + ("." if estimate.ok else ", but that is in doubt.")
        return f"{found} That is the ship's own period only if the sea is about flat across it."
    if estimate.posterior is None:
        return (
            f"The natural roll period is {period}."
            if estimate.ok
            else f"Not sure: the best guess is {period}."
        )
    chance = f"The chance that this is within 5% is {as_percent(estimate.probability)}."
    if estimate.ok:
        return f"The natural roll period is {period}. {chance}"
    if Flag.UNCERTAIN not in estimate.flags and Flag.RIVAL_PEAK not in estimate.flags:
        return f"Not sure: the best guess is {period}, but see the warning below."
    other = second_hump(estimate)
    also = f" It could also be near {other[0]:.3g} s ({as_percent(other[1])})." if other else ""
    return f"Not sure: the best guess is {period}. {chance}{also}"


def remedies(estimate: RollEstimate, is_confined: bool) -> list[str]:
    """What would make an estimate that is not ok surer. `is_confined` is whether the user gave a range."""
    flags, found = estimate.flags, []
    for flag, remedy in _REMEDIES.items():
        if flag in flags:
            return [remedy]
    if is_confined:
        found.append("a wider range of periods, in case hers lies outside it")
    elif Flag.BAND_EDGE in flags:
        found.append("a higher sample rate")
    elif Flag.UNFAMILIAR in flags and estimate.band[1] < _SLOW_LOG:
        return ["a higher sample rate, or the range of periods that she could have (--periods)"]
    if flags & (Flag.STUCK | Flag.CLIPPED | Flag.POOR_FIT | Flag.UNFAMILIAR) or not math.isfinite(
        estimate.period
    ):
        found.append("check the sensor and the channel, and leave out any part that is not plain rolling")
        if Flag.FEW_SEGMENTS in flags and Flag.STUCK not in flags:
            found.append("a longer record")
        return found
    if estimate.posterior is None:
        found.append("the default method, which also uses pitch and heave")
    elif not (estimate.posterior.used_pitch or estimate.posterior.used_heave or Flag.FEW_CYCLES in flags):
        found.append("a log with pitch and heave too")
    found.append("a longer record")
    if flags & (Flag.RIVAL_PEAK | Flag.SEA_PEAK | Flag.UNCERTAIN | Flag.NO_RESONANCE):
        found.append("another heading or speed, which moves the sea's peaks and not the ship's")
    if Flag.RIVAL_PEAK in flags and not is_confined:
        found.append("the range of periods that she could have (--periods)")
    return found


def change_warnings(whole: RollEstimate, latest: RollEstimate, seconds: float) -> list[str]:
    """If the end of a log is sure of another period than the whole of it is."""
    if not latest.ok or not abs(latest.period / whole.period - 1.0) > _MIN_DISAGREEMENT:
        return []
    shortest, longest = latest.period_interval()
    if shortest <= whole.period <= longest:
        return []
    return [
        f"The period may have changed: the last {seconds / 60:.0f} minutes give {latest.period:.3g} s. "
        "The answer above is for the log as a whole; --track follows it through time."
    ]


def heel_warnings(heel: float) -> list[str]:
    """Return a warning if the steady heel, in degrees, is large."""
    if not abs(heel) >= LARGE_HEEL:
        return []
    return [
        f"The steady heel is {abs(heel):.1f}°. It may be a list, or an angle of loll with a negative GM. "
        "If the sensor is mounted askew, give its reading at upright with --sensor-heel."
    ]


def step_in_words(size: float) -> str:
    """`size` is the new period over the old, less 1."""
    gm = (1.0 + size) ** -2 - 1.0
    period_way, gm_way = ("longer", "less") if size > 0 else ("shorter", "more")
    return f"{abs(size):.0%} {period_way}, so GM {abs(gm):.0%} {gm_way}"


def peak_remark(peak: RollEstimate, answer: RollEstimate) -> str:
    """What to make of the highest peak, beside a better method's answer; empty if they agree."""
    if not (answer.ok and abs(peak.period / answer.period - 1.0) > _MIN_DISAGREEMENT):
        return ""
    if answer.posterior is not None and answer.posterior.decays:
        return "which a rolling test is too short for"
    return "probably the sea's" + (
        ", and it would overstate stability" if peak.period < answer.period else ""
    )


def cautions(estimate: RollEstimate) -> list[str]:
    """For an estimate that is ok, yet of a kind that is sometimes wrong."""
    posterior = estimate.posterior
    if not estimate.ok:
        return []
    if posterior is None:
        is_broad = (estimate.damping or 0.0) > _SWELL_LIKE
        return [f"A swell can make a peak as broad as this one. {_CHECK}"] if is_broad else []
    if posterior.used_pitch or posterior.used_heave or posterior.decays:
        return []
    return [f"Without pitch or heave, a narrow swell can pass for the ship's own period. {_CHECK}"]
