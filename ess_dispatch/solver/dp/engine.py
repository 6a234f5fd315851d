"""Engine `dp`: turns the kernels' energy trajectories into the outcomes that the two-stage method asks for."""

import math
from dataclasses import replace

import numpy as np

from ess_dispatch.solver.dp.exact import largest_budget, run_pass
from ess_dispatch.solver.dp.periods import Moves, period_table
from ess_dispatch.solver.dp.relaxed import relaxed_moves
from ess_dispatch.solver.method.cycling import headroom
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.method.proof import cost, prove
from ess_dispatch.solver.problem.problem import Problem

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
        self._relaxed_optimum = -math.inf

    def solve_relaxed(self, effort: Effort) -> Outcome:
        problem = self._problem
        plain = self._one_flow(relaxed_moves(problem, self._periods, effort))
        cycling = headroom(problem, plain) * problem.negative
        dispatch = Dispatch(plain.charge + cycling, plain.discharge + problem.efficiency * cycling, plain.energy)
        self._relaxed_optimum = cost(problem, dispatch)
        return Outcome(dispatch, self._relaxed_optimum)

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        problem = self._problem
        best, bound = start, self._relaxed_optimum
        largest = largest_budget(len(problem))
        budget, done = min(FIRST_BUDGET, largest), 0.0
        while True:
            share = _PASS_SHARE * (1 - done)
            found = run_pass(self._periods, problem.final_value, budget, _part_of(effort, done, share))
            bound = max(bound, found.lower_bound - problem.final_value * float(problem.idle_energy[-1]))
            if found.moves is None:
                break
            best = min(self._one_flow(found.moves), best, key=lambda dispatch: cost(problem, dispatch))
            if not found.thinned or budget == largest or prove(problem, best, bound).gap <= effort.mip_gap:
                break
            budget, done = min(BUDGET_GROWTH * budget, largest), done + share
        return Outcome(best, bound)

    def _one_flow(self, moves: Moves) -> Dispatch:
        """The paper's complementary action for each Δe."""
        problem = self._problem
        power = moves["change"] / problem.hours
        charge = np.minimum(np.maximum(power, 0.0) / problem.charge_efficiency, problem.max_charge)
        discharge = np.minimum(np.maximum(0.0 - power, 0.0) * problem.discharge_efficiency, problem.max_discharge)
        energy = problem.idle_energy + moves["level"]
        energy = np.minimum(np.maximum(energy, problem.min_energy), problem.max_energy)
        return Dispatch(charge, discharge, energy)


def _part_of(effort: Effort, done: float, share: float) -> Effort:
    return replace(effort, progress=lambda part: effort.progress(done + share * part))


def warm_up() -> None:
    """Compiles every kernel, or loads it from the cache, by solving one period."""
    one = np.ones(1)
    engine = DpEngine(Problem(one, one, one, one, one, 0 * one, one, one, 1.0, 1.0, capacity=1.0, initial_energy=0.0))
    effort = Effort(mip_gap=0.0, deadline=math.inf)
    engine.solve_exact(engine.solve_relaxed(effort).dispatch, effort)
