"""Builds capacity outage probability tables, which give the chance of each available capacity.

- `convolution` has the plain table, and chooses the grid that its powers lie on.
- `state_table` has a table that also knows how often each state is entered and left.
"""
