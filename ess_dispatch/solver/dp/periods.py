"""The problem as the kernels read it: one record a period, in terms of Δe alone.

The kernels count energy from what an idle battery would hold. That changes no equation, and a store that dwarfs its
power keeps its digits for the part that can move.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ess_dispatch.solver.dp.compiling import helper, kernel
from ess_dispatch.solver.problem.problem import Problem

# `low` and `high` bound the energy *before* the period, so one more record closes the table. Δe lies in
# [−fall, rise], and costs `discharge_slope` × Δe below 0 and `charge_slope` × Δe above.
PERIOD = np.dtype(
    [(name, np.float64) for name in ("low", "high", "retention", "fall", "rise", "discharge_slope", "charge_slope")],
    align=True,
)
Periods = NDArray[Any]
Period = Any


# A kernel's schedule: each period's Δe, and the energy after it. Δe is not left to be found by subtraction, so that
# idling is exactly 0 and full power is exactly the limit.
MOVE = np.dtype([("change", np.float64), ("level", np.float64)], align=True)
Moves = NDArray[Any]

# Prices or sums of money closer than this share differ only by rounding, and the tie goes to idling.
TIE = 4e-15


def period_table(problem: Problem) -> Periods:
    """The problem's periods. `low` and `high` enclose exactly the energies that some feasible schedule passes."""
    periods = np.zeros(len(problem) + 1, PERIOD)
    periods["low"][1:] = problem.min_energy - problem.idle_energy
    periods["high"][1:] = problem.max_energy - problem.idle_energy
    periods["retention"][:-1] = problem.retention
    # No step can be longer than the store, and adding a far longer one to an energy would cost it its digits.
    periods["fall"][:-1] = np.minimum(problem.max_fall, 2 * problem.capacity)
    periods["rise"][:-1] = np.minimum(problem.max_rise, 2 * problem.capacity)
    periods["discharge_slope"][:-1], periods["charge_slope"][:-1] = problem.slopes
    _narrow_to_feasible(periods)
    return periods


@helper
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@helper
def magnitude(period: Period) -> float:
    """The size of the energies before `period`, which sets the size of their rounding."""
    size: float = max(abs(period.low), abs(period.high))
    return size


@helper
def idle_slopes(buy: float, sell: float) -> tuple[float, float]:
    """The slopes of the cost-to-go below which only charging can pay, and above which only discharging can."""
    dearest, cheapest = max(buy, sell), min(buy, sell)
    return -dearest - TIE * abs(dearest), -cheapest + TIE * abs(cheapest)


@helper
def kept_energy(periods: Periods, moves: Moves, t: int) -> float:
    """What self-discharge leaves of the energy before period t."""
    return periods[t].retention * moves[t - 1].level if t > 0 else 0.0


@helper
def move_toward(wanted: float, kept: float, periods: Periods, moves: Moves, t: int) -> None:
    period, after = periods[t], periods[t + 1]
    change = wanted - kept
    if change > 0 and wanted >= kept + period.rise:
        change, wanted = period.rise, kept + period.rise
    elif change < 0 and wanted <= kept - period.fall:
        change, wanted = -period.fall, kept - period.fall
    moves[t].change, moves[t].level = change, clamp(wanted, after.low, after.high)


# Forward, keep the energies that can be reached; backward, those from which the rest can be. A limit that is missed
# by rounding moves to the nearest energy in reach, so no range is ever empty.
@kernel
def _narrow_to_feasible(periods: Periods) -> None:
    for t in range(len(periods) - 1):
        now, after = periods[t], periods[t + 1]
        least, most = now.retention * now.low - now.fall, now.retention * now.high + now.rise
        after.low = clamp(after.low, least, most)
        after.high = clamp(after.high, after.low, most)
    for t in range(len(periods) - 2, -1, -1):
        now, after = periods[t], periods[t + 1]
        if now.retention * now.low + now.rise < after.low:
            now.low = clamp((after.low - now.rise) / now.retention, now.low, now.high)
        if now.retention * now.high - now.fall > after.high:
            now.high = clamp((after.high + now.fall) / now.retention, now.low, now.high)
