"""Arithmetic on several numbers at once, for the loops that LLVM will not vectorise by itself.

    eight_doubles    a vector of eight float64: load, store, multiply-add, sums and extremes
    eight_pairs      a vector of eight pairs, in float32 or float64, such as real and imaginary parts
    matrix_products  small matrix products, built on the pairs
    elementary       exp, log, sine and cosine as polynomials, which leave a loop free to vectorise
    cholesky         small symmetric linear systems, for the fits

To read a kernel that uses them, take a vector for a short NumPy array: with the JIT off, it is one.
"""
