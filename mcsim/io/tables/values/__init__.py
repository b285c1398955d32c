"""Stage 3, for values: reads the columns of a `Table` as numbers in the study's units.

`value_columns` chooses the columns of a series. `quantity` finds a column's unit and checks that it
measures the right thing. `number_reader` reads and converts the cells.
"""
