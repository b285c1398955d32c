"""How people write a single cell or header. Nothing here knows of files or tables.

`cells` defines a cell and tells values from words. `numbers`, `dates` and `measures` parse numbers,
dates and units of measure. `time_headers` lists the headers that columns of times go by.
"""
