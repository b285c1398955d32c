"""Proves that steps cannot have a shortfall, so that `serving` need not dispatch them.

The two proofs are those of "Which hours are skipped" in docs/methods/simulation.md:

- Hours in which generation suffices: `blocks` finds them, from the margins of `margins`.
- Days on which storage suffices: `screening` finds them. In place of the stores' levels it follows
  the cautious bounds of `battery_bounds`, `reservoir_bounds` and `budget_bounds`.
"""
