"""Moves power between areas, over ties that have limits and no losses.

- `ties` works out what the ties can carry in a step, and which of them hold help back.
- `flow` moves as much power as they allow, which settles the system's total shortfall.
- `sharing` splits that shortfall between the areas.
"""
