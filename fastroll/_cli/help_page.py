"""Each command's --help: its options in groups, and an example at the end."""

from typing import Any

from typer.core import TyperCommand

# An option that is in none of these is one of the command's own, which come first.
_GROUPS = {
    "Channels": "channel unit quantity wave motion pitch heave heave_unit roll angle_unit az ay ax acceleration_unit "
    "positive pendulum tucker",
    "Segments of the spectrum": "segment df band overlap normalize spacing",
    "Through the log": "track pool",
    "The ship, for GM": "reference gyradius beam draught length rolling_coefficient gm_limit period_limit",
    "Many runs, and models": "each scale span",
    "Reading the file": "time dayfirst timezone source encoding sheet",
    "Running": "workers scheduler",
    "Output": "out plot csv report json",
}
# Options whose place depends on the command.
_OWN_PLACES = {
    "roll": {"window": "Segments of the spectrum", "duration": "Through the log", "step": "Through the log"},
    **{name: {"window": "Segments of the spectrum"} for name in ("spectrum", "response", "study")},
}
_EXAMPLES = {
    "roll": "log.csv --reference 12.0 1.6 --plot roll.png",
    "spectrum": "log.csv --channel heave --plot spectrum.png",
    "response": '"runs/*.csv" --wave probe1 --motion roll --scale 50 --plot response.png',
    "study": "--period 12 --damping 0.05 --sea jonswap:3,9 --duration 1200 --trials 2000",
    "decay": '"runs/*.csv" --each --scale 50 --csv table.csv --plot damping.png',
    "heave": "imu.csv --out heave.csv --plot heave.png",
    "waves": "ship.csv --range air_gap --heave-unit cm --plot waves.png",
    "inspect": "log.csv",
    "reprocess": "logs --out results --reference 12.0 1.6 --report report.html",
    "watch": "--udp 10110 --reference 12.0 1.6 --gm-limit 0.8",
    "warmup": "",
}


class GroupedCommand(TyperCommand):
    """The context and the formatter are Click's, whose classes Typer does not export."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        places = {name: title for title, names in _GROUPS.items() for name in names.split()}
        places |= _OWN_PLACES.get(self.name or "", {})
        if self.name != "study":
            places["fs"] = "Reading the file"
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *_GROUPS)
        }
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None and parameter.param_type_name == "argument":
                sections["Arguments"].append((record[0].partition(" ")[0], record[1]))
            elif record is not None:
                sections[places.get(parameter.name or "", "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  fastroll {self.name} {_EXAMPLES[self.name or '']}".rstrip() + "\n")
