"""Record the options that a store was made with, and update the store when the options or the format change.

A change is first marked as `pending` in the manifest. Then each affected file is rewritten atomically, and finally
the manifest is written again. If a run is killed part of the way through, `open_results` still reads the store
correctly, and the next run completes the change.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from fastroll._archive import rows, store
from fastroll._archive.conditions import Conditions
from fastroll._archive.remote import Remote, is_url
from fastroll._archive.settings import Settings, nearest_last
from fastroll._core.errors import FastrollError, notify
from fastroll._core.version import __version__


@dataclass(frozen=True)
class Manifest:
    """The information that applies to a whole store: its options, its archive's location and its versions."""

    settings: Settings
    root: str | None = None  # the archive's folder, relative to the store; or its URL
    root_name: str | None = None  # the name of that folder, which `root` may not show
    version: str = __version__  # the version of fastroll that created the store
    format_version: int = store.FORMAT_VERSION
    pending: bool = False  # whether an update of the store's files is unfinished

    def root_from(self, folder: Path) -> Path | None:
        """Return the recorded root of the archive for a store in `folder`, or None if it is not a local folder."""
        return None if self.root is None or is_url(self.root) else Path(os.path.normpath(folder / self.root))

    def write(self, folder: Path) -> None:
        """Write the manifest file into the store's folder."""
        store.write(
            folder / store.MANIFEST,
            rows.schema(self.settings).empty_table(),
            vars(self.settings),
            version=self.version,
            root=self.root,
            root_name=self.root_name,
            pending=self.pending,
        )


def read(folder: Path) -> Manifest | None:
    """Return a store's manifest, or None if there is no store yet.

    Every file records the options, so the newest readable file is used if the manifest is lost or damaged.
    """
    if not store.is_store(folder):
        return None
    own = folder / store.MANIFEST
    first_error = None
    if own.exists():
        try:
            return _from_footer(store.read_footer(own))
        except store.DamagedFileError as error:
            first_error = error
    for path in sorted(folder.glob("[!.]*.parquet"), key=lambda path: -path.stat().st_mtime):
        try:
            return replace(_from_footer(store.read_footer(path)), pending=True)
        except store.DamagedFileError as error:
            first_error = first_error or error
    raise FastrollError(str(first_error))


def _from_footer(footer: store.Footer) -> Manifest:
    """Create a manifest from the footer of any file of the store."""
    root = footer.get("root")
    shown_name = Path(root).name if root and Path(root).name not in ("", "..") else None
    return Manifest(
        Settings(**footer["options"]),
        root,
        footer.get("root_name", shown_name),
        footer["version"],
        footer["format_version"],
        footer.get("pending", False),
    )


def refuse_other_options(folder: Path, was: Settings, settings: Settings) -> None:
    """Raise an error if the settings differ from the store's in a way that would make its rows incomparable.

    Only the options for GM, the carried channels, and the options of sources that have no rows may change.
    """
    if was == settings:
        return
    differences = settings.shared_differences(was)
    for source in sorted(sources_with_rows(folder)):
        own = settings.for_source(source).reading_differences(was.for_source(source))
        differences += [f"for {source}, {difference}" for difference in own]
        if differences:
            break
    if differences:
        raise FastrollError(
            f"{folder} was made with other options: {'; '.join(differences)}. Use the same options, or another folder"
        )


def sources_with_rows(folder: Path) -> list[str]:
    """Return the names of the sources that have rows in the store."""
    return [store.read(own[-1])[0]["source"][0].as_py() for own in store.parts_by_source(folder).values()]


def bring_up_to_date(folder: Path, was: Manifest | None, settings: Settings, root: Path | Remote) -> None:
    """Create the manifest, or update the store to the current format, settings and root. `was` is the old manifest."""
    if isinstance(root, Remote):
        location = root.url
    else:
        location = Path(os.path.relpath(root, folder) if root.anchor == folder.anchor else root).as_posix()
    now = Manifest(settings, location, root.name, was.version if was else __version__)
    if was and (was.pending or was.format_version < now.format_version or was.settings != settings):
        replace(now, pending=True).write(folder)
        _rewrite_files(folder, settings)
    if now != was:
        now.write(folder)


def _rewrite_files(folder: Path, settings: Settings) -> None:
    """Rewrite the store's files that have an outdated name, format, schema or GM."""
    options = vars(settings)
    no_rows = rows.schema(settings).empty_table()
    for part in store.parts(folder):
        if part.name.startswith("_"):
            part = store.rename(part, part.name.lstrip("_"))
        table, is_outdated = rows.read_part(part, settings)
        if is_outdated:
            store.write(part, table, options)
    for kind in (store.ACCOUNT, store.FRAGMENTS, store.POOLED, Path(store.CONDITIONS).stem):
        for path in sorted(folder.glob(f"{kind}*.parquet")):
            if path.name.startswith(f"{kind}_"):
                path = store.rename(path, kind + path.name.removeprefix(kind).lstrip("_"))
            try:
                table, footer = store.read(path)
            except store.DamagedFileError:
                store.remove(path)
                continue
            if footer["format_version"] < store.FORMAT_VERSION or table.schema != no_rows.schema:
                own = {k: v for k, v in footer.items() if k not in ("format_version", "version", "options")}
                if kind == store.ACCOUNT and footer["options"].get("carry", []) != settings.carry:
                    for entry in own["files"].values():
                        entry["modified"] = None  # so that the log is read again for the new channels
                store.write(path, no_rows, options, **own)


def stored_conditions(folder: Path) -> tuple[Conditions, list[str]]:
    """Return a store's loading conditions, and the ships whose rows may not have them yet."""
    path = folder / store.CONDITIONS
    try:
        footer = store.read_footer(path) if path.exists() else {}
    except store.DamagedFileError:
        notify(f"{path} is damaged, so new rows get no gm_loading; give the conditions again")
        footer = {}
    return footer.get("conditions", {}), footer.get("pending", [])


def apply_conditions(folder: Path, given: Conditions, settings: Settings) -> Conditions:
    """Store the given ships' conditions, update their rows without reading any log, and return all the conditions."""
    stored, pending = stored_conditions(folder)
    pending = sorted({*pending, *(ship for ship, own in given.items() if stored.get(ship) != own)})
    conditions = stored | given
    if not pending:
        return conditions
    options = vars(settings)
    no_rows = rows.schema(settings).empty_table()
    store.write(folder / store.CONDITIONS, no_rows, options, conditions=conditions, pending=pending)
    for source, parts in zip(sources_with_rows(folder), store.parts_by_source(folder).values(), strict=True):
        for part in parts if nearest_last(pending, source) else ():
            table = rows.read_part(part, settings)[0]
            updated = rows.with_loading(table, conditions, settings)
            if not updated.equals(table):
                store.write(part, updated, options)
    store.write(folder / store.CONDITIONS, no_rows, options, conditions=conditions)
    return conditions
