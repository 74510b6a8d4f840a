"""The output of `fastroll watch`: one line per window and, on a terminal, a status line that updates continuously."""

import math
import shutil
import sys
from datetime import timedelta
from typing import Self

from fastroll._cli import output
from fastroll._core.flags import Flag
from fastroll._roll import resonance
from fastroll._roll.advice import as_percent, step_in_words
from fastroll._roll.stability import LARGE_HEEL
from fastroll._workflows.alarm import Alarm, Level
from fastroll._workflows.watch import Status, Tick

_CAUTION = "This is not an approved stability instrument. It cannot replace an inclining test or the loading computer."
_WINDOWS_TO_END = 3  # windows without resonance after which a spell is over
# Why a window gave no measurement. The first flag that is set is reported.
_REASONS = {
    Flag.STUCK: "the sensor is stuck",
    Flag.CLIPPED: "the sensor is clipped",
    Flag.UNSIGNED: "the angle has no sign",
    Flag.UNDERSAMPLED: "the sensor updates too slowly",
    Flag.CALM: "the ship hardly rolls",
    Flag.FORCED: "the roll is too steady to be caused by waves, and may come from an autopilot or fins",
    Flag.IMPLAUSIBLE: "the period found is too short for a monohull of this size",
    Flag.FEW_SEGMENTS: "too few samples",
    Flag.NO_RESONANCE: "no roll resonance is visible, as happens in port or when GM is near zero",
}
# Why a measurement is not ok. The first flag that is set is reported.
_DOUBTS = {
    Flag.FEW_CYCLES: "the window is short for this ship",
    Flag.IMPLAUSIBLE: _REASONS[Flag.IMPLAUSIBLE],
    Flag.LARGE_ANGLE: "GM is overestimated at such a large angle",
}


def _format_duration(seconds: float) -> str:
    """Format a duration in seconds, minutes or hours, according to its length."""
    if seconds < 120.0:
        return f"{max(seconds, 0.0):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200.0 else f"{seconds / 3600:.1f} h"


def _format_values(status: Status, *, with_intervals: bool) -> str:
    """Format the period and GM, optionally with their 95% intervals. A value that is not finite is omitted."""
    values = [
        ("period", status.period, status.period_interval, "s"),
        ("GM", status.gm, status.gm_interval, "m"),
    ]
    parts = []
    for name, value, ends, unit in values:
        if math.isfinite(value):
            text = f"{name} {output.number(value, unit, 3)}"
            if with_intervals:
                text += f" ({output.span(*ends, '', 3)})"
            parts.append(text)
    return ", ".join(parts)


def _verdict(status: Status) -> str:
    """Describe the result of one window: its values and their reliability, or why nothing was measured."""
    if Flag.CARRIED in status.flags:
        reason = next((f": {words}" for flag, words in _REASONS.items() if flag in status.flags), "")
        return f"not measured{reason}"
    values = _format_values(status, with_intervals=True)
    probability = as_percent(status.probability)
    if status.ok:
        return f"{values}; {probability} probability of being within 5%"
    if status.disputed:
        latest = f"{status.window_period:.3g} s"
        return f"NOT SURE: the latest windows give about {latest}, and disagree with the pooled {values}"
    why = next(
        (words for flag, words in _DOUBTS.items() if flag in status.flags),
        f"{probability} probability of being within 5%",
    )
    return f"not sure, {why}: {values}"


