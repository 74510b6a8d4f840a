"""Read instrument logs of sentences and messages. A *scanner* converts a block of lines into `sentences`:

    compiled   NMEA 0183, TSS1 and canboat's plain text. `fastroll_kernels.parsing` parses these, so add a new NMEA
               sentence there and not here.
    nmea2000   NMEA 2000 frames, as candump, Yacht Devices and others write them, or as canboat decodes them.
    signal_k   Signal K deltas.

`log` builds a table from the attitudes of one sensor (a "source"), and `times` finds when each was measured.
"""
