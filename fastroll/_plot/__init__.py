"""The charts. Those of the commands use no pyplot, so need no display and change no global state.

`roll`, `track`, `spectra`, `regular`, `study`, `decay` and `waves` (which has heave too) each draw their commands'
findings, on a figure from `canvas`, which also saves it. `campaign` draws many runs in one chart, with `overlays`.
Their `show_` functions draw the same panels for a result's own `plot`, through `results`. `polar` draws a
motion against heading and speed.
`report` is the HTML page of an archive, with `report_charts` in it.
"""
