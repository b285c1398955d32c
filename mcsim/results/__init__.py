"""Defines the layout that every result shares. A result is an `xarray.Dataset`.

- Building one: `dataset` starts it and adds variables with their units. `embedding` stores the
  study in it.
- Completing a set of indices: `findings` adds the verdict from `standard`, and the risk by month
  and weather year from `breakdown`.
- Reading one: `tables` turns it into data frames, by the rules that `view` and `views` give for its
  kind. `supplies` explains a replayed year, and `transfer` says if load transfer is of interest.
- Wording: `figures` rounds numbers, and `calendar` turns steps into dates.
"""
