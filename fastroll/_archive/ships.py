"""Find which ship each row of a table belongs to, when one table holds a whole fleet."""

import re
from pathlib import PurePosixPath
from urllib.parse import unquote

from fastroll._core.errors import FastrollError
from fastroll._io.channels import names
from fastroll._io.log import Log

# The source that owns the files of a fleet before they are read, and those that cannot be read. No ship has this name.
FLEET = ""
_SHIP_COLUMN = re.compile(
    r"(?:ship|vessel|boat|hull)(?:name|id|no|nr|number|code)?|imo(?:no|number)?|mmsi|callsign"
)


def column_or_ship(log: Log, file: str, ship_column: str) -> tuple[str | None, str]:
    """Return the column that names the ships; or None and the ship, if a Hive partition in the file's path names it."""
    headings = [column.name for column in log.table.columns if column.kind != "stamp"]
    if not names.candidates(ship_column, headings):
        for folder in PurePosixPath(file).parts[:-1]:
            key, _, value = folder.partition("=")
            if value and names.key(key) == names.key(ship_column):
                return None, unquote(value)
    return names.find(ship_column, headings, "`ship_column=`"), ""


def suspected_column(log: Log) -> str | None:
    """Return a column that seems to name ships, although the user gave none. Its rows must all have one label."""
    if log.options.source is not None:
        return None
    found = [
        c.name for c in log.table.columns if c.kind != "stamp" and _SHIP_COLUMN.fullmatch(names.key(c.name))
    ]
    if found and log.table.source_column in found:
        raise several_ships(log.table.source_column)
    return found[0] if found else None


def several_ships(column: str) -> FastrollError:
    """Return the error for a table that holds several ships when no ship column was given."""
    return FastrollError(
        f"its column {column!r} names several ships; split them with `ship_column={column!r}`, in a new store"
    )


def remark_on_choice(log: Log) -> str:
    """Return a warning if a column's other labels were left out unasked, since they may be ships. Otherwise ""."""
    if not log.table.source_column or log.options.source is not None:
        return ""
    return (
        f"only the rows of {log.table.source!r} in column {log.table.source_column!r} were read. If that column names "
        "ships, give `ship_column=`; if it names sensors, choose one with `source=`"
    )
