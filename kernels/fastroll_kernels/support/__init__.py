"""What every kernel stands on.

    jit               the decorators that make a function a kernel, and all of Numba's options
    route             whether the work so far repays compiling
    uncompiled        runs a kernel as plain Python until it does
    numba_internals   the only place that touches Numba's private parts, each with a public way to fall back on
    kernel_cache      keeps what Numba has compiled; `jit` gives one to each kernel
    cache_files       where those files, and FFTW's wisdom, lie on the disk
    compile_progress  what a terminal shows meanwhile
    llvm_bridge       turns a NumPy function on a few numbers into a vector instruction, for `simd`
    types             array types for annotations
    flags             the bits of `fastroll.Flag`

At a call from Python, a kernel runs compiled if `kernel_cache` holds it. If not, `route` decides.
"""
