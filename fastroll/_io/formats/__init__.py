"""A reader for each format. `detection` tells the format from a file's content, and opens it as a `Table`.

Text first passes through `text_blocks`, which undoes compression and encoding. Then it is either

    delimited       a table, whose layout `delimited_dialect` finds, and whose odd cells `text_cells` reads
    instrument_log  NMEA, TSS1 or canboat, whose sentences get their times from `instrument_times`

The sentences themselves are parsed in `fastroll_kernels.parsing`; a new one is added there, and not here.

`hdf5`, `netcdf`, `matlab`, `tdms` and `numpy_files` hand their arrays to `named_arrays`, which makes the table; the
first two take turns, by `one_at_a_time`.
`parquet` makes its own. `zip_container` leads to `xlsx`, which is read as text, or to NumPy's npz.
"""
