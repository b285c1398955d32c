"""Groups numbers into the clusters with the least squared error: exact k-means in one dimension."""

import numpy as np

from mcsim.model.series import Floats, Ints


def optimal_centroids(values: Floats, clusters: int) -> Floats:
    """The ascending centres of the clusters of `values` that have the least squared error.

    There must be at least `clusters` distinct values. Optimal clusters are runs of the sorted
    values, so a dynamic programme finds them. It scores every prefix of the values as one cluster,
    then as two, and so on, and then follows the best starts back from the end. That takes
    O(clusters * n log n) for n distinct values.
    """
    points, counts = np.unique(values, return_counts=True)
    weight = np.concatenate([[0], np.cumsum(counts)])
    total = np.concatenate([[0], np.cumsum(counts * (points - values.mean()))])
    # The squared error is a constant less the score: the sum over clusters of total² / weight.
    score = total**2 / np.maximum(weight, 1)
    last_starts = []
    for earlier in range(1, clusters):
        score, starts = _add_cluster(score, weight, total, earlier)
        last_starts.append(starts)
    edges = [points.size]
    for starts in reversed(last_starts):
        edges.append(int(starts[edges[-1]]))
    firsts = np.array([0, *edges[:0:-1]])
    # Measured from each cluster's first point, so that a cluster of one value keeps it exactly.
    offsets = points - np.repeat(points[firsts], np.diff(firsts, append=points.size))
    means = np.add.reduceat(counts * offsets, firsts) / np.add.reduceat(counts, firsts)
    return points[firsts] + means


def nearest_centroid(values: Floats, centroids: Floats) -> Ints:
    """The index of the ascending centroid nearest to each value. A tie goes to the lower one."""
    return np.searchsorted((centroids[:-1] + centroids[1:]) / 2, values)


def _add_cluster(score: Floats, weight: Ints, total: Floats, earlier: int) -> tuple[Floats, Ints]:
    """The best score of each prefix of the values with one more cluster, and where that starts.

    `score` holds the best scores with `earlier` clusters. `weight` and `total` are the running
    count and sum of the values. The last cluster's start never falls as the prefix grows. So
    prefixes are solved by halving, each searching only between the starts of its solved neighbours,
    and all those of one stride are solved at once.
    """
    size = score.size - 1
    best = np.full(size + 1, -np.inf)
    start = np.full(size + 2, size)
    start[earlier] = earlier
    stride = 1 << (size - earlier).bit_length()
    while stride := stride // 2:
        ends = np.arange(earlier + stride, size + 1, 2 * stride)
        low = start[ends - stride]
        high = np.minimum(start[np.minimum(ends + stride, size + 1)], ends - 1)
        lengths = high - low + 1
        offsets = np.cumsum(lengths) - lengths
        end = np.repeat(ends, lengths)
        first = np.arange(end.size) + np.repeat(low - offsets, lengths)
        tried = score[first] + (total[end] - total[first]) ** 2 / (weight[end] - weight[first])
        best[ends] = np.maximum.reduceat(tried, offsets)
        start[ends] = np.minimum.reduceat(np.where(tried == best[end], first, size), offsets)
    return best, start
