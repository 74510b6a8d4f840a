"""Kernels that simulate records, and that compute their theoretical peak probabilities.

random_normals      generates normal random numbers, with a separate stream for each trial
subdivision         raises the sample rate of a record that was generated at a lower rate
coherent_motions    draws the Fourier coefficients of several coherent channels
oscillator          steps a rolling ship through time, driven by white noise or by a sea, or in a free decay
peak_probabilities  computes the probability that each bin of a spectrum is the highest, without simulation
quadrature          builds the tables for that integral
"""
