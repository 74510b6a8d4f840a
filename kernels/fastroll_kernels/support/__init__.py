"""The infrastructure that every kernel uses.

    jit               defines the decorators that make a function a kernel, and sets all of Numba's options
    route             decides whether there is enough work to justify compiling
    uncompiled        runs a kernel as plain Python until then
    numba_internals   contains every use of Numba's private API, each with a public fallback
    kernel_cache      stores the code that Numba has compiled; `jit` gives each kernel one cache
    cache_files       reads and writes the files of that cache, and FFTW's wisdom
    compile_progress  shows the progress of compilation on a terminal
    llvm_bridge       turns a NumPy function on a few numbers into a vector instruction, for `simd`
    types             defines array types for annotations
    flags             defines the bits of `fastroll.Flag`

When Python calls a kernel, the compiled code runs if it is in `kernel_cache`. Otherwise `route` decides.
"""
