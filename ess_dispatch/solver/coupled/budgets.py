"""The LP under cycle limits, with the dynamic programme doing the long part and HiGHS a small one.

A toll on each budget's discharge makes the periods independent again, and a pass of `dp` at any tolls is a lower bound.
A few passes bring the tolls near their budgets, and by then most periods do the same in every pass. The small LP on the
others gives a schedule, and its duals are new tolls. Wherever a pass at those does better, more periods are set loose.
"""

from collections.abc import Mapping

import numpy as np

from ess_dispatch.arrays import Bools, Floats
from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.coupled.loose import Loosened, Terms
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.highs.scaling import Scaled
from ess_dispatch.solver.method.cycling import keeps_budgets, taken_out
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome, OutOfTime
from ess_dispatch.solver.method.prices import Prices, extra_cycle_values, paid_for
from ess_dispatch.solver.method.proof import period_costs, prove
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.ties import CycleLimit

MOST_PASSES = 12
MOST_ROUNDS = 60
# A loose period costs about as much as this many periods of a pass, and the LP itself as this many loose periods.
LOOSE_COST = 60
FEW_LOOSE = 200
# A toll moves by this factor until its budget is bracketed: from a guess, and from a toll known to be near.
COLD_STEP, WARM_STEP = 3.0, 1.03
# Energies and powers that differ by less than this share of the energy unit are the same.
_SAME = 1e-10


class Stalled(JobFailed):
    """The decomposition did not close. The whole LP then goes to HiGHS, which also tells if there is no schedule."""

    def __init__(self) -> None:
        super().__init__("the LP's parts did not agree", "solver_error")


