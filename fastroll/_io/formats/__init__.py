"""One reader for each file format.

`detection` identifies the format from a file's content, and opens the file as a `FileTable`. `unsupported` names the
formats that are recognised but not read.

Text first passes through `text_blocks`, which decompresses and decodes it. `fractions` restores missing zeros
in timestamps, and `expedition` rewrites a sparse log as a table. `text_formats` then chooses the reader:

    delimited           reads a table. `delimited_dialect` finds the layout, and `text_cells` parses unusual cells.
                        In a large job, `plain_table` parses the simple blocks.
    labview, openfoam   read their own headers and pass the layout to `delimited`, as the TOA5 reader also does.
    instruments/        reads a log of sentences or messages, such as NMEA.

`hdf5`, `netcdf`, `matlab`, `tdms`, `openfast` and `numpy_files` pass their arrays to `named_arrays`. It builds the
table from the arrays that share a clock, which `array_clocks` finds. `attributes` reads the metadata about values and
times. `hdf5` and `netcdf` share the lock in `one_at_a_time`. `parquet` builds its own table. `in_memory` passes a
DataFrame or a Dataset to these readers.

`zip_container` opens a zip file as a workbook (`xlsx`, which is read as text), as NumPy's npz, as a phone's export
(`phone_export`), or as one text file. Finally, where several sensors share a table, `one_clock` selects the columns of
one and `one_source` selects its rows.
"""
