"""What every kernel stands on, and the only place that touches Numba's private parts.

    jit           the decorators that make a function a kernel, and all of Numba's options
    kernel_cache  keeps what Numba has compiled; `jit` gives one to each kernel
    cache_files   where those files, and FFTW's wisdom, lie on the disk
    llvm_bridge   turns a NumPy function on a few numbers into a vector instruction, for `simd`
    types         array types for annotations
    flags         the bits of `fastroll.Flag`

At a kernel's first call, `jit`'s dispatcher asks `kernel_cache`, which asks `cache_files`; only then does it compile.
"""
