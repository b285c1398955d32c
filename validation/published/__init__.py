"""Each module has a `checks(data)` that yields recomputed values beside published ones."""
