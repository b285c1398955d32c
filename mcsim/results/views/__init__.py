"""Holds the rules for showing those kinds of result for which the default `View` will not do.

Each module has a dictionary `VIEWS`, from the kind of result to its `View`, and is found without
being listed. `indices` covers runs, comparisons and sweeps, `planning` the planning studies, and
`foresight` and `replay` one kind each.
"""
