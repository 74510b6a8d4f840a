"""SIMD arithmetic, for the loops that LLVM does not vectorise by itself.

    eight_doubles    a vector of eight float64 values: load, store, multiply-add, sums and extremes
    eight_pairs      a vector of eight pairs in float32 or float64, such as real and imaginary parts
    matrix_products  small matrix products, built on the pairs
    elementary       exp, log, sine and cosine as polynomials, so that loops that call them can be vectorised
    characters       tests on 32 characters at once, for the parsers
    cholesky         small symmetric linear systems, for the fits

When you read a kernel, think of a vector as a short NumPy array. With the JIT disabled, it is exactly that.
"""
