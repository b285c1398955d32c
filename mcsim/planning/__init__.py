"""Answers the questions that take many variants of a study, by convolution or by simulation.

The public functions are in `questions` and `sweeps`. Each package imports only those after it:

- `questions` has `calibrate`, `accredit`, `diff`, `elcc`, `peak_capability` and `plan`.
- `sweeps` has `sweep`, which computes every index over the values of one or two inputs.
- `search` finds the load at which a risk meets a level, and the error of that load.
- `risk` chooses the method, and gives the risk of any variant by it.
- `jobs` reports progress, and keeps the journal from which a search resumes.

Four modules serve them all. `variants` changes a study's load or resources, and `candidates` adds
new ones. `measures` says which index is held, and `options` has the options that are shared.
"""
