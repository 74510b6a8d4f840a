"""Kernels that sum the power of a record's segments. `fastroll._engine.averaging` picks the cheaper of two routes.

low_rank_route      for a narrow band: computes a few projections of each segment, without an FFT
fft_frames          for a wide band: fills FFTW's buffers with segments, and sums the power of the transforms
interpolation       interpolates the power to any frequency, from the nodes at which either route gives it
gapped_periodogram  for the fits: prepares one transform of a whole record, tapered around its gaps
"""
