"""Computes adequacy from probability distributions, by convolution, with no simulation.

These packages build on one another, from the bottom:

- `copt` holds the capacity outage probability table, and `hydro` the model of a river's flow.
- `supply` gives the distribution of a study's available capacity in every time step.
- `one_area` and `areas` set that against the load, and `frequency` counts how often it falls short.

The modules here are the studies that a user asks for: `evaluation` (the indices), `outage_table`,
`production`, `rate_uncertainty` and `short_term`. `bounds` brackets a study with stores between two
that convolution can follow.

Some words have one meaning throughout. A *step* is a time step, and a *grid step* is the difference
in power between neighbouring rows of a table. A *cell* is one step of one weather year. A *load
level* is one value of the load forecast error. *Slack* is the most that rounding can have moved a
power.
"""
