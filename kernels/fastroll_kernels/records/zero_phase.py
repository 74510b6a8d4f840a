"""Filter a stretch of samples forwards and then backwards, which cancels the filter's phase.

The filter is a gain and four second-order sections, each a row (b1, b2, a1, a2) with b0 = a0 = 1. They are in direct
form I, in which each output waits for only one multiply-add. All four sections run in one loop, with their states in
registers.
"""

from fastroll_kernels.records.segments import total
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples

SECTIONS = 4


@kernel
def _run(values: Floats, sections: Floats, gain: float) -> None:
    """Filter the values in place, starting from rest."""
    b01, b02, a01, a02 = sections[0]
    b11, b12, a11, a12 = sections[1]
    b21, b22, a21, a22 = sections[2]
    b31, b32, a31, a32 = sections[3]
    # The input is x, and the outputs of the sections are u, v, w and y. The digit is the delay in samples.
    x1 = x2 = u1 = u2 = v1 = v2 = w1 = w2 = y1 = y2 = 0.0
    for i in range(values.size):
        x = gain * values[i]
        u = x + b01 * x1 + b02 * x2 - a02 * u2 - a01 * u1
        v = u + b11 * u1 + b12 * u2 - a12 * v2 - a11 * v1
        w = v + b21 * v1 + b22 * v2 - a22 * w2 - a21 * w1
        y = w + b31 * w1 + b32 * w2 - a32 * y2 - a31 * y1
        values[i] = y
        x2, u2, v2, w2, y2 = x1, u1, v1, w1, y1
        x1, u1, v1, w1, y1 = x, u, v, w, y


@kernel
def filter_stretch(
    stretch: Samples, sections: Floats, gain: float, keeps_mean: bool, scratch: Floats, out: Floats
) -> None:
    """Filter two or more samples without gaps into `out`.

    `scratch` is longer than the stretch. The extra length at each end is filled with the stretch's mirror image, in
    which the filter settles.
    """
    size = stretch.size
    margin = (scratch.size - size) // 2
    mean = total(stretch) / size
    inner = scratch[margin : margin + size]
    for i in range(size):
        inner[i] = stretch[i] - mean
    last = margin + size - 1
    for i in range(1, margin + 1):  # a long margin reflects what was already reflected
        scratch[margin - i] = scratch[margin + i]
        scratch[last + i] = scratch[last - i]
    _run(scratch, sections, gain)
    _run(scratch[::-1], sections, gain)
    level = mean if keeps_mean else 0.0
    for i in range(size):
        out[i] = inner[i] + level
