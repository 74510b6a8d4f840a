"""Sentences that describe one record's estimate: how reliable it is, and what would improve it."""

import math

import numpy as np

from fastroll._core.flags import Flag
from fastroll._roll.result import RollEstimate
from fastroll._roll.stability import LARGE_HEEL

GM_CAUTION = (
    "This GM is an estimate. It is no substitute for an inclining test or the approved loading computer."
)
# The smallest relative difference between two periods that is reported. Less is within the peak's own bias.
_MIN_DISAGREEMENT = 0.05
# Above this damping, the map of failures in docs/roll.md shows that a swell can be mistaken for the resonance.
_SWELL_DAMPING = 0.05
_MIN_MODE_PROBABILITY = 0.05  # a second mode is reported from this probability
_LOW_BAND_TOP = 0.2  # Hz; a searched band that ends below this indicates a low sample rate
_CHECK_HEADING = "If the period is unexpected, check it on another heading."
_MODE_HALF_WIDTH = 1.07  # as a ratio of periods
# The flags that have a single remedy, with the most basic fault first.
_REMEDIES = {
    Flag.UNSIGNED: "a channel that gives the angle with its sign, port and starboard",
    Flag.CALM: "a record in higher waves, or a rolling test",
    Flag.FORCED: "a record with the fins off or steered by hand, or in irregular waves",
    Flag.IMPLAUSIBLE: "the range of periods that the ship could have (--periods), which a catamaran always needs",
    Flag.UNDERSAMPLED: "a sensor and a log that both update at least three times per roll cycle",
}


def as_percent(probability: float) -> str:
    """Format a probability as a percentage, rounded down and never 100%: the network was trained on simulations."""
    return "over 99%" if probability > 0.99 else f"{math.floor(100.0 * probability)}%"


def second_mode(estimate: RollEstimate) -> tuple[float, float] | None:
    """Return the period and probability of the posterior's best mode away from the estimate, or None if it is small."""
    if estimate.posterior is None or not math.isfinite(estimate.period):
        return None
    period = estimate.posterior.period
    probabilities = estimate.posterior.density * period
    half_width = round(math.log(_MODE_HALF_WIDTH) / math.log(period[1] / period[0]))  # grid points
    mass = np.convolve(probabilities / probabilities.sum(), np.ones(2 * half_width + 1), "same")
    is_mode = (mass > np.roll(mass, 1)) & (mass >= np.roll(mass, -1))
    is_near_estimate = abs(np.log(period / estimate.period)) < 2.0 * math.log(_MODE_HALF_WIDTH)
    mass[~is_mode | is_near_estimate] = 0.0
    if mass.max() >= _MIN_MODE_PROBABILITY:
        return float(period[mass.argmax()]), float(mass.max())
    return None


def verdict(estimate: RollEstimate) -> str:
    """Return a few sentences that state the estimated period and how reliable it is."""
    if not math.isfinite(estimate.period) or Flag.NO_RESONANCE in estimate.flags:
        failure = "No roll period can be found in this record."
        if math.isfinite(estimate.period):
            return f"{failure} The figures below are only a guess: do not use them."
        return failure
    period = f"{estimate.period:.3g} s"
    if estimate.method == "peak":
        doubt = "" if estimate.ok else ", but this peak is unreliable"
        return (
            f"The roll spectrum peaks at {period}{doubt}. "
            "This is the ship's natural period only if the wave spectrum is nearly flat around the peak."
        )
    if estimate.posterior is None:
        if estimate.ok:
            return f"The natural roll period is {period}."
        return f"Not sure: the best guess is {period}."
    confidence = f"The probability that this is within 5% is {as_percent(estimate.probability)}."
    if estimate.ok:
        return f"The natural roll period is {period}. {confidence}"
    if Flag.UNCERTAIN not in estimate.flags and Flag.RIVAL_PEAK not in estimate.flags:
        return f"Not sure: the best guess is {period}, but see the warning below."
    other = second_mode(estimate)
    also = f" It could also be near {other[0]:.3g} s ({as_percent(other[1])})." if other else ""
    return f"Not sure: the best guess is {period}. {confidence}{also}"


