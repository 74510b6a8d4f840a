"""From acceleration to displacement, by Dalzell's fast convolution.

integration  detrends a record for FFTW, filters its transform, and delivers the result
cutoff       chooses, from that transform, the frequency under which the filter holds back
"""
