"""What the commands for test runs share: one file or many, a table of them, and full scale.

A command says how to analyse some files, as a function that returns a `Report`. `Campaign.run` then either shows that
one report, or goes through the files one by one and makes a row of each.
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

SOME_FAILED = 3  # the exit status

Files = Annotated[
    list[Path],
    Argument(help="Logs, in any known format, or patterns such as runs/*.csv.", metavar="FILE"),
]


@dataclass(frozen=True)
class Report:
    """What a command found, ready to be put out in any form."""

    fields: Mapping[str, object]  # for JSON and CSV
    flags: "Flag"
    more_warnings: list[str]  # than those of the flags
    notes: list[str]
    show: Callable[[], None]  # prints the text
    plot: Callable[[Path, str], None]  # draws it in that file, with that title
    subject: Any  # what the campaign's chart needs of it
    parts: Sequence["Report"] = ()  # one for each file, if they were put side by side and not pooled

    @property
    def warnings(self) -> list[str]:
        from fastroll._core.flags import as_warnings

        return [*as_warnings(self.flags), *self.more_warnings]


@dataclass(frozen=True)
class Campaign:
    """The options that these commands share."""

    each: Annotated[
        bool,
        Option("--each", help="Analyse each file by itself, for a row of one table."),
    ] = False
    csv: Annotated[Path | None, Option(help="Write the table to this CSV file.", metavar="FILE")] = None
    scale: Annotated[
        float | None,
        Option(
            help="The ship's length over the model's: results are then at full scale, by Froude's law. "
            "The other options stay at the model's.",
            metavar="RATIO",
        ),
    ] = None
    span: Annotated[
        tuple[float, float] | None,
        Option(help="The part to use, s from the file's start.", metavar="START END"),
    ] = None
    plot: Annotated[
        Path | None, Option(help="Draw the result in this file: PNG, SVG or PDF.", metavar="FILE")
    ] = None
    json: Annotated[bool, Option("--json", help="Print the result's fields as one JSON object.")] = False

    @functools.cached_property
    def to_full_scale(self) -> "FroudeScale":
        from fastroll._core import checks
        from fastroll._workflows.full_scale import FroudeScale

        if self.scale is not None and checks.positive("--scale", self.scale) < 1.0:
            raise FastrollError(
                f"--scale is the ship's length over the model's, as 50 for 1:50, not {self.scale:g}"
            )
        return FroudeScale(self.scale or 1.0)

    def is_one_by_one(self, files: Sequence[Path], pools: bool) -> bool:
        return self.each or (len(files) > 1 and not pools)

    def files(self, given: Sequence[Path]) -> list[Path]:
        """With patterns expanded, which Windows leaves to the program; and these options checked."""
        files = [file for pattern in given for file in _expanded(pattern)]
        self.to_full_scale  # noqa: B018
        if self.span and not 0.0 <= self.span[0] < self.span[1]:
            raise FastrollError(
                f"--span must be a start and a later end, s, not {self.span[0]:g} {self.span[1]:g}"
            )
        if self.plot:
            from fastroll._plot.canvas import check_plot_name

            check_plot_name(self.plot)
        if self.csv and self.csv.exists():
            if self.csv.is_file() and not run_table.is_ours(self.csv):  # as when its own name was forgotten
                raise FastrollError(
                    f"{self.csv}: --csv would overwrite a file that is no table of ours, such as a log"
                )
            files = [
                file for file in files if not (file.exists() and file.samefile(self.csv))
            ]  # the last run's
        for target in filter(None, (self.csv, self.plot)):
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
    ) -> None:
        """`headings` are the printed table's, by field. `plot_all` names the chart, in `_plot.campaign`."""
        if self.is_one_by_one(files, pools):
            self._run_each(files, analyse, headings, plot_all)
            return
        report = analyse(files)
        if self.plot:
            report.plot(
                self.plot, self._titled(files[0].name + (f" and {len(files) - 1} more" if files[1:] else ""))
            )
        if self.csv:
            rows = [self._row(str(file), part) for file, part in zip(files, report.parts, strict=False)]
            run_table.write_csv(self.csv, rows or [self._row(" + ".join(map(str, files)), report)])
        if self.json:
            output.print_json({**report.fields, **self._label()})
        else:
            self._say_the_scale()
            report.show()
        output.remarks(report.warnings, dict.fromkeys(report.notes), as_json=self.json)

    def _run_each(
        self,
        files: list[Path],
        analyse: Callable[[list[Path]], Report],
        headings: Mapping[str, str],
        plot_all: str,
    ) -> None:
        from fastroll._core.progress import Progress
        from fastroll_kernels.support import route

        rows, subjects = [], {}
        route.expect(len(files), 0)
        with Progress(len(files), "files", None) as bar:
            for file, name in zip(files, _short_names(files), strict=True):
                try:
                    report = analyse([file])
                    rows.append(self._row(str(file), report)._replace(name=name))
                    subjects[name] = report.subject
                except (FastrollError, OSError, MemoryError) as error:
                    reason = str(error).removeprefix(f"{file}: ") or "there is not enough memory"
                    rows.append(Row(str(file), name, self._label(), None, [], [], reason))
                bar.advance(1)
        if self.csv:
            run_table.write_csv(self.csv, rows)
        if self.plot and subjects:
            from fastroll._plot import campaign

            getattr(campaign, plot_all)(self.plot, self._titled(f"{len(subjects)} runs"), subjects)
        if self.json:
            output.print_json({"runs": [row.as_json() for row in rows], **self._label()})
        else:
            self._say_the_scale()
            run_table.show(rows, headings)
        run_table.remark(rows, as_json=self.json)
        if any(row.error for row in rows):
            raise Exit(SOME_FAILED)

    def _row(self, file: str, report: Report) -> Row:
        fields = {**report.fields, **self._label()}
        return Row(file, file, fields, report.flags, report.warnings, list(dict.fromkeys(report.notes)), "")

    def _label(self) -> dict[str, object]:
        return {} if self.scale is None else {"scale": self.scale, "full_scale": True}

    def _titled(self, title: str) -> str:
        return title if self.scale is None else f"{title}, at full scale (1:{self.scale:g})"

    def _say_the_scale(self) -> None:
        if self.scale is not None:
            output.say(f"All values are at full scale, by Froude's law from 1:{self.scale:g}.")
            output.say()


def _check_writable(target: Path) -> None:
    """Only opening it shows whether Windows will allow it: a spreadsheet locks the file that it has open."""
    is_new = not os.path.lexists(target)
    try:
        target.open("ab").close()
    except OSError as error:
        hint = (
            "; close it if another program has it open"
            if isinstance(error, PermissionError) and not is_new
            else ""
        )
        raise FastrollError(f"{target} cannot be written: {error.strerror}{hint}") from None
    if is_new:
        target.unlink(missing_ok=True)


def _expanded(pattern: Path) -> list[Path]:
    """In the order of any numbers in their names, so that run10 follows run9."""
    if pattern.exists() or not any(mark in str(pattern) for mark in "*?["):
        return [pattern]
    found = [Path(name) for name in glob.glob(str(pattern), recursive=True) if Path(name).is_file()]  # noqa: PTH207
    if not found:
        raise FastrollError(f"no file matches {pattern}")
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), str(file)))


def _short_names(files: list[Path]) -> list[str]:
    """Without their folders, unless those tell them apart."""
    names = [file.name for file in files]
    return names if len(set(names)) == len(set(files)) else list(map(str, files))
