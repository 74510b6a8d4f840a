"""Standard sea spectra, and deep-water waves as a moving ship encounters them.

A sea starts as a formula (`_models`). It can be converted to a ship's encounter frequency (`_encounter`, with the
dispersion relation in `_physics`), to a record in time, or to a measure of comfort (`_comfort`, `_sickness`).
With a ship's table of RAOs (`_response_table`), it gives the ship's motion at each speed and heading (`_polar`).
`_hull` gives the cross-spectra of roll, pitch and heave, for simulations.

Examples
--------
>>> from fastroll import seas
>>> sea = seas.jonswap(2.0, 6.0) + seas.swell(1.5, 14.0)
>>> print(round(sea.significant_height, 2), round(sea.peak_period))
2.5 14
"""

from fastroll.seas._encounter import encounter_frequency, encounter_spectrum, slope_spectrum, wave_record
from fastroll.seas._models import Sea, issc, ittc, jonswap, neumann, pierson_moskowitz, swell
from fastroll.seas._physics import froude_factor, wavelength, wavenumber
from fastroll.seas._polar import Polar
from fastroll.seas._response_table import ResponseTable

__all__ = [
    "Polar",
    "ResponseTable",
    "Sea",
    "encounter_frequency",
    "encounter_spectrum",
    "froude_factor",
    "issc",
    "ittc",
    "jonswap",
    "neumann",
    "pierson_moskowitz",
    "slope_spectrum",
    "swell",
    "wave_record",
    "wavelength",
    "wavenumber",
]
