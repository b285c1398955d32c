"""Stage 1: reads a file into a `Grid`, which holds its cells before any header is known.

`grid` defines that result. `detection` recognises the format and calls its reader: `delimited` for
CSV and the like, `workbooks`, `netcdf_variables` or `parquet`. `decoding` opens files and turns
bytes into text, and `delimited_in_bulk` reads the regular rows of a long text file quickly.
"""
