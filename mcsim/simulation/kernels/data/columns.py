"""Where each figure stands in a year's outcome, which is one row of numbers.

The row has the TALLIES of the system, then the TALLIES of each area, and then the hours in which
each tie held help back. The USES of each demand response programme follow, and two figures on the
units alone come last.
"""

TALLIES = (
    "lole",
    "lole_days",
    "lole_daily_peak",
    "eens",
    "lolf",
    "lole_adjusted",
    "eens_adjusted",
    "backlog",
)
"""The indices that are counted in each year, in the order of their columns."""
LOLE, LOLE_DAYS, LOLE_DAILY_PEAK, EENS, LOLF, LOLE_ADJUSTED, EENS_ADJUSTED, BACKLOG = range(8)
TALLY_COUNT = len(TALLIES)
USES = ("calls", "hours", "energy")
"""What is counted of a demand response programme in each year, without load transfer."""
UNITS_ALONE_LOLE, UNITS_ALONE_EENS = -2, -1
"""The number of steps in which the units alone fall short of the load, and the sum of the power
that they lack. Faster sampling knows their exact means. They are counted only in a study without
areas."""
