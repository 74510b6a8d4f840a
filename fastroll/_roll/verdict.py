"""Which of the two estimates to trust, in words."""

import math

from fastroll._roll.result import RollEstimate

_LEAST_DISAGREEMENT = 0.03  # relative; less moves GM by under 6%
_WIDEST_DOUBT = 0.05  # relative: a doubtful fit's wide interval must not hide that it is far from the peak
_SWELL_LIKE = 0.05  # damping, from which the map of failures shows a swell passing for the resonance


def _disagree(peak: RollEstimate, fit: RollEstimate) -> bool:
    peak_error = peak.std if peak.std > 0 else 0.0
    fit_error = fit.std if fit.ok else min(fit.std, _WIDEST_DOUBT * fit.frequency)
    allowed = max(_LEAST_DISAGREEMENT * fit.frequency, 2.0 * math.hypot(peak_error, fit_error))
    return bool(abs(peak.frequency - fit.frequency) > allowed)


def verdict(peak: RollEstimate, fit: RollEstimate) -> str:
    """Whether the two estimates of one record agree, and which to trust."""
    disagree = _disagree(peak, fit)
    if fit.ok and disagree:
        danger = ", and it would overstate the ship's stability" if peak.period < fit.period else ""
        cause = f"the highest peak is probably the sea's{danger}."
        return f"The two disagree. Trust the likelihood, {fit.period:.3g} s: {cause}"
    if fit.ok and peak.ok:
        return f"The two agree. Use the likelihood, {fit.period:.3g} s."
    if fit.ok:
        return f"Trust the likelihood, {fit.period:.3g} s."
    if disagree:
        return "The two disagree and the likelihood is in doubt: trust neither. Try a longer record."
    if peak.ok:
        return (
            "The likelihood cannot confirm that the peak is the ship's and not the sea's: use it with care."
        )
    return "Neither estimate can be trusted."


def cautions(fit: RollEstimate) -> list[str]:
    if fit.ok and fit.damping > _SWELL_LIKE:
        return [
            "A swell can make a peak as broad as this one. If the period looks odd, check it on another heading."
        ]
    return []
