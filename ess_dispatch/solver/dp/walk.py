"""Reads stage 2's schedule off the cost-to-go, first period first."""

from ess_dispatch.arrays import Ints
from ess_dispatch.solver.dp.compiling import helper, kernel
from ess_dispatch.solver.dp.periods import (
    TIE,
    Moves,
    Period,
    Periods,
    clamp,
    idle_slopes,
    kept_energy,
    magnitude,
    move_toward,
)
from ess_dispatch.solver.dp.pieces import Pieces, value_at, write, write_part


# Left of the stretch noted here W falls faster than either direction costs, so higher is better; right of it lower is
# better. The walk needs nothing else of W, and the stretch is a small part of it.
@helper
def note_undecided(function: Pieces, period: Period, notes: Pieces) -> int:
    steepest, gentlest = idle_slopes(period.charge_slope, period.discharge_slope)
    first, stop = 0, len(function)
    while first < stop and function[first].slope < steepest:
        first += 1
    while first < stop and function[stop - 1].slope > gentlest:
        stop -= 1
    if first == stop:
        piece = function[max(first - 1, 0)]
        corner = piece.end if first > 0 else piece.start
        write_part(notes[0], piece, corner, corner)
        return 1
    buy, sell = period.charge_slope, period.discharge_slope
    if buy >= sell and _slopes_between(function[first:stop], steepest, gentlest):
        # No move within the stretch pays, and one piece says that as well as many.
        write(notes[0], function[first].start, function[stop - 1].end, -(buy + sell) / 2, 0.0)
        return 1
    for k in range(first, stop):
        notes[k - first] = function[k]
    return stop - first


@helper
def _slopes_between(function: Pieces, lowest: float, highest: float) -> bool:
    inside = True
    for k in range(len(function)):
        inside &= lowest <= function[k].slope <= highest
    return inside


@helper
def _piece_at(function: Pieces, energy: float) -> int:
    low, high = 0, len(function) - 1
    while low < high:
        middle = (low + high) // 2
        if function[middle].end < energy:
            low = middle + 1
        else:
            high = middle
    return low


# Starts as near to idle as the stretch allows, then tries each corner in reach going up, and going down. So of equally
# good moves in one direction the shortest wins.
@helper
def _best_level(stretch: Pieces, period: Period, kept: float, energy_scale: float) -> float:
    lowest, highest = kept - period.fall, kept + period.rise
    best = clamp(kept, stretch[0].start, stretch[len(stretch) - 1].end)
    if not lowest <= best <= highest:
        return best
    nearest = _piece_at(stretch, best)
    to_beat = value_at(stretch[nearest], best) + _price(period, best - kept) * (best - kept)
    for direction in (1, -1):
        k = nearest
        while 0 <= k < len(stretch) and stretch[k].start <= highest and stretch[k].end >= lowest:
            level = min(stretch[k].end, highest) if direction > 0 else max(stretch[k].start, lowest)
            price, value = _price(period, level - kept), value_at(stretch[k], level)
            total = value + price * (level - kept)
            if total + TIE * (abs(value) + abs(price) * energy_scale) < to_beat:
                best, to_beat = level, total
            k += direction
    return best


@helper
def _price(period: Period, change: float) -> float:
    price: float = period.charge_slope if change > 0 else period.discharge_slope
    return price


# The notes were written last period first: those of the k-th from the end lie between marks k and k + 1.
@kernel
def walk(periods: Periods, first: int, stop: int, notes: Pieces, marks: Ints, moves: Moves) -> None:
    for t in range(first, stop):
        stretch = notes[marks[stop - t - 1] : marks[stop - t]]
        kept = kept_energy(periods, moves, t)
        move_toward(_best_level(stretch, periods[t], kept, magnitude(periods[t + 1])), kept, periods, moves, t)
