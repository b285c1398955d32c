"""Records what the dispatch found.

- `tally` counts each step into its year's outcome, and into the trace of a replayed year.
- `totals` adds each year to the totals of the run.
"""
