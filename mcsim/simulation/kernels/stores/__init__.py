"""Runs the stores: batteries, reservoirs, energy-limited units and demand response.

- `state` starts their year, and brings them up to date after steps that were skipped.
- `discharging` and `charging` are the two halves of their dispatch in one step.
- `ordering` decides which store goes first.
- `response` adds the limits on calls, and the debts, of demand response.
"""
