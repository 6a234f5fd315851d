"""Cut a long run of periods down to what a chart can draw, keeping every spike."""

from collections.abc import Sequence

import numpy as np

from ess_dispatch.arrays import Floats, Ints

# A five-minute week still shows period by period.
MOST_PERIODS = 2100
MOST_BUCKETS = 800


def bucket_bounds(edges: Floats, since: float, until: float, widths: Sequence[float]) -> Ints:
    """The first period of each bucket that the view touches, then the period after the last.

    Buckets take the first of `widths` that is wide enough. They are counted from the first edge, not from the view's,
    so that they hold still while the view moves.
    """
    last = len(edges) - 1
    first = min(max(int(np.searchsorted(edges, since, side="right")) - 1, 0), last - 1)
    stop = min(max(int(np.searchsorted(edges, until)), first + 1), last)
    if stop - first <= MOST_PERIODS:
        return np.arange(first, stop + 1)
    narrowest = (edges[stop] - edges[first]) / MOST_BUCKETS
    width = next((each for each in widths if each >= narrowest), narrowest)
    steps = np.arange((edges[first] - edges[0]) // width, (edges[stop] - edges[0]) // width + 1)
    inner = np.searchsorted(edges, edges[0] + steps * width)
    return np.unique(np.r_[first, inner.clip(first, stop), stop])


def summarise(values: Floats, hours: Floats, bounds: Ints) -> dict[str, Floats]:
    """Each bucket's lowest and highest value, and its mean over time."""
    part, starts = slice(bounds[0], bounds[-1]), bounds[:-1] - bounds[0]
    return {
        "low": np.minimum.reduceat(values[part], starts),
        "high": np.maximum.reduceat(values[part], starts),
        "mean": np.add.reduceat(values[part] * hours[part], starts) / np.add.reduceat(hours[part], starts),
    }
