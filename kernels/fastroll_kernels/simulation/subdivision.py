"""Upsampling of a smooth record by a power of two, by subdividing a cubic B-spline (Lane and Riesenfeld, 1980).

Each doubling multiplies the spectrum by cos⁴(πf), where f is in cycles per sample at the new rate. This attenuates the
motion slightly, for which the caller compensates beforehand. It also leaves a faint image above the old Nyquist
frequency.
"""

from fastroll_kernels.simd.eight_doubles import WIDTH, load, multiply_add, splat, store
from fastroll_kernels.simd.eight_pairs import SPAN, pair_up
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

LEAD = 2  # samples that are needed before a record
MARGIN = 8  # samples that are needed before and after it together


@kernel
def _double_rate(coarse: Floats, fine: Floats) -> None:
    """Fill `fine` with `coarse` at twice the sample rate. `fine[2k]` is at the time of `coarse[k + 1]`."""
    whole = fine.size // SPAN * WIDTH
    for k in range(0, whole, WIDTH):
        before = load(coarse, k)
        here = load(coarse, k + 1)
        after = load(coarse, k + 2)
        even = multiply_add(here, splat(0.75), (before + after) * splat(0.125))
        store(fine, 2 * k, pair_up(even, (here + after) * splat(0.5), fine))
    for j in range(2 * whole, fine.size):
        k = j // 2
        if j % 2:
            fine[j] = 0.5 * (coarse[k + 1] + coarse[k + 2])
        else:
            fine[j] = 0.75 * coarse[k + 1] + 0.125 * (coarse[k] + coarse[k + 2])


@kernel
def raise_rate(periodic: Floats, doublings: int, scratch: Floats, out: Floats) -> None:
    """Fill each row of `out` by upsampling the start of that row of `periodic`, which wraps around at its ends.

    `scratch` has two rows, each as long as half a record plus MARGIN.
    """
    for row in range(out.shape[0]):
        source = periodic[row]
        record = scratch[0, : (out.shape[1] >> doublings) + MARGIN]
        for i in range(LEAD):
            record[i] = source[source.size - LEAD + i]
        body = record[LEAD:]
        for i in range(body.size):
            body[i] = source[i]
        for done in range(1, doublings):  # each leaves LEAD samples of its own rate before the start
            finer = scratch[done % 2, : (out.shape[1] >> (doublings - done)) + MARGIN]
            _double_rate(record, finer)
            record = finer
        _double_rate(record[LEAD - 1 :], out[row])
