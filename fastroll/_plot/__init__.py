"""Charts. The command-line charts do not use pyplot, so they need no display and change no global state.

`roll`, `track`, `spectra`, `regular`, `study`, `decay` and `waves` (which includes heave) each draw the results of
their commands. `canvas` creates and saves the figure. `campaign` draws many runs in one chart, using `overlays`.
The `show_` functions in these modules draw the same panels for a result's `plot` method, which calls them through
`results`. `polar` draws a motion against heading and speed.
`report` writes the HTML report of an archive, with the elements in `report_html`; `report_charts` draws its charts.
"""
