"""Stage 1. With the chord in place of c_t on T⁻ every cost is convex, and so is the cost-to-go W.

A convex W needs no values: it is a row of segments in order of slope, segment k lying between `edges[k]` and
`edges[k + 1]`.
"""

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.solver.dp.compiling import helper, kernel
from ess_dispatch.solver.dp.periods import MOVE, Moves, Period, Periods, clamp, idle_slopes, kept_energy, move_toward
from ess_dispatch.solver.method.engine import Effort, out_of_time
from ess_dispatch.solver.problem.problem import Problem

# Segments handled between two looks at the clock: some hundredths of a second.
CHUNK_WORK = 20_000_000
_PERIOD_WORK = 100


def relaxed_moves(problem: Problem, periods: Periods, effort: Effort) -> Moves:
    """The trajectory of an optimal solution of the LP."""
    length = len(problem)
    costs = _convex_slopes(problem)
    targets = np.empty((length, 2))
    # A period adds at most two segments. Rows are written in turn, the one from the other.
    edges, slopes = np.empty((2, 2, 2 * length + 2))
    edges[length % 2, :2] = periods["low"][-1], periods["high"][-1]
    slopes[length % 2, 0] = -problem.final_value
    stop, first, last = length, 0, 1
    while stop > 0:
        if effort.seconds_left <= 0:
            raise out_of_time()
        stop, first, last = _find_targets(periods, costs, stop, edges, slopes, first, last, targets, CHUNK_WORK)
        effort.progress(1 - stop / length)
    moves = np.empty(length, MOVE)
    _follow_targets(periods, targets, moves)
    return moves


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
    for k in range(len(slopes)):
        new_edges[k] = edges[k] + shift
    for k in range(len(slopes)):
        new_slopes[k] = slopes[k]
    return len(slopes)


# Where W falls faster than charging costs, charge; where it falls slower than discharging earns, discharge; between
# the two, ties included, idle.
@helper
def _note_targets(edges: Floats, slopes: Floats, buy: float, sell: float, target: Floats) -> None:
    steepest, gentlest = idle_slopes(buy, sell)
    target[0], target[1] = edges[_count_below(slopes, steepest)], edges[_count_up_to(slopes, gentlest)]


# So one period earlier the first kind of segment lies `rise` further left and the last kind `fall` further right, and
# the period's own two segments fill the gaps. Joining equal slopes keeps W short where prices repeat.
@helper
def _add_period(
    edges: Floats, slopes: Floats, period: Period, buy: float, sell: float, new_edges: Floats, new_slopes: Floats
) -> int:
    idle, drain = _count_below(slopes, -buy), _count_up_to(slopes, -sell)
    size = _copy_moved(edges, slopes[:idle], -period.rise, new_edges, new_slopes)
    new_edges[size], new_slopes[size] = edges[idle] - period.rise, -buy
    size += 1
    if idle < drain and slopes[idle] == -buy:
        idle += 1
    size += _copy_moved(edges[idle:], slopes[idle:drain], 0.0, new_edges[size:], new_slopes[size:])
    if new_slopes[size - 1] != -sell:
        new_edges[size], new_slopes[size] = edges[drain], -sell
        size += 1
    return size + _copy_moved(edges[drain:], slopes[drain:], period.fall, new_edges[size:], new_slopes[size:])


# The segments are over what self-discharge leaves. Keep those in the feasible range, over the energy before the loss.
@helper
def _trim(edges: Floats, slopes: Floats, period: Period) -> tuple[int, int]:
    retention, count = period.retention, len(slopes)
    first = _count_up_to(edges[1:count], retention * period.low)
    stop = max(_count_below(edges[:count], retention * period.high), first + 1)
    if retention < 1:
        for k in range(first, stop):
            edges[k] = min(edges[k] / retention, period.high)
            slopes[k] *= retention
    edges[first], edges[stop] = period.low, period.high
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
        old_edges, old_slopes = edges[(t + 1) % 2][first:], slopes[(t + 1) % 2][first:last]
        sell, buy = costs[t, 0], costs[t, 1]
        _note_targets(old_edges, old_slopes, buy, sell, targets[t])
        count = _add_period(old_edges, old_slopes, periods[t], buy, sell, edges[t % 2], slopes[t % 2])
        first, last = _trim(edges[t % 2], slopes[t % 2][:count], periods[t])
        work -= count + _PERIOD_WORK
    return t, first, last


@kernel
def _follow_targets(periods: Periods, targets: Floats, moves: Moves) -> None:
    for t in range(len(moves)):
        kept = kept_energy(periods, moves, t)
        move_toward(clamp(kept, targets[t, 0], targets[t, 1]), kept, periods, moves, t)
