"""Engine `auto` under cycle limits: HiGHS keeps the limits, and the dynamic programme picks the modes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ess_dispatch.arrays import Bools
from ess_dispatch.errors import JobFailed
from ess_dispatch.schema.request import ROUNDING
from ess_dispatch.solver.coupled.blocks import Blocks
from ess_dispatch.solver.coupled.tolls import tolled
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.highs.engine import HighsEngine
from ess_dispatch.solver.method.cycling import recover, taken_out
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.method.proof import cost, prove
from ess_dispatch.solver.method.two_stage import Stages, two_stage
from ess_dispatch.solver.problem.problem import Problem

# Each round takes its prices from the duals of the round before.
TOLL_ROUNDS = 3
BLOCK_ROUNDS = 2
# The blocks aim for this share of the gap allowed, which shrinks a little if a positive cost falls.
MARGIN = 0.9
DAILY = "max_cycles_per_day"

# From the best schedule so far, to a dispatch whose modes are worth trying and a lower bound.
Round = Callable[[Dispatch, Effort], Outcome]


class TolledEngine(HighsEngine):
    """Engine `highs`, with some cheaper rounds that try to close the gap before it branches."""

    def solve_exact(self, start: Dispatch, effort: Effort) -> Outcome:
        problem, best, bound = self._problem, start, -np.inf
        for suggest in self._rounds():
            guide = suggest(best, effort)
            bound = max(bound, guide.lower_bound)
            found = self.solve_with_modes(_charging(guide.dispatch, best), effort) or guide.dispatch
            if found is not guide.dispatch or _keeps_budgets(problem, found):
                best = min(best, recover(problem, found), key=lambda schedule: cost(problem, schedule))
            if prove(problem, best, bound).gap <= effort.mip_gap or effort.seconds_left <= 0:
                return Outcome(best, bound)
        searched = super().solve_exact(best, effort)
        return Outcome(searched.dispatch, max(bound, searched.lower_bound))

    def _rounds(self) -> list[Round]:
        return [self._by_tolls] * TOLL_ROUNDS

    def _by_tolls(self, best: Dispatch, effort: Effort) -> Outcome:
        """The dynamic programme's optimum when the budgets are paid for instead of kept."""
        free, worth = tolled(self._problem, self.budget_prices)
        try:
            plan = two_stage(free, DpEngine(free), Stages(effort.mip_gap / 10, effort.deadline))
        except JobFailed:
            return Outcome(best, -np.inf)
        return Outcome(plan.schedule, plan.proof.lower_bound - worth)


class HybridEngine(TolledEngine):
    """Adds further rounds, because branching on a long horizon is slow. They search a few days at a time."""

    def _rounds(self) -> list[Round]:
        if len(self.budget_prices.get(DAILY, ())) > 1:
            return super()._rounds() + [self._by_blocks] * BLOCK_ROUNDS
        # With one budget for the whole horizon there is only one price to find, and a few more rounds often find it.
        return super()._rounds() * 3

    def _by_blocks(self, best: Dispatch, effort: Effort) -> Outcome:
        """A limit on the total ties all blocks together, so that one is still paid for."""
        others = dict(self.budget_prices)
        day_prices = others.pop(DAILY)
        daily, worth = tolled(self._problem, others)
        proof = prove(self._problem, best)
        allowed = MARGIN * max(effort.mip_gap * abs(proof.objective), proof.rounding)
        found = Blocks(daily, self.energy_prices, TolledEngine).improve(best, day_prices, allowed, effort)
        return replace(found, lower_bound=found.lower_bound - worth)


def _keeps_budgets(problem: Problem, dispatch: Dispatch) -> bool:
    taken, rounding = taken_out(problem, dispatch), ROUNDING * problem.energy_unit
    return all((limit.used(taken) <= limit.budget_mwh + rounding).all() for limit in problem.cycle_limits)


def _charging(guide: Dispatch, fallback: Dispatch) -> Bools:
    """The modes of `guide`, and where it idles, those of `fallback`."""
    return np.where(guide.charge + guide.discharge > 0, guide.charge > 0, fallback.discharge == 0)
