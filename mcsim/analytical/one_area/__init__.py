"""Computes the indices of a study without areas, and says what convolution could not follow.

- `assessment` sets the supply against the load, and gives the indices as plain numbers.
- Energy-limited units become ordinary ones in `energy_limits`, or are taken off the load in
  `load_modification`. `modified_risk` gives the risk of the load that they leave.
- `caveats` writes a result's notes on what was left out or rounded.
- `chronology` and `scope` refuse the studies that a method cannot represent.
"""
