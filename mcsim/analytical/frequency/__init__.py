"""Finds how often shortfalls begin and how long they last: the frequency and duration method.

- `fleet` turns a study's units and rivers into Markov processes.
- `onsets` counts the shortfalls that begin in each step of a load in time order.
- `frequency` builds the result, and also handles a load that is a model of daily peaks.
"""
