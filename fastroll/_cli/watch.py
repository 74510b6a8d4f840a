"""The `fastroll watch` command."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fastroll._cli import options
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._io.live.feeds import Feed

_ADDRESS = "[HOST:]PORT"


def _open_feed(file: Path | None, tcp: str | None, udp: str | None, timeout: float) -> "Feed":
    """Open the file, TCP or UDP feed that the user gave, or standard input if none was given."""
    from fastroll._io.live import feeds

    if [file, tcp, udp].count(None) < 2:
        raise FastrollError("give one feed: a file, --tcp or --udp")
    if tcp is not None:
        return feeds.tcp(feeds.Address.parse("--tcp", tcp), timeout)
    if udp is not None:
        return feeds.udp(feeds.Address.parse("--udp", udp))
    if file is None or str(file) == "-":
        return feeds.standard_input()
    return feeds.growing_file(file)


@options.reads_files
def watch(
    reader: options.Reader,
    file: Annotated[
        Path | None,
        Argument(
            help="Log file to follow as it grows or is rotated.  [default: standard input]", metavar="[FILE]"
        ),
    ] = None,
    tcp: Annotated[
        str | None,
        Option(help="Connect to this TCP address. The default host is loopback.", metavar=_ADDRESS),
    ] = None,
    udp: Annotated[
        str | None,
        Option(
            help="Listen at this UDP address. The default host is loopback; use 0.0.0.0 to receive broadcasts.",
            metavar=_ADDRESS,
        ),
    ] = None,
    channel: options.Channel = None,
    unit: options.Unit = None,
    pitch: options.PitchChannel = None,
    heave: options.HeaveChannel = None,
    periods: options.Periods = None,
    beam: options.Beam = None,
    draught: options.Draught = None,
    length: options.Length = None,
    gyradius: options.Gyradius = None,
    reference: options.Reference = None,
    rolling_coefficient: options.RollingCoefficient = None,
    sensor_heel: options.SensorHeel = None,
    gm_limit: Annotated[float | None, Option(help="Raise an alarm if GM is below this limit, m.")] = None,
    period_limit: Annotated[
        float | None, Option(help="Raise an alarm if the roll period is above this limit, s.")
    ] = None,
    duration: Annotated[float, Option(help="Length of each window, s.")] = 1200.0,
    step: Annotated[
        float | None,
        Option(help="Time between the starts of consecutive windows, s.  [default: a quarter of --duration]"),
    ] = None,
    timeout: Annotated[
        float, Option(help="Time without a sample after which the feed is reported as stopped, s.")
    ] = 30.0,
    screen: options.Screen = True,
    json: Annotated[bool, Option("--json", help="Print one line of JSON per window.")] = False,
) -> None:
    """Monitor a ship's roll period and GM from a live feed.

    Press Ctrl-C to stop. This is not an approved stability instrument.
    """
    from fastroll._cli.watch_display import Display
    from fastroll._io.channels.selection import ChannelOptions
    from fastroll._roll.options import RollOptions
    from fastroll._roll.stability import Particulars
    from fastroll._workflows.alarm import Alarm
    from fastroll._workflows.watch import Watch, WatchOptions

    ship = Particulars(
        gyradius, beam, draught, length, reference, options.number_or_name(rolling_coefficient), sensor_heel
    )
    channels = ChannelOptions(names={"roll": channel, "pitch": pitch, "heave": heave}, units={"roll": unit})
    plan = WatchOptions(
        reader.options(),
        channels,
        RollOptions(method="posterior", periods=periods, screen=screen),
        ship,
        duration,
        step,
        timeout,
    )
    alarm = Alarm(ship, gm_limit, period_limit)
    events = Watch(plan, alarm).follow(_open_feed(file, tcp, udp, timeout))
    with contextlib.suppress(KeyboardInterrupt), Display(alarm, as_json=json) as display:
        for event in events:
            display.show(event)
