"""Numba kernels behind fastroll: arrays in, arrays out. Internal, but for what `public` offers.

Kernels know nothing of seconds or hertz unless they say so: time is in samples, and frequency in cycles a
sample. A *block* is a matrix with a record in each row, and NaN or infinity in a record is a gap. Kernels write
to arrays that their callers give them, and trust their callers for shapes.

Each folder uses only those above it:

    support/      Numba's options and cache, array types, the flags' bits
    simd/         vectors held in registers, and the arithmetic that is built on them
    records/      what any record needs: segments, decimation, the sensor's faults
    spectra/      the two routes from segments to their summed power
    roll/  decay/  harmonics/  heave/  simulation/  parsing/      one analysis each
    posterior/    the network for the natural period, which `roll`'s Whittle fit checks
"""
