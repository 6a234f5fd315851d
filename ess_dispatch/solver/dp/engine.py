"""Engine `dp`: turns the kernels' energy trajectories into the outcomes that the two-stage method asks for."""

import math
from dataclasses import replace

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.solver.dp.exact import largest_budget, run_pass
from ess_dispatch.solver.dp.periods import energy_changes, period_table
from ess_dispatch.solver.dp.relaxed import relaxed_energy
from ess_dispatch.solver.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.problem import Problem

# Pieces allowed in the cost-to-go in the first pass, and the factor by which each further pass raises that.
FIRST_BUDGET = 2048
BUDGET_GROWTH = 4
# Nearly every problem takes one pass, so each pass reports this share of the progress that is left.
_PASS_SHARE = 0.9


class DpEngine:
    """Solves a problem without its cycle limits."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._periods = period_table(problem)

    def solve_relaxed(self, effort: Effort) -> Outcome:
        energy = relaxed_energy(self._problem, self._periods, effort)
        dispatch = self._with_cycling(self._one_flow(energy))
        return Outcome(dispatch, self._cost(dispatch))

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        best, best_cost, bound = start, self._cost(start), -math.inf
        largest = largest_budget(len(self._problem))
        budget, done = min(FIRST_BUDGET, largest), 0.0
        while True:
            share = _PASS_SHARE * (1 - done)
            found = run_pass(self._periods, self._problem.final_value, budget, _part_of(effort, done, share))
            bound = max(bound, found.lower_bound)
            if found.energy is None:
                break
            dispatch = self._one_flow(found.energy)
            if (cost := self._cost(dispatch)) <= best_cost:
                best, best_cost = dispatch, cost
            if not found.thinned or budget == largest or best_cost - bound <= effort.mip_gap * abs(best_cost):
                break
            budget, done = min(BUDGET_GROWTH * budget, largest), done + share
        # Only rounding can put the bound above a schedule's cost. It may as well have erred the other way.
        return Outcome(best, best_cost - abs(best_cost - bound))

    def _one_flow(self, energy: Floats) -> Dispatch:
        """The paper's complementary action for each Δe."""
        problem = self._problem
        power = energy_changes(problem, energy) / problem.hours
        charge = np.minimum(np.maximum(power, 0.0) / problem.charge_efficiency, problem.max_charge)
        discharge = np.minimum(np.maximum(0.0 - power, 0.0) * problem.discharge_efficiency, problem.max_discharge)
        return Dispatch(charge, discharge, energy)

    def _with_cycling(self, dispatch: Dispatch) -> Dispatch:
        """Adds z̄ on T⁻, as the LP does."""
        problem = self._problem
        t = np.flatnonzero(problem.negative & (problem.max_charge > 0) & (problem.max_discharge > 0))
        max_charge, max_discharge = problem.max_charge[t], problem.max_discharge[t]
        unused = 1 - dispatch.charge[t] / max_charge - dispatch.discharge[t] / max_discharge
        cycling = np.zeros(len(problem))
        cycling[t] = unused / (1 / max_charge + problem.efficiency / max_discharge)
        return Dispatch(dispatch.charge + cycling, dispatch.discharge + problem.efficiency * cycling, dispatch.energy)

    def _cost(self, dispatch: Dispatch) -> float:
        problem = self._problem
        hourly = problem.charge_cost * dispatch.charge + problem.discharge_cost * dispatch.discharge
        return float((hourly * problem.hours).sum() - problem.final_value * dispatch.energy[-1])


def _part_of(effort: Effort, done: float, share: float) -> Effort:
    return replace(effort, progress=lambda part: effort.progress(done + share * part))


def warm_up() -> None:
    """Compiles every kernel, or loads it from the cache, by solving one period."""
    one = np.ones(1)
    engine = DpEngine(Problem(one, one, one, one, one, 0 * one, one, one, 1.0, 1.0, capacity=1.0, initial_energy=0.0))
    effort = Effort(mip_gap=0.0, deadline=math.inf)
    engine.solve_exact(engine.solve_relaxed(effort).dispatch, effort)
