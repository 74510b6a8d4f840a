"""Files, tables and live feeds, turned into evenly sampled channels.

    formats/   a file of any format becomes a `FileTable`: named columns, read a batch of rows at a time
    clock/     its time columns become seconds, and the samples go onto an even grid
    channels/  what each column is, and which ones a job needs

`log` opens a file or a frame, and joins its table to its clock. `read` gathers the wanted channels, has them repaired
and gridded, and returns a `recording`. `reprocess` takes the same steps a window at a time, and so does `live/` for a
log that is still being written. `inputs` turns the arguments of an analysis into arrays, and `frames` takes pandas,
Polars and xarray objects apart for it.

`table` is what the three folders share, with `limits` on size and `arrow`, the bridge from pyarrow to NumPy.
`write_series` writes results as CSV or Parquet. This file imports nothing, so that an analysis does not load pyarrow.
"""
