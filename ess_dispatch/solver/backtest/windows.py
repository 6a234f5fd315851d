"""Cut a backtest's horizon into windows, each of which leaves every later limit within reach."""

from dataclasses import dataclass, replace

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.clock import MINUTE_US
from ess_dispatch.schema.request import ROUNDING, Backtest
from ess_dispatch.series import Timeline
from ess_dispatch.solver.method.cycling import recover, taken_out
from ess_dispatch.solver.method.engine import Effort
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.reach import corridor, reachable, within_reach

# The most days of cycle budget that a window may count on for undoing what it leaves in the store.
LONGEST_TAIL_DAYS = 14


@dataclass(frozen=True)
class Window:
    """Periods `first` up to `stop` are planned, and those up to `commit` are kept."""

    first: int
    commit: int
    stop: int


def windows(backtest: Backtest, timeline: Timeline) -> list[Window]:
    """Windows and commitments hold the whole periods that fit in their hours."""
    edges = timeline.edges

    def stops(hours: float) -> list[int]:
        span = round(min(hours * 60 * MINUTE_US * (1 + ROUNDING), float(edges[-1] - edges[0]) + MINUTE_US))
        fitting = np.searchsorted(edges, edges[:-1] + span, side="right") - 1
        return list(np.maximum(fitting, np.arange(1, len(edges))).tolist())

    commit, stop = stops(backtest.commit_hours or backtest.window_hours), stops(backtest.window_hours)
    found, first = [], 0
    while first < len(timeline):
        found.append(Window(first, commit[first], stop[first]))
        first = commit[first]
    return found


class Lookahead:
    """Makes each window's problem. It knows the limits beyond a window, but never uses the prices there.

    Without cycle limits it is enough that a window ends inside the corridor. With them, how high it may end depends on
    the budget that it leaves. So the window gets a tail of unpriced periods, long enough to empty the store in. The
    tail ends where the `reserve`, the discharge that the limits force anyway, is enough for the rest of the horizon.
    """

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem = problem
        self._floor, self._ceiling = corridor(problem, problem.max_fall)
        self._safe_ceiling, self._reserve = self._ceiling, np.zeros(len(problem))
        if problem.cycle_limits:
            self._reserve = _forced_discharge(problem, effort)
            self._safe_ceiling = corridor(problem, self._reserve)[1]
        self._fallen = np.concatenate([[0], np.cumsum(problem.max_fall)])
        # What each budget has left once the committed periods and the whole reserve beyond them are taken off.
        self._spare = [limit.budget_mwh - limit.used(self._reserve) for limit in problem.cycle_limits]
        self._last_reserved = int(np.flatnonzero(self._reserve).max(initial=-1))
        self._stop = 0

    def problem(self, window: Window, energy: float) -> Problem:
        """The problem of `window`, entered with `energy`. Ask for the windows in order."""
        # The last plan shows that its own end can be met, so no later one may have to arrive sooner.
        stop = self._stop = max(self._stop, self._tail_stop(window.stop))
        whole = replace(
            self._problem,
            min_energy=self._floor,
            max_energy=self._ceiling,
            cycle_limits=tuple(
                replace(limit, budget_mwh=spare)
                for limit, spare in zip(self._problem.cycle_limits, self._spare, strict=True)
            ),
        )
        part = whole.cut(window.first, stop, energy)
        priced, reserve = np.arange(window.first, stop) < window.stop, self._reserve[window.first : stop]
        part = replace(
            part,
            charge_cost=part.charge_cost * priced,
            discharge_cost=part.discharge_cost * priced,
            max_energy=np.append(part.max_energy[:-1], self._safe_ceiling[stop - 1]),
            final_value=part.final_value if priced[-1] else 0.0,
            cycle_limits=tuple(
                replace(limit, budget_mwh=np.maximum(limit.budget_mwh + limit.used(reserve), 0))
                for limit in part.cycle_limits
            ),
        )
        return within_reach(part, *reachable(part))

    def commit(self, window: Window, taken_mwh: Floats) -> None:
        """Count the committed periods' discharge against the budgets, in place of their reserve."""
        kept = slice(window.first, window.commit)
        for limit, spare in zip(self._problem.cycle_limits, self._spare, strict=True):
            np.subtract.at(spare, limit.group[kept], taken_mwh - self._reserve[kept])

    def _tail_stop(self, stop: int) -> int:
        problem = self._problem
        if stop > self._last_reserved and self._safe_ceiling[stop - 1] >= self._ceiling[stop - 1]:
            return stop
        tail_stop = int(np.searchsorted(self._fallen, self._fallen[stop] + problem.capacity))
        for limit in problem.cycle_limits:
            if len(limit.budget_mwh) > 1:
                today = limit.group[stop - 1]
                ahead = np.cumsum(limit.budget_mwh[today + 1 : today + LONGEST_TAIL_DAYS])
                last_day = today + 1 + np.searchsorted(ahead, problem.capacity)
                tail_stop = max(tail_stop, int(np.searchsorted(limit.group, last_day, side="right")))
        return min(max(tail_stop, stop), len(problem))


def _forced_discharge(problem: Problem, effort: Effort) -> Floats:
    """The MWh taken out in each period by a schedule that takes as little as it can, and that as early as it can."""
    free = np.zeros(len(problem))
    lowest, highest = reachable(replace(problem, max_discharge=free))
    if (lowest <= highest + ROUNDING * problem.capacity).all():
        return free
    from ess_dispatch.solver.highs.engine import HighsEngine

    thrifty = replace(problem, charge_cost=free, discharge_cost=np.linspace(1, 1.001, len(problem)), final_value=0.0)
    return taken_out(problem, recover(problem, HighsEngine(thrifty).solve_relaxed(effort).dispatch))
