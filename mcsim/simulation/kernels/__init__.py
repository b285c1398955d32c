"""The simulator's compiled code. It sees only arrays, counts time in steps, and never allocates.

Start with `year`, which draws a year's outages and hands it to `serving`. That loops over the steps
which matter, and `dispatch` serves each one. They call on these packages:

- `data` declares the arrays and records that all the others read and write.
- `drawing` draws outages, wind and river flows from random streams.
- `sampling` draws years in which shortfalls are likelier, and gives them weights.
- `skipping` proves that steps cannot have a shortfall, so that they need no dispatch.
- `stores` charges and discharges batteries, hydro and demand response.
- `look_ahead` plans their dispatch with a view of the hours ahead, if the study asks for that.
- `network` moves power between areas.
- `recording` counts shortfalls into a year's outcome, and years into a run's totals.

`jit`, `references` and `cache` compile the kernels and keep them on disk, and `lanes` gives them
vector arithmetic. `internals` guards their use of Numba's private parts.
"""