def remedies(estimate: RollEstimate, is_confined: bool) -> list[str]:
    """Return the changes that could improve an estimate that is not ok, as phrases for a list.

    `is_confined` is whether the user gave a range of periods.
    """
    flags = estimate.flags
    found = []
    for flag, remedy in _REMEDIES.items():
        if flag in flags:
            return [remedy]
    if is_confined:
        found.append("a wider range of periods, because the true period may be outside the given range")
    elif Flag.BAND_EDGE in flags:
        found.append("a higher sample rate")
    elif Flag.UNFAMILIAR in flags and estimate.band[1] < _LOW_BAND_TOP:
        return ["a higher sample rate, or the range of periods that the ship could have (--periods)"]
    has_bad_data = flags & (Flag.STUCK | Flag.CLIPPED | Flag.POOR_FIT | Flag.UNFAMILIAR)
    if has_bad_data or not math.isfinite(estimate.period):
        found.append(
            "a check of the sensor and the channel, and leaving out any part that is not normal rolling"
        )
        if Flag.FEW_SEGMENTS in flags and Flag.STUCK not in flags:
            found.append("a longer record")
        return found
    if estimate.posterior is None:
        found.append("the default method, which also uses pitch and heave")
    elif not (estimate.posterior.used_pitch or estimate.posterior.used_heave or Flag.FEW_CYCLES in flags):
        found.append("a log with pitch and heave too")
    found.append("a longer record")
    if flags & (Flag.RIVAL_PEAK | Flag.SEA_PEAK | Flag.UNCERTAIN | Flag.NO_RESONANCE):
        found.append("another heading or speed, which moves the wave peaks but not the ship's resonance")
    if Flag.RIVAL_PEAK in flags and not is_confined:
        found.append("the range of periods that the ship could have (--periods)")
    return found


def change_warnings(whole: RollEstimate, latest: RollEstimate, seconds: float) -> list[str]:
    """Return a warning if the last `seconds` of a log give a reliable period that differs from the whole log's."""
    if not latest.ok or not abs(latest.period / whole.period - 1.0) > _MIN_DISAGREEMENT:
        return []
    shortest, longest = latest.period_interval()
    if shortest <= whole.period <= longest:
        return []
    return [
        f"The period may have changed: the last {seconds / 60:.0f} minutes give {latest.period:.3g} s. "
        "The answer above is for the log as a whole; use --track to follow the period over time."
    ]


def heel_warnings(heel: float) -> list[str]:
    """Return a warning if the steady heel, in degrees, is large."""
    if not abs(heel) >= LARGE_HEEL:
        return []
    return [
        f"The steady heel is {abs(heel):.1f}°. It may be a list, or an angle of loll with a negative GM. "
        "If the sensor is not mounted level, give its reading for the upright ship with --sensor-heel."
    ]


def step_in_words(size: float) -> str:
    """Describe a step in the period and its effect on GM. `size` is the new period divided by the old, minus 1."""
    gm = (1.0 + size) ** -2 - 1.0
    if size > 0:
        return f"{abs(size):.0%} longer, so GM is {abs(gm):.0%} lower"
    return f"{abs(size):.0%} shorter, so GM is {abs(gm):.0%} higher"


def peak_remark(peak: RollEstimate, answer: RollEstimate) -> str:
    """Explain why the highest spectral peak differs from a better method's answer. Return "" if they agree."""
    if not (answer.ok and abs(peak.period / answer.period - 1.0) > _MIN_DISAGREEMENT):
        return ""
    if answer.posterior is not None and answer.posterior.decays:
        return "a rolling test is too short for this method"
    if peak.period < answer.period:
        return "probably a wave peak; it would overstate stability"
    return "probably a wave peak"


def cautions(estimate: RollEstimate) -> list[str]:
    """Return notes for an estimate that is ok, but of a kind that is sometimes wrong."""
    posterior = estimate.posterior
    if not estimate.ok:
        return []
    if posterior is None:
        is_broad = (estimate.damping or 0.0) > _SWELL_DAMPING
        if is_broad:
            return [f"A swell can produce a peak as broad as this one. {_CHECK_HEADING}"]
        return []
    if posterior.used_pitch or posterior.used_heave or posterior.decays:
        return []
    return [
        f"Without pitch or heave, a narrow swell can be mistaken for the ship's resonance. {_CHECK_HEADING}"
    ]
