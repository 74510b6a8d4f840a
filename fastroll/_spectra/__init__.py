"""Spectra, response functions, correlation, and the statistics of single waves.

`spectrum` takes a record through

    options          which makes a layout
    resolution       which chooses the segment to suit the motion, and flags what it cannot show
    estimate         which averages segments, through `_engine.averaging`
    whole_record     or smooths one long transform, or windows the lags
    freedom          which counts the degrees of freedom
    result           `Spectrum`, whose heights and periods come from `moments`

Two records go through `cross` in place of `estimate`, and then through `response` for gain and phase.
`rival` names a second peak that is as high as the first.
`correlation` and `wave_statistics` stay in the time domain, and stand alone.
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
