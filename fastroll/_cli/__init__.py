"""The `fastroll` command. This package parses options and prints results; `_workflows` does the analysis.

This file registers the commands, and turns an error into a one-line message and an exit status. Each command has its
own file, and imports its workflow only when it runs, so that --help is fast:

    roll  spectra  response  study  decay  stats  heave  waves  inspect  reprocess  watch  warmup

`roll_track` prints the output of `roll --track`, and `watch_display` prints the output of `watch`. The commands share:

    options         common options, the options of `read`, and the layout of --help
    motion_options  the options common to `heave` and `waves`
    campaign        analysis of many files, separately or pooled, and conversion to full scale
    run_table       the table with one row per file
    output          printing of tables, warnings, notes and JSON
"""

import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from fastroll._cli import (
    decay,
    heave,
    inspect,
    reprocess,
    response,
    roll,
    spectra,
    stats,
    study,
    warmup,
    watch,
    waves,
)
from fastroll._cli.options import GroupedCommand
from fastroll._cli.output import complain, spell_out_what_cannot_be_encoded
from fastroll._core.errors import FastrollError, FastrollWarning, Notice
from fastroll._core.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _command in (
    roll.roll,
    spectra.spectrum,
    response.response,
    study.study,
    decay.decay,
    stats.stats,
    heave.heave,
    waves.waves,
    inspect.inspect,
    reprocess.reprocess,
    watch.watch,
    warmup.warmup,
):
    app.command(cls=GroupedCommand)(_command)


def _show_version(wanted: bool) -> None:
    """Print the version and exit, if --version was given."""
    if wanted:
        print(f"fastroll {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Analyse ship-motion records."""


def _with_plain_notices(show_default: Callable[..., None]) -> Callable[..., None]:
    """Wrap `warnings.showwarning` so that a `Notice` is printed as one line, without a file name or line number."""

    def show(message: Warning | str, *details: object, **more: object) -> None:
        if isinstance(message, Notice):
            complain(str(message), "warning")
        else:
            show_default(message, *details, **more)

    return show


def run(arguments: list[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FastrollWarning)  # the commands print the flags themselves
            warnings.simplefilter("always", Notice)
            warnings.showwarning = _with_plain_notices(warnings.showwarning)
            return app(arguments or ["--help"], "fastroll", standalone_mode=False) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (FastrollError, OSError) as error:
        complain(str(error))
    except MemoryError:
        complain("there is not enough memory")
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors
            raise
        complain(f"{error.format_message()} (see --help)")
        return 2
    return 1


def main() -> None:
    """Run the command line in `sys.argv`, and exit with its status."""
    if sys.stdout is None:
        sys.exit("error: standard output is closed")
    spell_out_what_cannot_be_encoded()
    sys.exit(run(sys.argv[1:]))
