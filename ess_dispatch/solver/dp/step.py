"""One period of stage 2: from the cost-to-go after it to the cost-to-go before it.

With y the energy that self-discharge leaves, the cost-to-go before the period is the least c(Δe) + W(y + Δe). The best
Δe is a full charge, nothing, a full discharge, or a move onto a corner of W. Each gives a list of pieces over y, and
the answer is their lower envelope.
"""

import numpy as np

from ess_dispatch.solver.dp.compiling import helper
from ess_dispatch.solver.dp.periods import Period, magnitude
from ess_dispatch.solver.dp.pieces import Pieces, least_between, lower_envelope, value_at, write, write_part

# The lists of candidates, shortest first, which is the cheapest order to merge them in.
CHARGE_TO_CORNER, DISCHARGE_TO_CORNER, IDLE, FULL_CHARGE, FULL_DISCHARGE = range(5)
LISTS = 5
# n pieces give 3 (n + 1) stretches between candidates' ends, and each of the four merges may split every piece in two.
MOST_GROWTH = 3 * 2**4
# Energies closer than this share of the largest one differ only by rounding: by the order in which steps were added.
SLIVER = 1e-14


# A step of fixed size beats its neighbours only on the pieces whose slope is in a certain range.
@helper
def _take_step(function: Pieces, change: float, cost: float, lowest: float, highest: float, out: Pieces) -> int:
    size = 0
    for k in range(len(function)):
        piece = function[k]
        if lowest <= piece.slope <= highest:
            write(out[size], piece.start - change, piece.end - change, piece.slope, piece.least + cost)
            size += 1
    return size


# Lays a piece over others of the same slope and length that start further left. It hides those above it.
@helper
def _lay_over(out: Pieces, size: int, start: float, end: float, slope: float, least: float) -> int:
    new = out[size]
    write(new, start, end, slope, least)
    while size > 0 and out[size - 1].end > start:
        last = out[size - 1]
        if value_at(last, last.end) <= value_at(new, last.end):
            start = last.end
        elif last.start < start:
            write_part(last, last, last.start, start)
        else:
            size -= 1
    write_part(out[size], new, start, end)
    return size + 1


# A move that costs `price` a MWh stops short of its limit only at a corner where W's slope passes −price, or at an end
# of W. From every y within `change` of such a corner the cost is a straight line.
@helper
def _move_to_corners(function: Pieces, change: float, price: float, out: Pieces) -> int:
    size = 0
    count = len(function)
    falling = True
    for k in range(count + 1):
        was_falling, falling = falling, k < count and function[k].slope < -price
        if was_falling and not falling:
            corner, value = _corner(function, k)
            start, end = min(corner, corner - change), max(corner, corner - change)
            size = _lay_over(out, size, start, end, -price, value + min(price * change, 0.0))
    return size


@helper
def _corner(function: Pieces, k: int) -> tuple[float, float]:
    """Where piece k starts and its value there, read from the gentler side, which has the less rounding."""
    left, right = function[max(k - 1, 0)], function[min(k, len(function) - 1)]
    corner = right.start if k < len(function) else left.end
    return corner, value_at(left if abs(left.slope) < abs(right.slope) else right, corner)


# Cuts the envelope to the feasible range and turns it into a function of the energy before self-discharge. Pieces in
# one line are joined. A sliver's place goes to a neighbour, which keeps its least value, so that however steep it is
# no false dip appears.
@helper
def _fit_to_range(envelope: Pieces, period: Period, out: Pieces) -> int:
    retention = period.retention
    lowest, highest = retention * period.low, retention * period.high
    sliver = SLIVER * magnitude(period)
    size = 0
    start = period.low
    for k in range(len(envelope)):
        piece = envelope[k]
        is_last = k == len(envelope) - 1 or piece.end >= highest
        end = period.high if is_last else min(piece.end / retention, period.high)
        if end - start > sliver or (is_last and size == 0):
            slope = piece.slope * retention
            least = least_between(piece, max(piece.start, lowest), min(piece.end, highest))
            if size > 0 and out[size - 1].slope == slope:
                size -= 1
                start, least = out[size].start, min(least, out[size].least)
            write(out[size], start, end, slope, least)
            size += 1
            start = end
        if is_last:
            break
    out[size - 1].end = period.high
    return size


@helper
def step_back(function: Pieces, count: int, period: Period, lists: Pieces, merged: Pieces) -> int:
    """Replaces the `count` pieces of `function` by the cost-to-go before `period`, and returns their new number.

    `lists` and `merged` are room to work in: LISTS rows of count + 1 pieces, and two rows of MOST_GROWTH times that.
    """
    after = function[:count]
    rise, fall, buy, sell = period.rise, period.fall, period.charge_slope, period.discharge_slope
    sizes = (
        _move_to_corners(after, rise, buy, lists[CHARGE_TO_CORNER]),
        _move_to_corners(after, -fall, sell, lists[DISCHARGE_TO_CORNER]),
        _take_step(after, 0.0, 0.0, -buy, -sell, lists[IDLE]),
        _take_step(after, rise, buy * rise, -np.inf, -buy, lists[FULL_CHARGE]),
        _take_step(after, -fall, -sell * fall, -sell, np.inf, lists[FULL_DISCHARGE]),
    )
    envelope = lists[0][: sizes[0]]
    for k in range(1, LISTS):
        out = merged[k % 2]
        envelope = out[: lower_envelope(envelope, lists[k][: sizes[k]], out)]
    if len(envelope) == 0:
        envelope = lists[0][:1]  # one feasible energy and no power: every candidate is that point
    return _fit_to_range(envelope, period, function)


@helper
def subtract_minimum(function: Pieces) -> float:
    """Keeps the values small, so that a year's money does not cost them their digits."""
    minimum = np.inf
    for k in range(len(function)):
        minimum = min(minimum, function[k].least)
    for k in range(len(function)):
        function[k].least -= minimum
    return minimum
