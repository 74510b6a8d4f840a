"""Shared code of the commands that analyse test runs: one file or many, a table of results, and full scale.

A command supplies a function that analyses a list of files and returns a `Report`. `Campaign.run` then either shows
a single report, or analyses each file separately and shows a table with one row per file.
"""

import functools
import glob
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from fastroll._cli import output, run_table
from fastroll._cli.run_table import Row
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._core.flags import Flag
    from fastroll._workflows.full_scale import FroudeScale

SOME_FAILED = 3  # exit status when at least one file could not be analysed

Files = Annotated[
    list[Path],
    Argument(help="Log files in any supported format, or patterns such as runs/*.csv.", metavar="FILE"),
]


@dataclass(frozen=True)
class Report:
    """The results of a command, ready for output as text, JSON, CSV or a plot."""

    fields: Mapping[str, object]  # for JSON and CSV
    flags: "Flag"
    more_warnings: list[str]  # in addition to the warnings for the flags
    notes: list[str]
    show: Callable[[], None]  # prints the results as text
    plot: Callable[[Path, str], None]  # draws the results, given a file name and a title
    subject: Any  # the data that the plot of all runs needs
    parts: Sequence["Report"] = ()  # one per file, if the files were combined without pooling
    channels: Sequence["Report"] = ()  # one per row of the table, if a file has several rows

    @property
    def warnings(self) -> list[str]:
        """The warnings for the flags, followed by the additional warnings."""
        from fastroll._core.flags import as_warnings

        return [*as_warnings(self.flags), *self.more_warnings]


