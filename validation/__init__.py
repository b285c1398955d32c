"""Published values and benchmarks, each recomputed by a command."""
