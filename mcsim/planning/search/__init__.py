"""Finds the load at which a risk meets a level.

`curves` has the search along one risk curve, and the error of its answer. `added_load` searches two
curves, to find how much more load one system carries than another.
"""
