"""Check a zip file's unpacked size, and read it according to its content. Nothing is written to disk."""

import contextlib
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.channels import names
from fastroll._io.channels.makers import apply_maker_conventions
from fastroll._io.formats.numpy_files import open_npz
from fastroll._io.formats.phone_export import is_phone_export, open_phone_export
from fastroll._io.formats.text_blocks import Text, is_compressed
from fastroll._io.formats.text_formats import open_text
from fastroll._io.formats.xlsx import open_workbook
from fastroll._io.table import FileTable, Notes, ReadOptions

_UNSUPPORTED_WORKBOOKS = {"xl/workbook.bin": "a binary Excel workbook", "content.xml": "an OpenDocument file"}


def open_zip(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Open a zip file as a workbook, an npz file, a phone's export, or one text file."""
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = archive.infolist()
    # zipfile stops at the size that a member states. It enforces this block by block only for stored and deflated
    # members, so other compression methods are refused.
    limits.refuse_expansion(
        sum(member.file_size for member in members), path.stat().st_size, is_loaded_whole=True
    )
    if any(
        member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1
        for member in members
    ):
        raise FastrollError("it is a zip archive with a password or an unusual compression; unpack it first")
    files = [m.filename for m in members if not (m.is_dir() or _is_hidden(m.filename))]
    for name, what in _UNSUPPORTED_WORKBOOKS.items():
        if name in files:
            raise FastrollError(f"it is {what}; save it as xlsx or CSV")
    if any(name.startswith("xl/") for name in files):
        return open_workbook(path, options, notes)
    if files and all(name.endswith(".npy") for name in files):
        return open_npz(path, options, notes)

    def text_of(name: str) -> Text:
        """Return the text of one member. A member that is itself compressed is refused."""
        with archive.open(name) as member:
            if is_compressed(member.read(8)):
                raise FastrollError(
                    f"it is a zip archive that holds another archive, {name!r}; unpack it first"
                )
        return Text(lambda: archive.open(name), options.encoding, notes)

    named = [name for name in files if options.source and names.key(options.source) in _spellings(name)]
    if not named and is_phone_export(files):
        return open_phone_export(files, text_of, options, notes)
    if len(named or files) != 1:
        raise FastrollError(
            f"it is a zip archive of {names.listed(files)}; name one (`source=`), or unpack it first"
        )
    (name,) = named or files
    if len(files) > 1:
        notes.say(f"Only {name!r} was read, of the {len(files)} files in the zip archive")
    table = open_text(text_of(name), replace(options, source=None) if named else options, notes)
    table.columns = apply_maker_conventions(table.columns, PurePosixPath(name).name)
    table.source = name if named else table.source
    return table


def _is_hidden(name: str) -> bool:
    """Return whether a member is hidden, is in a hidden folder, or is macOS metadata."""
    return any(part.startswith((".", "__MACOSX")) and part not in (".", "..") for part in name.split("/"))


def _spellings(name: str) -> list[str]:
    """Return the normalised names that select a member: its path, its file name and its stem."""
    return list(map(names.key, (name, PurePosixPath(name).name, PurePosixPath(name).stem)))
