"""Parse bytes into rows of numbers. A block of NMEA 0183, TSS1 or canboat text passes through these modules:

    lines      finds each line, checks it, and reads the device and time that a logger wrote before it
    sentences  parses each kind of sentence; its docstring explains how to add one
    searches   finds characters, checksums and timestamps, 32 characters at a time
    fields     reads one word or number

`plain_table` reads the most common CSV files.
"""
