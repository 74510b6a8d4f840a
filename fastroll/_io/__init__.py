"""Files, turned into evenly sampled recordings.

    formats/   a file of any format becomes a `Table`: named columns, read a batch of rows at a time
    clock/     its time columns become seconds, and the samples go onto an even grid
    channels/  what each column is: its name, unit and sense, and repairs to its values

`log` opens a file, and joins its table to its clock. `read` gathers the wanted channels from that, has them
repaired and gridded, and returns a `recording`. `reprocess` takes the same steps, a window at a time,
and so does `live/` for a log that is still being written.

`table` is what the three folders share, with `limits` on size and `arrow`, the bridge from pyarrow to NumPy.
`open_files` gives one that has no name a place on the disk. `write_series` goes the other way, for `--out`.
"""

from fastroll._io.read import read
from fastroll._io.recording import Recording

__all__ = ["Recording", "read"]
