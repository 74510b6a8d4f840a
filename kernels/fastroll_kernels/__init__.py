"""The Numba kernels of fastroll, which take and fill arrays. The package is internal, except for `public`.

Unless a kernel says otherwise, time is in samples and frequency is in cycles per sample. A *block* is a matrix with
one record per row. NaN or infinity in a record is a *gap*. Kernels write to arrays that their callers provide, and do
not check the shapes of those arrays.

Each folder imports only from those above it:

    support/      Numba's options and cache, array types, and the bits of the flags
    simd/         vectors held in registers, and arithmetic on them
    records/      operations on any record: segments, decimation and sensor faults
    spectra/      the two routes from segments to their summed power
    roll/  decay/  harmonics/  heave/  simulation/  parsing/      one analysis each
    posterior/    the neural network for the natural period, which is checked by the Whittle fit in `roll`
"""
