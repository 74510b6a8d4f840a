"""Integration of acceleration to displacement, by Dalzell's fast convolution.

integration  detrends a record for FFTW, filters its transform, and writes the result
cutoff       uses that transform to choose the frequency below which the filter attenuates
"""
