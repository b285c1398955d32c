"""Gives the risk of any variant of a study, by convolution or by simulation.

- `methods` chooses the method, and adds years until an answer is as precise as was asked.
- `family` is what a search calls: it builds a variant and gives its risk by that method.
- `inference` spares most simulated years, by inferring them from variants already tried.
- `years` simulates the rest. It loads Numba, so it is imported only when it is needed.
"""