@dataclass(frozen=True)
class Campaign:
    """The options shared by the commands that accept several runs."""

    each: Annotated[
        bool,
        Option("--each", help="Analyse each file separately, and print a table with one row per file."),
    ] = False
    csv: Annotated[
        Path | None, Option(help="Write the table of results to this CSV file.", metavar="FILE")
    ] = None
    scale: Annotated[
        float | None,
        Option(
            help="Ratio of ship length to model length. Results are converted to full scale by Froude's law. "
            "Give all other options at model scale.",
            metavar="RATIO",
        ),
    ] = None
    span: Annotated[
        tuple[float, float] | None,
        Option(help="Time range to analyse, s from the start of the file.", metavar="START END"),
    ] = None
    plot: Annotated[
        Path | None, Option(help="Plot the result to this PNG, SVG or PDF file.", metavar="FILE")
    ] = None
    json: Annotated[bool, Option("--json", help="Print the result as one JSON object.")] = False

    @functools.cached_property
    def to_full_scale(self) -> "FroudeScale":
        """The Froude scaling given by --scale, after validation. The ratio is 1 without that option."""
        from fastroll._core.froude import check_ratio
        from fastroll._workflows.full_scale import FroudeScale

        return FroudeScale(1.0 if self.scale is None else check_ratio("--scale", self.scale))

    def is_one_by_one(self, files: Sequence[Path], pools: bool) -> bool:
        """Return whether each file is analysed separately. `pools` is true if the command can pool several files."""
        return self.each or (len(files) > 1 and not pools)

    def files(self, given: Sequence[Path], curve: Path | None = None) -> list[Path]:
        """Check the shared options, and return the input files with patterns expanded (Windows shells do not).

        `curve` is a second table that the command will write.
        """
        files = [file for pattern in given for file in _expand_pattern(pattern)]
        self.to_full_scale  # noqa: B018
        if self.span and not 0.0 <= self.span[0] < self.span[1]:
            raise FastrollError(
                f"--span must be a start and a later end, in seconds, not {self.span[0]:g} {self.span[1]:g}"
            )
        if self.plot:
            from fastroll._plot.canvas import check_plot_name

            check_plot_name(self.plot)
        if curve and self.csv and curve.resolve() == self.csv.resolve():
            raise FastrollError("--csv and --curve must name different files")
        for option, table in (("--csv", self.csv), ("--curve", curve)):
            if table and table.exists():
                # If the user forgets the name after the option, the first log is taken as that name.
                if table.is_file() and not run_table.is_ours(table):
                    raise FastrollError(
                        f"{table}: {option} would overwrite a file that is not a fastroll table and may be a log; "
                        "give another name"
                    )
                # A pattern may match the table that an earlier command wrote.
                files = [file for file in files if not (file.exists() and file.samefile(table))]
        for target in filter(None, (self.csv, curve, self.plot)):
            _check_writable(target)
        if not files:
            raise FastrollError("there is no log among the files")
        return files

    def run(
        self,
        files: list[Path],
        analyse: Callable[[list[Path]], Report],
        headings: Mapping[str, str],
        plot_all: str,
        *,
        pools: bool = False,
        plot_options: Sequence[object] = (),
    ) -> None:
        """Analyse the files, and print, plot and save the results as the options request.

        `headings` maps field names to the column headings of the printed table. `plot_all` is the name of the function
        in `_plot.campaign` that plots all runs, with `plot_options`. If `pools` is true, several files are analysed
        together by default.
        """
        if self.is_one_by_one(files, pools):
            self._run_each(files, analyse, headings, plot_all, plot_options)
            return
        report = analyse(files)
        if self.plot:
            others = f" and {len(files) - 1} more" if files[1:] else ""
            report.plot(self.plot, self._title_with_scale(files[0].name + others))
        if self.csv:
            rows = [self._row(str(file), part) for file, part in zip(files, report.parts, strict=False)]
            run_table.write_csv(self.csv, rows or [self._row(" + ".join(map(str, files)), report)])
        if self.json:
            output.print_json({**report.fields, **self._scale_fields()})
        else:
            self._print_scale()
            report.show()
        output.remarks(report.warnings, dict.fromkeys(report.notes), as_json=self.json)

    def _run_each(
        self,
        files: list[Path],
        analyse: Callable[[list[Path]], Report],
        headings: Mapping[str, str],
        plot_all: str,
        plot_options: Sequence[object],
    ) -> None:
        """Analyse each file separately and output one row per file. Exit with `SOME_FAILED` if any file fails."""
        from fastroll._core.progress import Progress
        from fastroll_kernels.support import route

        rows = []
        subjects = {}
        route.expect(len(files), 0)
        with Progress(len(files), "files", None) as bar:
            for file, name in zip(files, _short_names(files), strict=True):
                try:
                    report = analyse([file])
                    rows.append(self._row(str(file), report)._replace(name=name))
                    subjects[name] = report.subject
                except (FastrollError, OSError, MemoryError) as error:
                    reason = str(error).removeprefix(f"{file}: ") or "there is not enough memory"
                    rows.append(Row(str(file), name, self._scale_fields(), None, [], [], reason))
                bar.advance(1)
        if self.csv:
            run_table.write_csv(self.csv, rows)
        if self.plot and subjects:
            from fastroll._plot import campaign

            getattr(campaign, plot_all)(
                self.plot, self._title_with_scale(f"{len(subjects)} runs"), subjects, *plot_options
            )
        if self.json:
            output.print_json({"runs": [row.as_json() for row in rows], **self._scale_fields()})
        else:
            self._print_scale()
            run_table.show(rows, headings)
        run_table.remark(rows, as_json=self.json)
        if any(row.error for row in rows):
            raise Exit(SOME_FAILED)

    def _row(self, file: str, report: Report) -> Row:
        """Convert a report to a table row, dropping repeated notes."""
        fields = {**report.fields, **self._scale_fields()}
        notes = list(dict.fromkeys(report.notes))
        channels = [self._row(file, channel) for channel in report.channels]
        return Row(file, file, fields, report.flags, report.warnings, notes, "", channels)

    def _scale_fields(self) -> dict[str, object]:
        """Return the output fields that mark the results as full scale, or no fields without --scale."""
        return {} if self.scale is None else {"scale": self.scale, "full_scale": True}

    def _title_with_scale(self, title: str) -> str:
        """Append the scale to a plot title, if --scale was given."""
        return title if self.scale is None else f"{title}, at full scale (1:{self.scale:g})"

    def _print_scale(self) -> None:
        """Print that the values are at full scale, if --scale was given."""
        if self.scale is not None:
            output.say(f"All values are at full scale, by Froude's law from 1:{self.scale:g}.")
            output.say()


def _check_writable(target: Path) -> None:
    """Raise an error if a file cannot be written.

    On Windows the only reliable test is to open the file, because a spreadsheet program locks a file that it has open.
    """
    is_new = not os.path.lexists(target)
    try:
        target.open("ab").close()
    except OSError as error:
        hint = ""
        if isinstance(error, PermissionError) and not is_new:
            hint = "; close it if another program has it open"
        raise FastrollError(f"{target} cannot be written: {error.strerror}{hint}") from None
    if is_new:
        target.unlink(missing_ok=True)


def _expand_pattern(pattern: Path) -> list[Path]:
    """Return the files that match a glob pattern, in natural order, so that run10 follows run9."""
    if pattern.exists() or not any(mark in str(pattern) for mark in "*?["):
        return [pattern]
    found = [Path(name) for name in glob.glob(str(pattern), recursive=True) if Path(name).is_file()]  # noqa: PTH207
    if not found:
        raise FastrollError(f"no file matches {pattern}")
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), str(file)))


def _short_names(files: list[Path]) -> list[str]:
    """Return the file names without folders, or the full paths if different files have the same name."""
    names = [file.name for file in files]
    return names if len(set(names)) == len(set(files)) else list(map(str, files))
