"""Spectra, response functions (RAOs), correlation, and the statistics of individual waves.

`spectrum` passes a record through these modules:

    options          turns the caller's options into a layout of segments
    resolution       chooses the default segment length, and flags motion that is too slow or too fast to show
    estimate         averages the segments (Welch's method), through `_engine.averaging`
    whole_record     smooths one long transform, or applies a lag window, as alternatives to Welch's method
    freedom          computes the degrees of freedom
    result           defines `Spectrum`, whose heights and periods come from `moments`

A pair of records passes through `cross` instead of `estimate`, and then through `response` for gain and phase.
`rival` reports a second peak that is about as high as the first.
`bandpass`, `correlation` and `wave_statistics` work in the time domain, separately from these steps. `weibull` fits the
crests that `wave_statistics` finds.
"""

from fastroll._spectra.cross import CrossSpectrum, cross_spectrum
from fastroll._spectra.estimate import SpectrumPlan, spectrum
from fastroll._spectra.response import FrequencyResponse, frequency_response
from fastroll._spectra.result import Spectrum

__all__ = [
    "CrossSpectrum",
    "FrequencyResponse",
    "Spectrum",
    "SpectrumPlan",
    "cross_spectrum",
    "frequency_response",
    "spectrum",
]
