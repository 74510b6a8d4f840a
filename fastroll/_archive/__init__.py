"""A ship's archive of logs, reprocessed into one row for each window of time. A run passes through

    settings   the options, checked
    discovery  the files, and the source that each belongs to
    run        `reprocess`: shares the unread files between workers, and alone writes
    windows    a worker's task: cuts its files into windows of the clock, and grids each
    analyses   fills each window's columns
    ledger     one source's account of files and windows; decides which rows are kept
    store      the folder and its files, each written whole or not at all
    results    reads the folder back

The columns are listed in `analyses`, whose docstring says how to add one.
"""

from fastroll._archive.results import Results, open_results
from fastroll._archive.run import reprocess

__all__ = ["Results", "open_results", "reprocess"]
