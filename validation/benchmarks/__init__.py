"""Each module has a `run()` that yields measurements beside their targets."""
