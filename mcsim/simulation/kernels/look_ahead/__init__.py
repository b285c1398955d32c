"""Operates the stores with a view of the hours ahead, under `dispatch = "look_ahead"`.

The operator's *plan* gives each store a *target*: the energy that it must still hold after a step,
if the load is to be met later. Energy above a target is used first, and stores below theirs are
charged first. All else follows the rules in `stores`.

- `forecast` writes down what the operator expects. It reads no outage beyond the present step.
- `targets` works back through that forecast, to find the targets.
- `calls` chooses when demand response with limits is called.
- `plans` decides when a new plan is made, and `following` dispatches a step by it.
"""
