"""From a record's segments to their summed power. `fastroll._engine.averaging` picks the cheaper of two routes.

low_rank_route      for a narrow band: a few projections of each segment, and no FFT
fft_frames          for a wide band: fills FFTW's buffers with segments, and sums what comes out
interpolation       either route gives power at a few nodes; this gives it at any frequency between
gapped_periodogram  for the fits: one transform of a whole record, tapered round its gaps
"""
