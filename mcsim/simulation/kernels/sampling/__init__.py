"""Draws years in which shortfalls are likelier than they really are, with weights to undo that.

- `conditioning` serves conditional sampling, in which the units fall short in every year.
- `importance` serves importance sampling, from the arrays of `importance_layout`.
- `rare_causes` lets importance sampling force events such as a dry year or a tie's failure.
- `risky_days` is the rough model that tells importance sampling which days to favour.

`simulation.sampling` chooses the method and tunes it.
"""