class Display:
    """A context manager that prints the events of a live feed, as text or as JSON."""

    def __init__(self, alarm: Alarm, *, as_json: bool) -> None:
        self._alarm = alarm
        self._as_json = as_json
        self._is_terminal = sys.stdout.isatty() and not as_json
        self._status: Status | None = None
        self._level: Level = None  # of the alarm, as last shown
        self._resonance: str | None = None  # as last announced
        self._windows_clear = 0  # consecutive windows that were not near a resonance
        self._width = 0  # of the status line, in characters

    def __enter__(self) -> Self:
        if self._as_json:
            output.complain(_CAUTION, "note")
        else:
            output.paragraph(_CAUTION)
        sys.stdout.flush()
        return self

    def __exit__(self, *_: object) -> None:
        self._redraw("")
        sys.stdout.flush()

    def show(self, event: Status | Tick | str) -> None:
        """Print a status or a note, or update the status line for a tick."""
        if isinstance(event, Tick):
            self._redraw(self._status_line(event))
        else:
            self._redraw("")
            sys.stdout.flush()
            if isinstance(event, str):
                output.complain(event, "note")
            elif self._as_json:
                output.print_json(vars(event))
            else:
                self._print_status(event)
                self._status = event
        sys.stdout.flush()

    def _print_status(self, status: Status) -> None:
        """Print the result of a window, with any change of period or alarm, or report that the feed has stopped."""
        if status.event == "stopped":
            last = _format_values(status, with_intervals=False)
            stale = f" The last {last} may no longer be valid." if last else ""
            output.say(f"FEED STOPPED: no sample for {_format_duration(status.age)}.{stale}")
            return
        elapsed = str(timedelta(seconds=round(status.seconds)))
        when = status.time.replace("T", " ").replace("Z", " UTC") if status.time else elapsed
        unchecked = ", so THE LIMIT IS NOT CHECKED" if self._alarm and Flag.CARRIED in status.flags else ""
        heel = f"; STEADY HEEL {abs(status.heel):.0f}°" if abs(status.heel) >= LARGE_HEEL else ""
        output.say(
            f"{when}  {_verdict(status)}{unchecked}{heel}; last sample {_format_duration(status.age)} ago"
        )
        if math.isfinite(status.change):
            ago = _format_duration(status.seconds - status.change_seconds)
            probability = as_percent(status.change_probability)
            output.say(
                f"CHANGE: about {ago} earlier, the period became {step_in_words(status.change)}; "
                f"the probability of this change is {probability}."
            )
        self._print_resonance(status)
        if status.alarm:
            label = "ALARM" if status.alarm == "confirmed" else "ALARM, not yet confirmed"
            output.say(f"{label}: {self._alarm.reason}.")
        elif self._level:
            output.say("The alarm is over: the ship is within its limit.")
        if self._is_terminal and status.alarm and status.alarm != self._level:
            sys.stdout.write("\a")
        self._level = status.alarm

    def _print_resonance(self, status: Status) -> None:
        """Say when the ship comes near a resonance, and when it has left it. A single window does not end a spell."""
        self._windows_clear = 0 if status.resonance else self._windows_clear + 1
        if status.resonance and status.resonance != self._resonance:
            self._resonance = status.resonance
            output.say(
                f"NEAR {status.resonance.upper()} RESONANCE: the waves are met every {status.encounter_period:.3g} s, "
                f"and the roll period is {status.period:.3g} s. {resonance.CAUTION}"
            )
        elif self._resonance and self._windows_clear >= _WINDOWS_TO_END:
            output.say(f"The last {_WINDOWS_TO_END} windows do not show {self._resonance} resonance.")
            self._resonance = None

    def _status_line(self, tick: Tick) -> str:
        """Return the status line: any alarm, the latest values, the age of the last sample, and the time to wait."""
        status = self._status
        words = ["ALARM"] if self._level else []
        if math.isnan(tick.age):
            return "No sample has arrived" if tick.is_stopped else "Waiting for samples"
        if tick.is_stopped:
            words.append("FEED STOPPED")
        elif status is not None:
            if status.ok and tick.is_current:
                words.append(f"Now {_format_values(status, with_intervals=False)}")
            else:
                words.append("No sure answer now")
        words.append(f"last sample {_format_duration(tick.age)} ago")
        if not tick.is_stopped:
            which = "first" if status is None else "next"
            words.append(f"{which} window in {_format_duration(tick.seconds_to_go)}")
        return " | ".join(words)

    def _redraw(self, line: str) -> None:
        """Overwrite the status line, if the output is a terminal. An empty `line` erases it."""
        if self._is_terminal and (line or self._width):
            line = line[: shutil.get_terminal_size().columns - 1]
            sys.stdout.write(f"\r{line.ljust(self._width)}\r")
            self._width = len(line)
