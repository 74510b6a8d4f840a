"""From whatever a file says about time to samples on an even grid. A record passes through

    time_columns  which columns tell the time
    stamps        takes dates and times in text apart
    seconds       makes seconds of those parts, or of plain numbers, whose unit it must find
    zones         moves local times to UTC
    ordering      drops wild and repeated times, sorts the rest, and spreads those of a coarse clock
    grid          finds the rate, and gives each sample its place; gaps stay gaps

Each step says in the table's notes what it did or assumed. Where it cannot tell, it stops and names the option.
"""
