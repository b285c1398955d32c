"""The arrays and records that the kernels read and write. `simulation.arrays` fills them.

- `layout` has the system as a whole, its load, wind, rivers and ties, and the working arrays.
- `outage_layout` has the units, their outage processes, and the log of a year's outages.
- `store_layout` has the stores, and the bounds on them by which days are skipped.
- `columns` says where each figure stands in a year's outcome.
- `records` has the few types from which all of these are made.
"""
