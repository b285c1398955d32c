"""How parts fail and are repaired.

- `data` has `Outages`, the keys that a user gives, and turns them into a process.
- `process` has that `OutageProcess`, which is all that the simulator and the convolution read.
- `curves` has forced outage rates that depend on the temperature.
"""
