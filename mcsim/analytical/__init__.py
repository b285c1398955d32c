"""The capacity outage probability table and all that is computed from it."""
