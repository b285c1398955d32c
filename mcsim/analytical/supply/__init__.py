"""Finds the distribution of a study's available capacity in every step of every weather year.

Start at `supply`, which chooses among the methods of the other modules.

- `sources` sorts the resources by how they depend on time.
- `schedule` builds a table for each set of units that maintenance leaves in service.
- `wind` gives the distribution of the wind farms' total output, which joins those tables.
- `listing` enumerates the joint states of sources that vary with time. If they are too many,
  `stepwise` and `two_state` convolve them afresh in each step.
- `chernoff` proves which steps are too safe to need that work.
- `distribution` joins a table and a list of states, and gives their risk with its error bounds.
"""
