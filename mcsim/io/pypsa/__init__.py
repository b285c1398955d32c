"""Turns a PyPSA network into a study.

- `network` opens a network, checks its snapshots and buses, and lists its components.
- `outages` reads the unit sizes and outage data that PyPSA lacks. `outages.csv` has the defaults.
- `translation` makes the study, with an account of what it assumes and leaves out.
"""
