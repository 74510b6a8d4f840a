"""The commands' charts. They use no pyplot, so need no display and change no global state.

`roll`, `track`, `spectra`, `study`, `decay` and `waves` (which has heave too) each draw their commands' findings, on
a figure from `canvas`, which also saves it. `report` is the HTML page of an archive, with `report_charts` in it.
"""
