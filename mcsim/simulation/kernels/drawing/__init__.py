"""Draws all that is random in a year, each component from a stream of its own.

- `random` has the streams, and turns their bits into uniform, exponential and normal draws.
- `processes` follows a Markov outage process. Stores, ties and run-of-river plants are followed
  only as far as the dispatch asks.
- `outages` draws the whole year of every generating unit in advance, into a log.
- `weather` draws the output of Weibull wind farms and run-of-river plants.
"""
