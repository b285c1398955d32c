"""Stage 2: turns a `Grid` of cells into a `Table` of named columns that hold only data.

`table` defines that result. `header_row` finds the header, `data_rows` gathers the rows under it
into columns, and `remarks` sets aside the totals, comments and footnotes among them. It also stops
a read that would run on into another table.
"""
