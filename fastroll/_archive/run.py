"""Define `reprocess`, which finds the logs of an archive, prepares the store, and brings it up to date."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from fastroll._archive import discovery, manifest, sources, store
from fastroll._archive.account import Account, fingerprint, in_runs, read_accounts
from fastroll._archive.conditions import check_conditions, read_conditions, with_usual_draughts
from fastroll._archive.dispatch import Run
from fastroll._archive.remote import Remote, find_objects, local_path
from fastroll._archive.results import Results
from fastroll._archive.root import find_remote_root, find_root, root_of_sources
from fastroll._archive.settings import RunOptions, Settings, gather_options, nearest_last
from fastroll._archive.ships import FLEET
from fastroll._archive.tasks import File
from fastroll._core import checks
from fastroll._core.errors import FastrollError, notify
from fastroll._core.flags import warn
from fastroll._engine import cluster, threads
from fastroll._io.channels import names
from fastroll._io.frames import Frame

if TYPE_CHECKING:
    from distributed import Client


Found: TypeAlias = tuple[Path, list[Path]] | tuple[Remote, list[File]]  # a folder, and the logs in it


def reprocess(
    paths: discovery.Paths,
    out: str | os.PathLike[str],
    *,
    config: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
    conditions: "str | os.PathLike[str] | Frame | None" = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: object,
) -> Results:
    """Analyse an archive of logs into a Parquet data set, with one row per source and window of time.

    A source is a folder of logs, usually from one ship. With the posterior method, which is the default for a new
    store, each row also has the period and GM pooled over the voyage.

    A repeated run processes only what is new, has changed, or was left unfinished. If a file cannot be read, it is
    listed in the result's `failed`, the other files are still processed, and a warning is issued.

    Parameters
    ----------
    paths
        A folder, a file, a glob pattern or a URL such as "s3://bucket/logs", or a list of them. Each folder of logs is
        a separate source (ship), unless `ship_column` is given.
    out
        Local folder in which the results are stored.
    config
        Path of a TOML file of options.
    workers
        Number of cores to use. The default is all that this process may use. A job that would take one
        core more than about three seconds runs in worker processes, and a smaller job runs in threads.
    client
        A `dask.distributed.Client`, whose workers then read the logs. They must see them at the same paths or URLs.
    progress
        Whether to show a progress bar. By default, a long run shows one on a terminal.
    conditions
        The loading conditions: a CSV or Parquet file, or a DataFrame, with the columns source, time, gm and optionally
        draught. Each row holds until that ship's next. The store keeps them, and no log is read to apply them.
    storage_options
        Options for fsspec, such as credentials, if the logs are given by URL. They are never stored.
    **options
        Further options, such as `window=1200` (seconds), `ship_column="vessel"` or `carry=["speed", "heading"]`;
        docs/archive.md lists them. They override the options in `config`, except those in a ship's own
        `[sources.NAME]` table.

    Returns
    -------
    Results
        The store, with the numbers of files and windows that this run processed, and the files that failed.

    Examples
    --------
    >>> import fastroll
    >>> results = fastroll.reprocess("logs", "results", reference=(12.0, 1.6))  # doctest: +SKIP
    >>> results.report("report.html", gm_limit=0.8)  # doctest: +SKIP
    """
    folder = discovery.absolute(checks.path("out", local_path("out", out)))
    arguments = [name for name, value in options.items() if value is not None]
    options, run_options = gather_options(
        config, options | {"conditions": conditions, "storage_options": storage_options}
    )
    workers = threads.usable_cores() if workers is None else checks.count("workers", workers)
    progress = None if progress is None else checks.boolean("progress", progress)
    cluster.check_client(client)
    # Everything that can be checked is checked before the folder is created.
    loading = {} if run_options.conditions is None else read_conditions(run_options.conditions, options)
    all_loading = manifest.stored_conditions(folder)[0] | loading
    options = with_usual_draughts(options, all_loading)
    check_conditions(all_loading, _settings(options, manifest.read(folder)))
    found = _find_logs(discovery.as_list(paths), folder, run_options)

    with store.locked(folder):
        was = manifest.read(folder)
        settings = _settings(options, was)
        if was:
            manifest.refuse_other_options(folder, was.settings, settings)
        accounts, damaged = read_accounts(folder)
        root, files, excluded = _named_from_root(found, folder, was, accounts, run_options.exclude)
        for path in damaged:
            notify(f"{path} is damaged, so that ship's logs are read again")
            store.remove(path)
        manifest.bring_up_to_date(folder, was, settings, root)
        all_loading = manifest.apply_conditions(folder, loading, settings)

        by_source = _by_source(files, root, accounts, settings)
        tables = cast("Iterable[str]", options.get("sources", ()))
        if not settings.ship_column:
            _check_tables(settings, tables, root, accounts)
        for account in accounts.values():
            _tidy(account, root, run_options.exclude)
        run = Run(folder, root, settings, all_loading, accounts, workers, client)
        run.bring_up_to_date(by_source, progress)
        if settings.uses_posterior:
            from fastroll._archive import pooling  # imported late: slow to load

            pooling.bring_up_to_date(folder, settings, run.process_count, progress)
        results = Results(folder, files_read=len(run.files_read), windows_computed=run.windows_computed)
    results.passed_over |= {discovery.printable(name): "excluded" for name in excluded}

    ships = sorted(accounts.keys() - {FLEET})
    for name in settings.overruled(arguments, ships):
        notify(f"{name} is not used, as every ship has a [sources.NAME] table that overrides it")
    _warn_of_unknown_ships("the conditions", loading, ships)
    _warn_of_unknown_ships("the [sources.NAME] tables", tables if settings.ship_column else (), ships)
    _warn_of_losses(run, results)
    return results


def _find_logs(paths: list[str], folder: Path, run_options: RunOptions) -> Found:
    """List the requested logs, on a local disk or by URL."""
    urls = [path for path in paths if "://" in path]
    if urls and urls != paths:
        raise FastrollError("the logs must be all local paths or all URLs")
    if urls:
        return find_objects(urls, run_options.storage_options)
    return discovery.find_files(paths, folder)


def _named_from_root(
    found: Found,
    folder: Path,
    was: manifest.Manifest | None,
    accounts: dict[str, Account],
    exclude: list[str],
) -> tuple[Path | Remote, list[File], list[str]]:
    """Return the archive's root, the logs named from it, and the names of the excluded files."""
    if isinstance(found[0], Remote):
        remote, objects = find_remote_root(found[0], found[1], was.root if was else None, accounts.values())
        excluded = {file.name for file in objects if discovery.is_excluded(file.name, exclude)}
        return remote, [file for file in objects if file.name not in excluded], sorted(excluded)
    root, paths = found
    if was and accounts:
        root = find_root(root, paths, was.root_from(folder), was.root_name, accounts.values())
    elif was:
        root = root_of_sources(root, paths, was.root_from(folder), manifest.sources_with_rows(folder))
    return root, *sources.local_files(paths, root, accounts, exclude)


