"""Reads the tables that a study names with `{ file = ... }`.

`reader` is the way in. A table passes through these packages, and each imports only earlier ones:

1. `formats` reads a file of any format into a `Grid` of cells.
2. `layout` finds the header and the rows of data, which makes a `Table`.
3. `values` reads its columns as numbers in the study's units, and `times` finds when each row is.
4. `entries` makes components, maintenance and inflow records of those, and `series` makes series.

`notation` knows how a single number, date or unit is written, and serves every stage.

Beside them, `source` declares the keys of `{ file = ... }`, and `keys` describes the keys of the
model that a table can fill. `files` runs stages 1 and 2 once for each file. `preview` shows the
top of a table on the local page, and `checks` has the warnings and the limits on size.
"""
