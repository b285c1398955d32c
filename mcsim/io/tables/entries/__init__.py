"""Stage 4, for tables that are not series: makes the entries that a study file could have held.

`components` makes one entry of each row, with `machine_numbers` to tell a machine's number from a
count. `maintenance` turns a schedule into each unit's windows. `inflow` reads a river's record.
"""
