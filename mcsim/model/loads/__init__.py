"""The load of a system or of an area.

`load` has the `Load` class. `load_curves` has the shapes that have no chronology, and `rts_shape`
has the published percentages behind `profile = "rts"`.
"""
