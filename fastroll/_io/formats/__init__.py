"""A reader for each format. `detection` tells the format from a file's content, and opens it as a `FileTable`;
`unsupported` names those that it knows and does not read.

Text first passes through `text_blocks`, which undoes compression and encoding. `text_formats` then finds it to be

    delimited       a table, whose layout `delimited_dialect` finds, and whose odd cells `text_cells` reads;
                    in a large job, its plain blocks go to `plain_table`
    labview, openfoam    a table with its own layout, which they hand to `delimited`, as is done for TOA5
    instruments/    a log of sentences or messages, such as NMEA

`hdf5`, `netcdf`, `matlab`, `tdms`, `openfast` and `numpy_files` hand their arrays to `named_arrays`, which makes the
table from those that `array_clocks` finds to share a clock. `attributes` reads what they state of values and times.
The first two take turns, by `one_at_a_time`. `parquet` makes its own table.
`in_memory` hands a DataFrame or a Dataset to those readers.

`zip_container` leads to `xlsx`, which is read as text; to NumPy's npz; to `phone_export`; or to one text file.
Last, `one_source` keeps apart the devices that share a table.
"""
