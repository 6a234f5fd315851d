"""Engine `auto` under cycle limits: HiGHS keeps the limits, and the dynamic programme picks the modes."""

from dataclasses import replace

import numpy as np

from ess_dispatch.arrays import Bools
from ess_dispatch.errors import JobFailed
from ess_dispatch.solver.cycling import recover
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.highs.engine import HighsEngine
from ess_dispatch.solver.proof import cost, prove
from ess_dispatch.solver.two_stage import Stages, two_stage

# Each round prices the budgets by the duals of the round before.
ROUNDS = 3


class HybridEngine(HighsEngine):
    """Engine `highs`, with an attempt to close the gap by two cheaper steps before it branches."""

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        problem, best, bound = self._problem, start, -np.inf
        for _ in range(ROUNDS):
            if (priced := self._lagrangian(effort)) is None:
                return Outcome(best, bound)
            bound = max(bound, priced.lower_bound)
            found = self.solve_with_modes(_charging(priced.dispatch, best), effort)
            if found is None:
                break
            best = min(best, recover(problem, found), key=lambda schedule: cost(problem, schedule))
            if prove(problem, best, bound).gap <= effort.mip_gap:
                return Outcome(best, bound)
        if effort.seconds_left <= 0:
            return Outcome(best, bound)
        searched = super().solve_exact(best, effort)
        return Outcome(searched.dispatch, max(bound, searched.lower_bound))

    def _lagrangian(self, effort: Effort) -> Outcome | None:
        """The best dispatch when budgets are paid for instead of kept, or None if time ran out.

        Its cost, less the worth of the budgets, is a lower bound at any prices that are not negative.
        """
        problem = self._problem
        priced = list(zip(problem.cycle_limits, self.budget_prices, strict=True))
        toll = sum(price[limit.group] for limit, price in priced) / problem.discharge_efficiency
        worth = sum(float((price * limit.budget_mwh).sum()) for limit, price in priced)
        free = replace(problem, discharge_cost=problem.discharge_cost + toll, cycle_limits=())
        try:
            plan = two_stage(free, DpEngine(free), Stages(effort.mip_gap / 10, effort.deadline))
        except JobFailed:
            return None
        return Outcome(plan.schedule, plan.proof.lower_bound - worth)


def _charging(guide: Dispatch, fallback: Dispatch) -> Bools:
    """The modes of `guide`, and where it idles, those of `fallback`."""
    return np.where(guide.charge + guide.discharge > 0, guide.charge > 0, fallback.discharge == 0)
