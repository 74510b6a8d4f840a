"""Logs of sentences and messages. A *scanner* turns a block of their lines into `sentences`:

    compiled   NMEA 0183, TSS1 and canboat's plain text, which `fastroll_kernels.parsing` parses; a new NMEA sentence
               is added there, and not here
    nmea2000   its frames as candump, Yacht Devices and others write them, and as canboat decodes them
    signal_k   its deltas

`log` makes a table of one source's attitudes, and `times` finds when each was measured.
"""
