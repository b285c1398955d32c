"""Turns a study into the arrays that the kernels read, which `kernels.data` describes.

- `builder` collects what all components share: profiles, outage processes and histories.
- `units`, `demand`, `weather` and `network` each build one part of the system.
- `store_limits` describes every kind of store in the same terms, and `stores` builds their arrays,
  with the `guide_curves` of hydro and the `screen` of bounds by which days are skipped.
- `components` and `triggers` describe what can fail, for importance sampling.
- `workspace` makes the arrays in which the kernels work.
"""
