"""Computes every index over the values of one or two inputs.

`keys` reads what is to be varied, `grid` makes the study at each point and collects the results,
and `sensitivity` has the public function `sweep`, which works through the points.
"""
