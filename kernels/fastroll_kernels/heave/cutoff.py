"""The choice of the low-frequency cutoff for integration.

Integrating twice divides by ω², so noise and drift near zero frequency would swamp the motion. The filter therefore
attenuates below the *cutoff*, which should lie just under the lowest real motion. A higher cutoff loses waves, and a
lower one admits drift.

Dalzell's cutoff is 0.75·ω2% + 3.52·Nyquist / N, where 2% of the acceleration's variance lies under ω2%. But a swell
under a wind sea can hold less than 2% of the acceleration and most of the displacement. So `automatic_cutoff`
searches upward from the lowest bins to Dalzell's cutoff, and stops early if it finds real motion.

A ship-fixed accelerometer drifts, and it also reads g·cos(roll), whose slow part would integrate to many times the
heave. Unlike waves, both have power at zero frequency. `slow_end` finds where they end, and the search starts there.

Frequencies are in bins of the padded transform, and `padding` is the number of those bins per bin of the unpadded
record. `power` is |X|² of the record to be integrated, from bin 0 up, and `variance` is its sum over all bins.
"""

from fastroll_kernels.records.segments import total
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

SHARE = 0.02  # fraction of the variance below the frequency on which Dalzell's rule is based
_SCALE = 0.75  # Dalzell's factor on that frequency
_MARGIN = 1.76  # Dalzell's 3.52·Nyquist / N, in bins

# Thresholds for real motion, set by judgement. tests/heave has the swells and the noise that they must separate.
# Ratio of a real peak's density to the valley below it; a mean of four noise bins seldom reaches it.
_RISE = 7.0
_MIN_INPUT = 3e-6  # a real peak's share of the variance before integration; less is leakage
_MIN_OUTPUT = 2e-3  # a real peak's share of the variance after integration
_FOOT = 0.01  # fraction of the lowest peak's variance that lies below its foot
_FIRST_STEP = 24.0  # bins needed below a step
# The floor below a step must rise by less than this factor, unlike a high-pass filter's response.
_LEVEL = 3.0
_SMEAR = 12.0  # bins over which the taper spreads one frequency
_FIRST_BIN = 3.0  # in unpadded bins; lower frequencies cannot be distinguished from drift
MIN_SLOW = 1e-4  # fraction of the variance in the lowest bins; less cannot move the 2% point
# A slow part with a larger fraction of the variance is the motion itself. Tilt puts at most half of its variance near
# zero frequency, and the rest at twice the roll frequency.
MAX_SLOW = 0.75
SLOW_BINS = 8.0  # unpadded bins that are averaged for the level at zero frequency
_SLOW_FALL = 20.0  # tilt and drift have ended where the power has fallen from that level by this factor
_SKIRT = 0.1 * SHARE  # variance allowed in about an octave of their tail, relative to the variance above
_HIDDEN = 0.2  # a peak below the cutoff may hold this fraction of the variance above it, after integration
_MIN_WIDTH = 4  # the search averages at least this many bins
_WIDTH_DIVISOR = 7  # at higher frequencies it averages a seventh of the frequency


@kernel
def share_point(power: Floats, variance: float, share: float) -> int:
    """Return the first bin at which the cumulative power reaches the given share of the variance."""
    below = 0.0
    for k in range(power.size):
        below += power[k]
        if below >= share * variance:
            return k
    return power.size - 1


@kernel
def dalzell_cutoff(point: float, padding: float) -> float:
    """Return Dalzell's cutoff for motion that starts at the bin `point`."""
    return _SCALE * point + _MARGIN * padding


@kernel
def search_end(point: int, padding: float) -> int:
    """Return the highest bin that the choice of a cutoff can need, if `point` is the 2% point."""
    return 2 * point + int(_SMEAR * padding)


@inline_kernel
def _mean(values: Floats, start: int, stop: int) -> float:
    """Return the mean of `values[start:stop]`."""
    return total(values[start:stop]) / (stop - start)


