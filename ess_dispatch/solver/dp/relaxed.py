"""Stage 1. With the chord in place of c_t on T⁻ every cost is convex, and so is the cost-to-go W.

A convex W needs no values: it is a row of segments in order of slope, segment k starting at `edges[k]`.
"""

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.dp.compiling import helper, kernel
from ess_dispatch.solver.dp.periods import Period, Periods, clamp
from ess_dispatch.solver.engine import Effort
from ess_dispatch.solver.problem import Problem

# Segments handled between two looks at the clock: some hundredths of a second.
CHUNK_WORK = 20_000_000
_PERIOD_WORK = 100


def relaxed_energy(problem: Problem, periods: Periods, effort: Effort) -> Floats:
    """The stored energy of an optimal solution of the LP."""
    length = len(problem)
    costs = _convex_slopes(problem)
    targets = np.empty((length, 2))
    # A period adds at most two segments. Rows are written in turn, the one from the other.
    edges, slopes = np.empty((2, 2, 2 * length + 2))
    edges[length % 2, 0], slopes[length % 2, 0] = periods["low"][-1], -problem.final_value
    stop, first, last = length, 0, 1
    while stop > 0:
        if effort.seconds_left <= 0:
            raise JobFailed("time ran out before the first schedule was found; raise solver.time_limit_s", "time_limit")
        stop, first, last = _find_targets(periods, costs, stop, edges, slopes, first, last, targets, CHUNK_WORK)
        effort.progress(1 - stop / length)
    energy = np.empty(length)
    _follow_targets(periods, targets, energy)
    return energy


def _convex_slopes(problem: Problem) -> Floats:
    """The slopes of the paper's c^R_t, for Δe < 0 and for Δe > 0."""
    discharge, charge = problem.slopes
    costs = np.column_stack((np.minimum(discharge, charge), charge))
    t = np.flatnonzero(problem.negative & (problem.max_fall > 0))
    fall, rise = problem.max_fall[t], problem.max_rise[t]
    costs[t, 0] = costs[t, 1] = discharge[t] * (fall / (fall + rise)) + charge[t] * (rise / (fall + rise))
    return costs


@helper
def _count_below(ordered: Floats, limit: float) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _count_up_to(ordered: Floats, limit: float) -> int:
    count = _count_below(ordered, limit)
    while count < len(ordered) and ordered[count] == limit:
        count += 1
    return count


@helper
def _copy_moved(edges: Floats, slopes: Floats, shift: float, new_edges: Floats, new_slopes: Floats) -> int:
    for k in range(len(edges)):
        new_edges[k] = edges[k] + shift
    for k in range(len(edges)):
        new_slopes[k] = slopes[k]
    return len(edges)


# Where W falls faster than charging costs, charge; where it falls slower than discharging earns, discharge; between
# the two, ties included, idle. So one period earlier the first kind of segment lies `rise` further left and the last
# kind `fall` further right, and the period's own two segments fill the gaps.
@helper
def _add_period(
    edges: Floats,
    slopes: Floats,
    high: float,
    period: Period,
    cost: Floats,
    new_edges: Floats,
    new_slopes: Floats,
    target: Floats,
) -> int:
    count = len(edges)
    idle = _count_below(slopes, -cost[1])
    drain = _count_up_to(slopes, -cost[0])
    target[0] = edges[idle] if idle < count else high
    target[1] = edges[drain] if drain < count else high

    size = _copy_moved(edges[:idle], slopes, -period.rise, new_edges, new_slopes)
    new_edges[size], new_slopes[size] = target[0] - period.rise, -cost[1]
    size += 1
    if idle < drain and slopes[idle] == -cost[1]:
        idle += 1  # the new segment swallows one of equal slope, which keeps W short on repeated prices
    size += _copy_moved(edges[idle:drain], slopes[idle:], 0.0, new_edges[size:], new_slopes[size:])
    if new_slopes[size - 1] != -cost[0]:
        new_edges[size], new_slopes[size] = target[1], -cost[0]
        size += 1
    return size + _copy_moved(edges[drain:], slopes[drain:], period.fall, new_edges[size:], new_slopes[size:])


# The segments are over what self-discharge leaves. Keep those in the feasible range, over the energy before the loss.
@helper
def _trim(edges: Floats, slopes: Floats, period: Period) -> tuple[int, int]:
    retention = period.retention
    first = _count_up_to(edges[1:], retention * period.low)
    stop = max(_count_below(edges, retention * period.high), first + 1)
    if retention < 1:
        for k in range(first, stop):
            edges[k] = min(edges[k] / retention, period.high)
            slopes[k] *= retention
    edges[first] = period.low
    return first, stop


# Goes back from period `stop` until `work` is spent, noting the levels that each period charges up to and discharges
# down to. W after period t is in row (t + 1) % 2, from `first` to `last`.
@kernel
def _find_targets(
    periods: Periods,
    costs: Floats,
    stop: int,
    edges: Floats,
    slopes: Floats,
    first: int,
    last: int,
    targets: Floats,
    work: int,
) -> tuple[int, int, int]:
    t = stop
    while t > 0 and work > 0:
        t -= 1
        old, new = (t + 1) % 2, t % 2
        count = _add_period(
            edges[old][first:last],
            slopes[old][first:last],
            periods[t + 1].high,
            periods[t],
            costs[t],
            edges[new],
            slopes[new],
            targets[t],
        )
        first, last = _trim(edges[new][:count], slopes[new], periods[t])
        work -= count + _PERIOD_WORK
    return t, first, last


@kernel
def _follow_targets(periods: Periods, targets: Floats, energy: Floats) -> None:
    level = periods[0].low
    for t in range(len(energy)):
        period, after = periods[t], periods[t + 1]
        kept = period.retention * level
        wanted = clamp(kept, targets[t, 0], targets[t, 1])
        level = energy[t] = clamp(clamp(wanted, kept - period.fall, kept + period.rise), after.low, after.high)
