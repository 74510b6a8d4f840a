"""Where to stop integrating.

Integrating twice divides by ω², so noise and drift near zero frequency would swamp the motion. Below the *cutoff*
the filter holds back. It should lie just under the lowest real motion: any higher loses waves, and any lower lets
in drift.

Dalzell puts it at 0.75·ω2% + 3.52·Nyquist / N, where 2% of the acceleration's variance lies under ω2%. But a swell
under a wind sea can hold less than 2% of the acceleration and most of the displacement. So `automatic_cutoff`
walks up from the lowest bins to his cutoff, and stops early if it meets real motion.

A ship-fixed accelerometer also reads g·cos(roll), whose slow part would integrate to many times the heave; and it
drifts. Both rise from zero frequency, as no waves do. `slow_end` finds where they end, and the search starts there.

Frequencies are in bins of the padded transform, and `padding` is those bins to one of the record's own. `power` is
|X|² of the record that is to be integrated, from bin 0 up, and `variance` its sum over all bins.
"""

from fastroll_kernels.records.segments import total
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

SHARE = 0.02  # of the variance, under the frequency from which Dalzell's rule starts
_SCALE, _MARGIN = 0.75, 1.76  # his two constants; 3.52·Nyquist / N is 1.76 bins

# What counts as real motion. These are by judgement; tests/heave holds the swells and the noise that they must part.
# Of a real peak's density over the valley below it. A mean of four bins of noise seldom does that.
_RISE = 7.0
_MIN_INPUT, _MIN_OUTPUT = 3e-6, 2e-3  # a real peak's shares of the two variances; less is leakage
_FOOT = 0.01  # of the lowest peak's variance, under its foot
_FIRST_STEP, _LEVEL = 24.0, 3.0  # a step needs this many bins under it, rising less than a high-pass filter's
_SMEAR = 12.0  # bins over which the taper spreads one frequency
_FIRST_BIN = 3.0  # of the record; lower ones cannot be told from drift
MIN_SLOW = 1e-4  # of the variance, in the lowest bins; less cannot move the 2% point
MAX_SLOW = 0.75  # more is the motion itself. Tilt puts at most half there, and the rest at twice the roll's frequency
SLOW_BINS = 8.0  # of the record, over which the level at zero frequency is taken
_SLOW_FALL = 20.0  # from that level, to where tilt and drift have ended
_SKIRT = 0.1 * SHARE  # of the variance above: what an octave or so of the skirt may still hold
_MIN_WIDTH, _WIDTH_DIVISOR = 4, 7  # the walk averages this many bins, or a seventh of the frequency


@kernel
def share_point(power: Floats, variance: float, share: float) -> int:
    """The first bin by which the share of the variance is reached."""
    below = 0.0
    for k in range(power.size):
        below += power[k]
        if below >= share * variance:
            return k
    return power.size - 1


@kernel
def dalzell_cutoff(point: float, padding: float) -> float:
    """His cutoff for motion that starts at the bin `point`."""
    return _SCALE * point + _MARGIN * padding


@kernel
def search_end(point: int, padding: float) -> int:
    """No choice of cutoff looks past this bin, if `point` is the 2% point."""
    return 2 * point + int(_SMEAR * padding)


@inline_kernel
def _mean(values: Floats, start: int, stop: int) -> float:
    """Of `values[start:stop]`."""
    return total(values[start:stop]) / (stop - start)


@kernel
def slow_end(power: Floats, variance: float, padding: float) -> int:
    """The bin past a hump that rises from zero frequency, and has other motion above it; 0 if there is none.

    Its skirt ends where it can no longer move the 2% point, or where the power rises again.
    """
    least = int(SLOW_BINS * padding)
    if power.size < 4 * least or total(power[: least + 1]) < MIN_SLOW * variance:
        return 0
    level, k, end = _mean(power, 1, least + 1), least + 1, 0
    lowest = level
    while k + max(least, k // 3) < power.size:
        width = max(least, k // 3)
        here = _mean(power, k, k + width)
        if here > _RISE * lowest:
            break
        if here < lowest:
            lowest, end = here, k + width if _SLOW_FALL * here < level else 0
        if end and here * k < _SKIRT * (variance - total(power[:k])):
            break
        k += width // 2
    return end if total(power[:end]) < MAX_SLOW * variance else 0


@inline_kernel
def _is_step(power: Floats, k: int, width: int, padding: float) -> bool:
    """Whether the power steps up at `k`, from a floor (0.33·k to 0.7·k) that is level with the octave under it."""
    if k < _FIRST_STEP * padding:
        return False
    floor = _mean(power, k // 3, 7 * k // 10 + 1)
    return _mean(power, k, k + width) > _RISE * floor and floor < _LEVEL * _mean(power, k // 8, k // 3)


@kernel
def automatic_cutoff(
    power: Floats, variance: float, start: int, order: int, padding: float, integrated: Floats
) -> float:
    """Dalzell's cutoff for what lies from the bin `start` on, or a lower one that keeps the lowest real motion there.

    Noise, once integrated, rises without end towards zero frequency. Real motion shows as a peak that rises
    out of that slope, or as a step up from a level floor of noise before the integration. `order` is the number
    of integrations, and `integrated` is scratch as long as `power`.
    """
    variance -= total(power[:start])
    point = start + share_point(power[start:], variance, SHARE)
    usual = dalzell_cutoff(point, padding)
    first, last = max(int(_FIRST_BIN * padding), start), min(search_end(point, padding), power.size)
    spectrum = integrated[:last]
    for k in range(last):
        square = float(k * k) + 1e-9
        spectrum[k] = power[k] / (square * (square if order == 2 else 1.0))

    valley, lowest, k = first, 1e300, first
    while k < min(usual, point - _SMEAR * padding) and k + 2 < last:
        width = min(max(int(_MIN_WIDTH * padding), k // _WIDTH_DIVISOR), last - k)
        top = min(k + 3 * width, last)  # of the motion that may start here
        is_peak = _mean(spectrum, k, k + width) > _RISE * lowest
        if (is_peak or _is_step(power, k, width, padding)) and total(power[k:top]) > _MIN_INPUT * variance:
            peak = total(spectrum[k:top])
            if peak > _MIN_OUTPUT * total(spectrum[k:last]):
                if not is_peak:
                    return min(k, usual)
                foot = valley + share_point(spectrum[valley:top], peak, _FOOT)
                return min(max(dalzell_cutoff(foot, padding), valley), usual)
        # The valley is judged on a wider band, as a few low bins are common.
        wide = _mean(spectrum, max(k - width, first), k + width)
        if wide < lowest:
            valley, lowest = k, wide
        k += max(width // 2, 1)
    return usual
