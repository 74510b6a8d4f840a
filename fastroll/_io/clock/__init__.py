"""From whatever a file says about time to samples on an even grid. A record passes through

    time_columns  which columns tell the time
    stamps        takes dates and times in text apart
    scale         finds the unit and the origin of times that are plain numbers
    turns         carries a clock on where it starts again: at midnight, at noon, or as a counter fills
    seconds       makes seconds of a file's times, with those three
    zones         moves local times to UTC
    ordering      drops wild and repeated times, and sorts the rest
    bunches       spreads samples that share a tick, or that came in bursts
    grid          finds the rate, and gives each sample its place, by interpolation if need be; gaps stay gaps

Each step says in the table's notes what it did or assumed. Where it cannot tell, it raises a `ClockError` that names
the option. `steps` has that error, and the measures of a column's steps that they share.
"""