@kernel
def slow_end(power: Floats, variance: float, padding: float) -> int:
    """Return the bin where a peak at zero frequency ends, or 0 if there is no such peak with other motion above it.

    The peak's tail ends where it can no longer move the 2% point, or where the power rises again.
    """
    min_width = int(SLOW_BINS * padding)
    if power.size < 4 * min_width or total(power[: min_width + 1]) < MIN_SLOW * variance:
        return 0
    level = _mean(power, 1, min_width + 1)
    k = min_width + 1
    end = 0
    lowest = level
    while k + max(min_width, k // 3) < power.size:
        width = max(min_width, k // 3)
        band_level = _mean(power, k, k + width)
        if band_level > _RISE * lowest:
            break
        if band_level < lowest:
            lowest = band_level
            end = k + width if _SLOW_FALL * band_level < level else 0
        if end and band_level * k < _SKIRT * (variance - total(power[:k])):
            break
        k += width // 2
    return end if total(power[:end]) < MAX_SLOW * variance else 0


@inline_kernel
def _is_step(power: Floats, k: int, width: int, padding: float) -> bool:
    """Return whether the power steps up at bin `k` from a flat floor.

    The floor runs from 0.33·k to 0.7·k. It is flat if it is not much higher than the octave below it.
    """
    if k < _FIRST_STEP * padding:
        return False
    floor = _mean(power, k // 3, 7 * k // 10 + 1)
    return _mean(power, k, k + width) > _RISE * floor and floor < _LEVEL * _mean(power, k // 8, k // 3)


@kernel
def automatic_cutoff(
    power: Floats, variance: float, start: int, order: int, padding: float, integrated: Floats
) -> float:
    """Return Dalzell's cutoff for the bins from `start` on, or a lower cutoff if that would lose real motion.

    Integrated noise rises without limit towards zero frequency. Real motion appears as a peak above that slope, or as
    a step up from a flat noise floor before integration. `order` is the number of integrations, and `integrated` is
    scratch of the same length as `power`.
    """
    variance -= total(power[:start])
    point = start + share_point(power[start:], variance, SHARE)
    dalzell = dalzell_cutoff(point, padding)
    first = max(int(_FIRST_BIN * padding), start)
    last = min(search_end(point, padding), power.size)
    spectrum = integrated[:last]
    for k in range(last):
        square = float(k * k) + 1e-9
        spectrum[k] = power[k] / (square * (square if order == 2 else 1.0))

    valley = first
    lowest = 1e300
    k = first
    while k < min(dalzell, point - _SMEAR * padding) and k + 2 < last:
        width = min(max(int(_MIN_WIDTH * padding), k // _WIDTH_DIVISOR), last - k)
        top = min(k + 3 * width, last)  # upper edge of the motion that may start here
        is_peak = _mean(spectrum, k, k + width) > _RISE * lowest
        if (is_peak or _is_step(power, k, width, padding)) and total(power[k:top]) > _MIN_INPUT * variance:
            peak = total(spectrum[k:top])
            if peak > _MIN_OUTPUT * total(spectrum[k:last]):
                if not is_peak:
                    return min(k, dalzell)
                foot = valley + share_point(spectrum[valley:top], peak, _FOOT)
                return min(max(dalzell_cutoff(foot, padding), valley), dalzell)
        # The valley is measured over a wider band, because a few bins are often low by chance.
        wide = _mean(spectrum, max(k - width, first), k + width)
        if wide < lowest:
            valley = k
            lowest = wide
        k += max(width // 2, 1)
    return dalzell


@kernel
def hides_slow_motion(power: Floats, cutoff: float, padding: float) -> bool:
    """Return whether much of the displacement is in a peak below the cutoff, as when following seas are met slowly.

    So few cycles cannot be told from filtered drift, and the cutoff cannot be lowered for them. Noise, drift and tilt
    have no such peak, because they have as much power in the lowest bins.
    """
    stop = min(int(cutoff), power.size)
    kept = 0.0
    for k in range(max(stop, 1), power.size):
        kept += power[k] / float(k * k) ** 2
    first = int(_FIRST_BIN * padding)  # the removal of the trend adds power to the bins below
    k = int(SLOW_BINS * padding)
    while 3 * k // 2 <= stop:
        band = power[k : 3 * k // 2]
        if total(band) > _HIDDEN * kept * (1.25 * k) ** 4:
            floor = _mean(power, first, max(k // 3, 2 * first))
            if total(band) > _SLOW_FALL * floor * band.size:
                return True
        k += k // 4
    return False
