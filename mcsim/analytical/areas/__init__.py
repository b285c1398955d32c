"""Computes the indices of interconnected areas.

The equivalent assisting unit method is exact for up to three connected areas in a chain:

- `topology` splits the network into such islands, and lists the states of their ties.
- `island` builds the areas' tables, and goes through every step and state of the ties.
- `sharing` says who helps whom, and `assistance` sums the risk of an area that is helped.
- `interconnection` joins the islands into a result.

For a network of any shape, `pooling` gives the risk with unlimited ties or none, and `probes` makes
variants with known answers, against which the simulator is checked.
"""
