"""Convert a file's times to seconds, and put its samples on an even grid. A record passes through these modules:

    time_columns  chooses the columns that hold the time
    stamps        parses dates and times that are written as text
    scale         finds the unit and the origin of times that are plain numbers
    turns         unwraps a clock that restarts: at midnight, at noon, or when a counter overflows
    seconds       converts a file's times to seconds, using the previous three modules
    zones         converts local times to UTC
    ordering      drops outlying and repeated times, and sorts the rest
    bunches       spreads out samples that share a timestamp, or that arrived in bursts
    empty_rows    decides, in a log with no clock, whether its empty rows are lost samples
    grid          finds the rate, and places each sample on the grid, by interpolation if needed; gaps stay gaps

Each step adds what it did or assumed to the table's notes. If it cannot decide, it raises a `ClockError` that names
the option to set. `steps` has that error, and the shared statistics of a column's time steps.
"""
