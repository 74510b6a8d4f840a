"""Turn files, tables and live feeds into evenly sampled channels.

    formats/   turns a file of any format into a `FileTable`: named columns, read one batch of rows at a time
    clock/     converts the time columns to seconds, and puts the samples on an even grid
    channels/  identifies each column, and chooses the channels that a job needs

`log` opens a file or a data frame, and joins its table to its clock. `read` gathers the requested channels, repairs
them, puts them on a grid, and returns a `Recording`. `reprocess` takes the same steps one window at a time, and so
does `live/` for a log that is still being written. `inputs` turns the arguments of an analysis into arrays, and uses
`frames` to unpack pandas, Polars and xarray objects.

The three folders share `table`, the size limits in `limits`, and `arrow`, which converts between pyarrow and NumPy.
`recording` defines the `Recording`, and `write_series` writes results as CSV or Parquet. This file imports nothing,
so that an analysis does not load pyarrow.
"""
