"""The kinds of resource that can supply power.

`kinds` is the table of them all, with their traits. Their classes are in `units`, `energy_limited`,
`wind`, `hydro` (run of river), `storage` (batteries and reservoirs) and `demand_response`.
"""
