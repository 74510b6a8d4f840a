"""Reprocess an archive of ships' logs into one row per window of time.

In this package a "source" is one folder of logs, which usually means one ship. A window is identified by its index:
its start, in seconds since 1970, divided by the window length.

`run` defines `reprocess`, whose process does all the writing. First it finds the work to do:

    settings       validates the options, and resolves them for each source
    discovery      finds the requested files, and recognises those that are clearly not logs
    remote         does the same for logs that are given by URL, and fetches them
    conditions     reads the table of loading conditions
    manifest       creates the store, or updates it to the current format and options
    account        records what the store knows about each source's files
    root           finds the folder that file names are relative to, even after it or the store has moved
    sources        assigns each file to a source
    dispatch       divides the work into tasks, and hands them out

Then workers read and analyse the logs, and write nothing:

    tasks          defines a worker's input and output
    worker         reads each file of a task once, and gives its rows to their sources
    ships          finds the column that names the ships, if one table holds several
    carry          chooses and averages the channels that are only carried into the store
    pieces         cuts a file at the window boundaries, and joins the pieces of one window
    windows        puts each window on a uniform time grid, and batches the windows of equal shape
    analyses       computes each window's columns; its docstring explains how to add one

Finally the rows are stored:

    ledger         tracks which of a source's windows are done, and which must wait for another file
    repeated_hour  places files in the hour that occurs twice at the end of daylight saving
    fragments      keeps the samples of unfinished windows, in case their logs are deleted
    rows           stores a source's rows by month, and decides when a new row replaces an old one
    pooling        then computes the pooled columns from the evidence in the rows
    legacy         converts data from stores of an earlier format
    store          reads and writes the store's files, atomically and with checksums
    results        opens the store for the user
    history        summarises one source's rows for the report
"""

from fastroll._archive.results import Results, open_results
from fastroll._archive.run import reprocess

__all__ = ["Results", "open_results", "reprocess"]
