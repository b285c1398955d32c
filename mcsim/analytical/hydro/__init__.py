"""Models run-of-river plants, from a river's record of flows to a distribution of output.

- `clustering` reduces the recorded flows to a few states.
- `inflow_chain` estimates the Markov chain that moves between those states.
- `river` lays that chain over a study's horizon, and finds the plants that share a river.
- `plant` adds the plants' outages, and gives the result of `hydro_plant`.
"""
