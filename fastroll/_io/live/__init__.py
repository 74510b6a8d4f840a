"""Read a log that is still being written. Its bytes pass through these modules in order:

    feeds       reads standard input, a file that grows or is rotated, TCP or UDP. A separate thread listens, so that
                lines are timed on arrival and none is lost during a slow analysis.
    batches     parses each batch of lines with the file readers.
    feed_clock  gives every sample a time on a clock that never goes back.
    windows     holds the latest samples, and puts each completed window on a uniform grid.

Each step uses bounded memory, however long the feed runs.
"""
