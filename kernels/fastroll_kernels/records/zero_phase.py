"""Filter a stretch of samples forwards and then backwards, which cancels the filter's phase.

The filter is a gain and an even number of second-order sections, each a row (b0, b1, b2, a0, a1, a2). They are those
of a Butterworth filter, so b0 = b2 = a0 = 1. Two sections run in one loop, as no more fit in the CPU's registers.
"""

from fastroll_kernels.records.segments import total
from fastroll_kernels.simd.eight_doubles import multiply_add
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples


@kernel
def _run_two(values: Floats, first: Floats, second: Floats) -> None:
    """Filter the values in place by two sections in direct form I, starting from rest."""
    _, b1, _, _, a1, a2 = first
    _, d1, _, _, c1, c2 = second
    # The input is x, and the outputs of the sections are u and y. The digit is the delay in samples.
    x1 = x2 = u1 = u2 = y1 = y2 = 0.0
    for i in range(values.size):
        x = values[i]
        # Each output waits for only one operation on the previous output. The compiler would reorder a plain sum.
        u = multiply_add(-a1, u1, multiply_add(-a2, u2, multiply_add(b1, x1, x + x2)))
        y = multiply_add(-c1, y1, multiply_add(-c2, y2, multiply_add(d1, u1, u + u2)))
        values[i] = y
        x2, u2, y2 = x1, u1, y1
        x1, u1, y1 = x, u, y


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
        inner[i] = gain * (stretch[i] - mean)
    last = margin + size - 1
    for i in range(1, margin + 1):  # a long margin reflects what was already reflected
        scratch[margin - i] = scratch[margin + i]
        scratch[last + i] = scratch[last - i]
    for k in range(0, len(sections), 2):
        _run_two(scratch, sections[k], sections[k + 1])
    for k in range(0, len(sections), 2):
        _run_two(scratch[::-1], sections[k], sections[k + 1])
    level = mean if keeps_mean else 0.0
    for i in range(size):
        out[i] = gain * inner[i] + level
