"""The store as a whole: the options that it was made with, and its upkeep when they or the format change.

A change is first announced in the manifest, as `pending`. Then each file that needs it is written anew, whole or not
at all, and last the manifest again. A run that is killed on the way leaves a store that `open_results` reads
rightly, and that the next run finishes.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from fastroll._archive import rows, store
from fastroll._archive.settings import Settings
from fastroll._core.errors import FastrollError
from fastroll._core.version import __version__


@dataclass(frozen=True)
class Manifest:
    settings: Settings
    root: str | None = None  # the archive's folder, relative to the store
    root_name: str | None = None  # its own name, which `root` may not show
    version: str = __version__  # of the fastroll that began the store
    format_version: int = store.FORMAT_VERSION
    pending: bool = False

    def root_from(self, folder: Path) -> Path | None:
        return None if self.root is None else Path(os.path.normpath(folder / self.root))

    def write(self, folder: Path) -> None:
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
    """None if there is no store yet. Every file has the options, so the newest stands in for a lost manifest."""
    if not store.is_store(folder):
        return None
    own, damage = folder / store.MANIFEST, None
    if own.exists():
        try:
            return _from_footer(store.read_footer(own))
        except store.DamagedFileError as error:
            damage = error
    for path in sorted(folder.glob("[!.]*.parquet"), key=lambda path: -path.stat().st_mtime):
        try:
            return replace(_from_footer(store.read_footer(path)), pending=True)
        except store.DamagedFileError as error:
            damage = damage or error
    raise FastrollError(str(damage))


def _from_footer(footer: store.Footer) -> Manifest:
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
    """A store's rows must all be comparable. Only GM's particulars, and those of sources with no rows, may change."""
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
            f"{folder} was made with other options: {'; '.join(differences)}. Use those, or another folder"
        )


def sources_with_rows(folder: Path) -> list[str]:
    return [store.read(own[-1])[0]["source"][0].as_py() for own in store.parts_by_source(folder).values()]


def bring_up_to_date(folder: Path, was: Manifest | None, settings: Settings, root: Path) -> None:
    relative = os.path.relpath(root, folder) if root.anchor == folder.anchor else root
    now = Manifest(settings, Path(relative).as_posix(), root.name, was.version if was else __version__)
    if was and (was.pending or was.format_version < now.format_version or was.settings != settings):
        replace(now, pending=True).write(folder)
        _rewrite_files(folder, settings)
    if now != was:
        now.write(folder)


def _rewrite_files(folder: Path, settings: Settings) -> None:
    options, no_rows = vars(settings), rows.schema(settings).empty_table()
    for part in store.parts(folder):
        if part.name.startswith("_"):
            part = store.rename(part, part.name.lstrip("_"))
        table, is_outdated = rows.read_part(part, settings)
        if is_outdated:
            store.write(part, table, options)
    for kind in (store.ACCOUNT, store.FRAGMENTS, store.POOLED):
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
                store.write(path, no_rows, options, **own)