class Budgets:
    """Solves the LP of a problem without demand charges, and finds its `tolls`."""

    def __init__(self, problem: Problem, engine: DpEngine, effort: Effort) -> None:
        self._problem, self._engine, self._effort, self._scaled = problem, engine, effort, Scaled(problem)
        self._loose = np.zeros(len(problem), dtype=np.bool_)
        self._best: Dispatch | None = None
        self._bound = -np.inf
        self.tolls = {limit.field: np.zeros(len(limit.budget_mwh)) for limit in problem.cycle_limits}
        self.extra_cycle_values = extra_cycle_values(problem, self.tolls)

    def solve(self, near: Mapping[str, Floats] | None = None) -> Outcome:
        """The optimum, from tolls known to be `near` if there are any. Raises Stalled or OutOfTime."""
        problem = self._problem
        try:
            self.tolls |= {name: toll.copy() for name, toll in (near or {}).items()}
            schedule = self._pass()
            if not any(toll.any() for toll in self.tolls.values()) and keeps_budgets(problem, schedule):
                return Outcome(schedule, self._bound)
            # The total comes first, as its toll may leave the days nothing to do.
            for limit in reversed(problem.cycle_limits):
                schedule = self._bracket(limit, schedule)
            # The last round is for a budget that ends within a hair of where a trade does.
            for nudged in (*((name,) for name in self.tolls), ()):
                if nudged or prove(problem, schedule, self._bound).gap > 0:
                    schedule = self._close(schedule, nudged)
                    values = extra_cycle_values(problem, self.tolls)
                    self.extra_cycle_values |= {name: values[name] for name in nudged}
        except OutOfTime:
            raise OutOfTime(self._best, self._bound) from None
        return Outcome(schedule, self._bound)

    @property
    def needed_highs(self) -> bool:
        return bool(self._loose.any())

    def _pass(self) -> Dispatch:
        self._tolled, constant = paid_for(self._problem, Prices(self.tolls))
        found = self._engine.reprice(self._tolled).solve_relaxed(self._effort)
        self._bound = max(self._bound, found.lower_bound + constant)
        return found.dispatch

    def _bracket(self, limit: CycleLimit, schedule: Dispatch) -> Dispatch:
        """Moves all of a limit's tolls toward their budgets at once, and loosens what differs across their brackets."""
        problem, toll = self._problem, self.tolls[limit.field]
        if len(problem) <= FEW_LOOSE:
            self._loose[:] = True
            return schedule
        step = np.where(toll > 0, WARM_STEP, COLD_STEP)
        low, high = np.full(len(toll), -np.inf), np.full(len(toll), np.inf)
        # What each period did in its group's last pass over the budget, and in its last one within it.
        over = within = np.array([schedule.charge, schedule.discharge])
        for count in range(MOST_PASSES + 1):
            is_over = limit.used(taken_out(problem, schedule)) > limit.budget_mwh + _SAME * problem.energy_unit
            low, high = np.where(is_over, toll, low), np.where(is_over, np.where(high > toll, high, np.inf), toll)
            powers = np.array([schedule.charge, schedule.discharge])
            over = np.where((is_over | (low < 0))[limit.group], powers, over)
            within = np.where((high < np.inf)[limit.group] & is_over[limit.group], within, powers)
            loose = self._differ(over, within)
            is_open = (high == np.inf) | (low < 0) & (toll > 0)
            if count == MOST_PASSES or (not is_open.any() and loose.sum() <= FEW_LOOSE + len(problem) / LOOSE_COST):
                break
            raised = np.where(toll > 0, toll * step, problem.price_unit / COLD_STEP)
            lowered = np.where(toll > 1e-4 * problem.price_unit, high / step, 0.0)
            middle = np.where(low > 0, np.sqrt(np.maximum(low, 0) * np.minimum(high, 1e150)), lowered)
            toll[:] = np.minimum(np.where(high == np.inf, raised, middle), self._first_overrun)
            step = np.minimum(np.where(is_open, step**2, step), COLD_STEP)
            schedule = self._pass()
        self._loose |= loose
        return schedule

    @property
    def _first_overrun(self) -> float:
        """A toll at which no trade pays, unless self-discharge or a limit is behind it."""
        return 8 * self._scaled.largest_price

    def _close(self, schedule: Dispatch, nudged: tuple[str, ...]) -> Dispatch:
        """The LP's optimum. If it passes a budget, passing one is made far dearer before the LP is given up."""
        for overrun in self._first_overrun * np.array([1, 1e3]):
            stale = self._loose.copy()
            for _ in range(MOST_ROUNDS):
                schedule = self._solve_loose(schedule, stale, Terms(nudged, overrun))
                stale = self._better_in(self._pass(), schedule) & ~self._loose
                self._loose |= stale
                if not stale.any():
                    break
            else:
                raise Stalled
            if schedule is self._best:
                return schedule
        raise Stalled

    def _solve_loose(self, schedule: Dispatch, stale: Bools, terms: Terms) -> Dispatch:
        problem = self._problem
        if stale.any():
            schedule = Loosened(self._scaled, self._engine, schedule, self._loose).solve(
                stale, terms, self.tolls, self._effort
            )
        for limit in problem.cycle_limits:
            fixed = ~np.logical_or.reduceat(self._loose, limit.firsts)
            is_over = limit.used(taken_out(problem, schedule)) > limit.budget_mwh + _SAME * problem.energy_unit
            self.tolls[limit.field][fixed] = terms.overrun * is_over[fixed]
        if keeps_budgets(problem, schedule):
            self._best = schedule
        return schedule

    def _better_in(self, other: Dispatch, schedule: Dispatch) -> Bools:
        """The periods in which `other` differs, in those stretches between equal energies over which it costs less."""
        problem = self._tolled
        theirs, ours = period_costs(problem, other), period_costs(problem, schedule)
        gain = ours - theirs
        gain[-1] += problem.final_value * (other.energy[-1] - schedule.energy[-1])
        apart = np.abs(other.energy - schedule.energy) > _SAME * self._problem.energy_unit + 1e-15 * problem.capacity
        stretch = np.append(0, np.cumsum(~apart[:-1]))
        rounding = 1e-12 * (np.bincount(stretch, np.abs(ours) + np.abs(theirs)) + self._scaled.money)
        differs = self._differ(*(np.array([each.charge, each.discharge]) for each in (other, schedule)))
        better: Bools = (np.bincount(stretch, gain) > rounding)[stretch]
        return differs & better

    def _differ(self, powers: Floats, others: Floats) -> Bools:
        differs: Bools = np.abs(powers - others).max(axis=0) * self._scaled.per_mw > _SAME
        return differs
