"""From bytes to rows of numbers. A block of NMEA 0183, TSS1 or canboat's text passes through

    lines      finds each line, its commas, its checksum, and the device and time that a logger wrote before it
    sentences  knows each kind of sentence; its docstring says how to add one
    fields     reads one word or number

`plain_table` reads the commonest CSV files.
"""
