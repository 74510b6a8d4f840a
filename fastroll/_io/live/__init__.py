"""A log that is still being written. Its bytes pass through

    feeds       standard input, a file that grows or is rotated, TCP or UDP. Its own thread listens, so that
                lines are timed as they come and none is lost to slow work
    batches     reads each batch of lines with the readers of files
    feed_clock  gives every sample a time that never goes back
    windows     holds the latest samples, and puts each window on a grid as it is completed

Each step holds a bounded amount, however long the feed runs.
"""
