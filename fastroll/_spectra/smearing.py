"""How much a response function reads low where it changes within the window's bandwidth, as at a sharp resonance.

Hann's window averages the response H over a kernel whose variance is a third of a bin². About a single pole that
lowers it by the share |H' / H|² / 3, with H' for each bin; and so much can be read from the estimate itself.
"""

from collections.abc import Sequence

import numpy as np

from fastroll._core.types import Complexes, Floats
from fastroll._engine import averaging
from fastroll._engine.layout import Layout
from fastroll._spectra import freedom
from fastroll_kernels.support.types import Bools, Samples

_STRONG = 0.25  # of the motion's highest density, from which a frequency counts towards its peak
_SLIGHT = 0.02  # smearing that is not worth a longer segment
_LEAST_CYCLES = 4  # of the waves' peak, in a segment
_LINE, _WIDER = (
    2.0,
    1.15,
)  # statistical bandwidths: the motion's over the window's, and the waves' over the motion's
MOST_SMEARING = 0.08  # that is ok. Beyond, the estimate of it falls short


def smearing(response: Complexes, coherence: Floats, dof: Floats, stride: int) -> Floats:
    """As a share of the gain, at each frequency. `stride` frequencies make a bin of 1 / segment."""
    shares = np.zeros(response.shape)
    if response.shape[-1] > 2 * stride:
        inside = (..., slice(stride, -stride))
        with np.errstate(all="ignore"):
            slope = 0.5 * abs((response[..., 2 * stride :] - response[..., : -2 * stride]) / response[inside])
            by_chance = (1.0 / coherence[inside] - 1.0) * 2.0 / np.maximum(dof[..., None] - 2.0, 1.0)
            shares[inside] = np.nan_to_num(np.clip((slope**2 - by_chance) / 3.0, 0.0, 1.0))
    return shares


def at_the_peak(shares: Floats, explained: Floats) -> Floats:
    """The mean smearing where the motion is strong. `explained` is the part of its density that follows the wave."""
    explained = np.nan_to_num(explained)
    weights = np.where(explained >= _STRONG * explained.max(axis=-1, keepdims=True), explained, 0.0)
    return np.asarray((shares * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-300))


def is_a_mere_line(wave: Floats, motion: Floats, bins: float) -> Bools:
    """Whether the motion's density is hardly wider than the window's `bins`, though the waves' is.

    A resonance that is so sharp spoils the coherence, and then its slope cannot be told from chance.
    """
    with np.errstate(all="ignore"):
        of_wave, of_motion = (
            each.sum(axis=-1) ** 2 / np.square(each).sum(axis=-1) for each in (wave, motion)
        )
    return np.asarray((of_motion < _LINE * bins) & (of_wave > _WIDER * of_motion))


def resolves_the_response(blocks: Sequence[Samples], layout: Layout) -> bool:
    """For `resolution.default_length`."""
    sums = np.empty((len(blocks[0]), 3, layout.bins), np.complex128)
    counts = averaging.block_cross_density(blocks[0], blocks[1], layout, 1.0, sums)
    with np.errstate(all="ignore"):
        response, explained = sums[:, 2] / sums[:, 0], abs(sums[:, 2]) ** 2 / sums[:, 0].real
        shares = smearing(response, explained / sums[:, 1].real, freedom.segment_dof(counts, layout), 1)
    is_slow = np.nan_to_num(sums[:, 0].real).argmax(axis=1) < _LEAST_CYCLES
    return bool(np.mean(is_slow | (at_the_peak(shares, explained) > _SLIGHT)) < 0.5)
