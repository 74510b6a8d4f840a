"""A log's roll period by each estimator, with GM and a track."""

from dataclasses import replace

from fastroll._io.recording import Recording
from fastroll._roll import RollEstimate, roll_frequency
from fastroll._roll.options import Method, RollOptions
from fastroll._roll.stability import MetacentricHeight, Particulars, metacentric_height
from fastroll._roll.tracking import RollTrack, track_roll

_MOST_WINDOWS = 400  # by default, in a track


def gm_of(estimate: RollEstimate, ship: Particulars) -> MetacentricHeight | None:
    """None if nothing is known of the ship."""
    return metacentric_height(estimate, **vars(ship)) if ship else None


def estimate_by(
    method: Method, recording: Recording, options: RollOptions, keep_spectrum: bool
) -> RollEstimate:
    """For a recording of roll alone."""
    (roll,) = recording.channels.values()
    return roll_frequency(
        roll, recording.fs, keep_spectrum=keep_spectrum, **vars(replace(options, method=method))
    )


def track_by(
    method: Method, recording: Recording, options: RollOptions, duration: float, step: float | None
) -> RollTrack:
    (roll,) = recording.channels.values()
    if step is None:
        step = max(duration / 4, (recording.duration - duration) / _MOST_WINDOWS)
    return track_roll(
        roll, recording.fs, duration=duration, step=step, **vars(replace(options, method=method))
    )
