"""A ship's archive of logs, reprocessed into one row for each window of time.

`run` has `reprocess`, which shares the work out and alone writes. First it finds what there is to do:

    settings       the options, checked, and each source's own
    discovery      the files that were asked for, and those that are plainly not logs
    manifest       makes the store, or brings it up to this version and these options
    account        what the store knows of each source's files
    root           the folder that those files are named from, even after it or the store has moved
    sources        the source that each file belongs to

Then workers read, and write nothing:

    tasks          what a worker is given, and what it hands back
    pieces         a file cut at the edges of the windows, and a window's pieces joined
    windows        puts each window on its grid, and has those of one shape analysed together
    analyses       fills each window's columns; its docstring says how to add one

And their rows are kept:

    ledger         one source's work in hand: which windows are done, and which wait for another file
    repeated_hour  places files within the hour that local time has twice
    fragments      the samples of unfinished windows, which may outlive their logs
    rows           a source's rows by month, and when one replaces another
    pooling        then fills the pooled columns, from the evidence in the rows
    legacy         converts what stores of an earlier format hold
    store          the folder and its files, each checksummed and written whole or not at all
    results        reads the folder back
    history        sums up one source's rows, for the report
"""

from fastroll._archive.results import Results, open_results
from fastroll._archive.run import reprocess

__all__ = ["Results", "open_results", "reprocess"]
