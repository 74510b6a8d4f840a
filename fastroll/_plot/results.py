"""Find the function that draws a result for its `plot` method. Only the module that is needed is imported.

To add a plot for a new kind of result, name its function in `_PICTURES`. The function receives the result and the
caller's axes, or None for a new figure. It returns the axes by letter, with the main panel as "A".
"""

from importlib import import_module

from matplotlib.axes import Axes

from fastroll._core.errors import FastrollError
from fastroll._plot.canvas import finish

# Maps the name of a result's class to its module within `_plot` and its function.
_PICTURES = {
    "Correlation": "spectra.show_correlation",
    "CrossSpectrum": "spectra.show_cross_spectrum",
    "DecayCurves": "decay.show_decay_curves",
    "Distribution": "study.show_distribution",
    "Evaluation": "study.show_evaluation",
    "FleetFit": "study.show_fleet_fit",
    "FrequencyResponse": "spectra.show_response",
    "Harmonics": "regular.show_harmonics",
    "Integral": "waves.show_integral",
    "MetacentricHeight": "roll.show_metacentric_height",
    "MotionSickness": "waves.show_motion_sickness",
    "Posterior": "roll.show_posterior",
    "RadarWaves": "waves.show_radar_waves",
    "Recording": "overlays.show_recording",
    "Results": "track.show_archive",
    "RollDamping": "decay.show_damping",
    "RollEstimate": "roll.show_roll_estimate",
    "RollTrack": "track.show_track",
    "ShipMotions": "study.show_motions",
    "Spectrum": "spectra.show_spectrum",
    "Study": "study.show_study",
    "Table": "study.show_table",
    "TuckerHead": "waves.show_tucker_head",
    "WaveStatistics": "spectra.show_wave_statistics",
}


def draw(result: object, ax: Axes | None, *options: object) -> Axes:
    """Draw a result on `ax`, or on a new figure if that is None, and return the main panel."""
    kinds = [kind.__name__ for kind in type(result).__mro__ if kind.__name__ in _PICTURES]
    if not kinds:
        raise FastrollError(f"a {type(result).__name__} cannot be plotted")
    module, function = _PICTURES[kinds[0]].split(".")
    panels: dict[str, Axes] = getattr(import_module(f"fastroll._plot.{module}"), function)(
        result, ax, *options
    )
    for panel in panels.values():
        finish(panel)
    return panels["A"]