def _by_source(
    files: list[File], root: Path | Remote, accounts: dict[str, Account], settings: Settings
) -> dict[str, list[File]]:
    """Assign the logs to their sources, and give each source an account."""
    if settings.ship_column:
        by_source = {FLEET: files}
    elif isinstance(root, Remote):
        by_source = sources.by_source(files, PurePosixPath("/", root.path), accounts)
    else:
        by_source = sources.by_source(files, root, accounts)
        sources.follow_moves(by_source, root, accounts)
    for source in by_source:
        accounts.setdefault(source, Account(source))
    return by_source


def _warn_of_unknown_ships(what: str, given: Iterable[str], ships: list[str]) -> None:
    """Warn about names that match no source."""
    unknown = [name for name in given if not any(nearest_last([name], ship) for ship in ships)]
    if unknown:
        notify(
            f"{what} name ships that have no logs: {names.listed(unknown)}; the store has {names.listed(ships)}"
        )


def _warn_of_losses(run: Run, results: Results) -> None:
    """Warn about rows that were left out, channels that were not found, and files that failed."""
    if run.remarks:
        name, remark = min(run.remarks.items())
        others = f" (and {len(run.remarks) - 1} other files)" if len(run.remarks) > 1 else ""
        notify(f"{name}{others}: {remark}")
    if run.never_found and run.windows_computed:
        notify(f"no log that was read has the carried channels {names.listed(sorted(run.never_found))}")
    if results.failed:
        name, error = next(iter(results.failed.items()))
        warn(f"{len(results.failed)} files could not be read; the first is {name}: {error}")


def _settings(options: dict[str, object], was: manifest.Manifest | None) -> Settings:
    """Validate the options, completing them from the existing store's manifest if there is one."""
    return Settings.checked(options, was.settings if was else None)


def _tidy(account: Account, root: Path | Remote, exclude: list[str]) -> None:
    """Update an account's entries for missing and excluded files.

    A file that gave no rows is forgotten if it is gone or excluded. The windows of a newly excluded log become stale.
    A log recorded by format version 1 is given its fingerprint.
    """
    for name, entry in list(account.files.items()):
        path = root / name
        is_excluded = discovery.is_excluded(name, exclude)
        if not entry.windows:
            is_file = (
                path.exists() if isinstance(path, Remote) else os.path.lexists(path) and not path.is_dir()
            )
            if is_excluded or not is_file:
                account.forget(name)
        elif is_excluded and not entry.excluded:
            entry.excluded = account.changed = True
            account.stale.update(in_runs(entry.windows))
        elif not entry.fingerprint and isinstance(path, Path) and entry.is_at(path):
            entry.fingerprint = fingerprint(path, entry.size)
            account.changed = True


def _check_tables(
    settings: Settings, given: Iterable[str], root: Path | Remote, ships: Collection[str]
) -> None:
    """Report each `[sources.NAME]` table that matches no source, since a ship would get another's particulars."""
    for table in set(given) & set(settings.unused_sources(ships)):
        problem = (
            f"[sources.{table}] matches no source; "
            f"sources (ships) are named by their folder within {root}, such as {min(ships)!r}"
        )
        if table == root.name:
            raise FastrollError(f"{problem}. Rename the table, or start a new store from the parent folder")
        notify(problem)
