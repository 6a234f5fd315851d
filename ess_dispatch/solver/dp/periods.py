"""The problem as the kernels read it: one record a period, in terms of Δe alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ess_dispatch.arrays import Floats
from ess_dispatch.solver.dp.compiling import helper, kernel
from ess_dispatch.solver.problem import Problem

# `low` and `high` bound the energy *before* the period, so one more record closes the table. Δe lies in
# [−fall, rise], and costs `discharge_slope` × Δe below 0 and `charge_slope` × Δe above.
PERIOD = np.dtype(
    [(name, np.float64) for name in ("low", "high", "retention", "fall", "rise", "discharge_slope", "charge_slope")],
    align=True,
)
Periods = NDArray[Any]
Period = Any


def period_table(problem: Problem) -> Periods:
    """The problem's periods. `low` and `high` enclose exactly the energies that some feasible schedule passes."""
    periods = np.zeros(len(problem) + 1, PERIOD)
    periods["low"][0] = periods["high"][0] = problem.initial_energy
    periods["low"][1:] = problem.min_energy
    periods["high"][1:] = problem.max_energy
    periods["retention"][:-1] = problem.retention
    # No step can be longer than the store, and adding a far longer one to an energy would cost it its digits.
    periods["fall"][:-1] = np.minimum(problem.max_fall, 2 * problem.capacity)
    periods["rise"][:-1] = np.minimum(problem.max_rise, 2 * problem.capacity)
    periods["discharge_slope"][:-1], periods["charge_slope"][:-1] = problem.slopes
    _narrow_to_feasible(periods)
    return periods


def energy_changes(problem: Problem, energy: Floats) -> Floats:
    """Δe_t = e_t − retention_t e_{t−1}."""
    return energy - problem.retention * np.concatenate(([problem.initial_energy], energy[:-1]))


@helper
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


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
