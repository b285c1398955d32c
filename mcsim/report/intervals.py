"""Confidence intervals, as plots and reports show them."""

import math

from mcsim.report.wording import estimate
from mcsim.results.confidence import Z_95


def interval(value: float, se: float, low: float = -math.inf, high: float = math.inf) -> str:
    """value ± 1.96 se, kept within the limits and rounded as `estimate` rounds. Empty if none."""
    if not (0 < se < math.inf and math.isfinite(value)):
        return ""
    ends = max(value - Z_95 * se, low), min(value + Z_95 * se, high)
    return " to ".join(estimate(float(end), se).partition(" ±")[0] for end in ends)
