"""What `fastroll watch` prints: a line for each window, and on a terminal one more that keeps up with the present."""

import math
import shutil
import sys
from datetime import timedelta
from typing import Self

from fastroll._cli import output
from fastroll._core.flags import Flag
from fastroll._roll.advice import as_percent, step_in_words
from fastroll._roll.stability import LARGE_HEEL
from fastroll._workflows.alarm import Alarm, Level
from fastroll._workflows.watch import Status, Tick

_CAUTION = "This is no approved stability instrument, and no substitute for an inclining test or the loading computer."
_REASONS = {
    Flag.STUCK: "the sensor is stuck",
    Flag.CLIPPED: "the sensor is clipped",
    Flag.UNSIGNED: "the angle has no sign",
    Flag.UNDERSAMPLED: "the sensor updates too slowly",
    Flag.CALM: "the ship hardly rolls",
    Flag.FORCED: "the roll is too steady for waves, as from an autopilot or fins",
    Flag.IMPLAUSIBLE: "the period found is too short for a monohull of this size",
    Flag.FEW_SEGMENTS: "too few samples",
    Flag.NO_RESONANCE: "no roll period shows, as in port or with hardly any GM",
}
_DOUBTS = {
    Flag.FEW_CYCLES: "the window is short for this ship",
    Flag.IMPLAUSIBLE: _REASONS[Flag.IMPLAUSIBLE],
    Flag.LARGE_ANGLE: "GM reads high at so large an angle",
}


def _length(seconds: float) -> str:
    if seconds < 120.0:
        return f"{max(seconds, 0.0):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200.0 else f"{seconds / 3600:.1f} h"


def _values(status: Status, *, with_intervals: bool) -> str:
    values = [
        ("period", status.period, status.period_interval, "s"),
        ("GM", status.gm, status.gm_interval, "m"),
    ]
    return ", ".join(
        f"{name} {output.number(value, unit, 3)}"
        + (f" ({output.span(*ends, '', 3)})" if with_intervals else "")
        for name, value, ends, unit in values
        if math.isfinite(value)
    )


def _verdict(status: Status) -> str:
    if Flag.CARRIED in status.flags:
        reason = next((f": {words}" for flag, words in _REASONS.items() if flag in status.flags), "")
        return f"not measured{reason}"
    values, chance = _values(status, with_intervals=True), as_percent(status.probability)
    if status.ok:
        return f"{values}; {chance} sure to be within 5%"
    if status.disputed:
        latest = f"{status.window_period:.3g} s"
        return f"NOT SURE: the latest windows give about {latest}, and disagree with the pooled {values}"
    why = next(
        (words for flag, words in _DOUBTS.items() if flag in status.flags), f"{chance} to be within 5%"
    )
    return f"not sure, {why}: {values}"


class Display:
    def __init__(self, alarm: Alarm, *, as_json: bool) -> None:
        self._alarm, self._as_json = alarm, as_json
        self._is_terminal = sys.stdout.isatty() and not as_json
        self._status: Status | None = None
        self._level: Level = None  # of the alarm, as last shown
        self._width = 0  # of the present's line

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
        if isinstance(event, Tick):
            self._redraw(self._present(event))
        else:
            self._redraw("")
            sys.stdout.flush()
            if isinstance(event, str):
                output.complain(event, "note")
            elif self._as_json:
                output.print_json(vars(event))
            else:
                self._say(event)
                self._status = event
        sys.stdout.flush()

    def _say(self, status: Status) -> None:
        if status.event == "stopped":
            last = _values(status, with_intervals=False)
            stale = f" The last {last} may no longer hold." if last else ""
            output.say(f"FEED STOPPED: no sample for {_length(status.age)}.{stale}")
            return
        elapsed = str(timedelta(seconds=round(status.seconds)))
        when = status.time.replace("T", " ").replace("Z", " UTC") if status.time else elapsed
        unchecked = ", so THE LIMIT IS NOT CHECKED" if self._alarm and Flag.CARRIED in status.flags else ""
        heel = f"; STEADY HEEL {abs(status.heel):.0f}°" if abs(status.heel) >= LARGE_HEEL else ""
        output.say(f"{when}  {_verdict(status)}{unchecked}{heel}; last sample {_length(status.age)} ago")
        if math.isfinite(status.change):
            ago, chance = (
                _length(status.seconds - status.change_seconds),
                as_percent(status.change_probability),
            )
            output.say(
                f"CHANGE: about {ago} before, the period became {step_in_words(status.change)}; {chance} certain."
            )
        if status.alarm:
            output.say(
                f"ALARM{'' if status.alarm == 'confirmed' else ', not yet confirmed'}: {self._alarm.reason}."
            )
        elif self._level:
            output.say("The alarm is over: she is within her limit.")
        if self._is_terminal and status.alarm and status.alarm != self._level:
            sys.stdout.write("\a")
        self._level = status.alarm

    def _present(self, tick: Tick) -> str:
        status, words = self._status, ["ALARM"] if self._level else []
        if math.isnan(tick.age):
            return "No sample has come" if tick.is_stopped else "Waiting for samples"
        if tick.is_stopped:
            words.append("FEED STOPPED")
        elif status is not None:
            words.append(
                f"Now {_values(status, with_intervals=False)}"
                if status.ok and tick.is_current
                else "No sure answer now"
            )
        words.append(f"last sample {_length(tick.age)} ago")
        if not tick.is_stopped:
            words.append(f"{'first' if status is None else 'next'} window in {_length(tick.seconds_to_go)}")
        return " | ".join(words)

    def _redraw(self, line: str) -> None:
        if self._is_terminal and (line or self._width):
            line = line[: shutil.get_terminal_size().columns - 1]
            sys.stdout.write(f"\r{line.ljust(self._width)}\r")
            self._width = len(line)
