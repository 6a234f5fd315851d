"""What the rounds of stage 2 share: the best schedule and bound so far, and a problem held to a schedule's modes."""

import numpy as np

from ess_dispatch.arrays import Bools, Floats
from ess_dispatch.solver.method.cycling import keeps_budgets, recover
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome
from ess_dispatch.solver.method.proof import cost, prove
from ess_dispatch.solver.problem.columns import patched
from ess_dispatch.solver.problem.problem import Problem

# Blocks aim for this share of the gap allowed, which shrinks a little if a positive cost falls.
MARGIN = 0.9


class Search:
    def __init__(self, problem: Problem, start: Dispatch, bound: float, effort: Effort) -> None:
        self._problem, self.effort = problem, effort
        self.best, self.bound = start, bound
        self.proof = prove(problem, start, bound)

    def offer(self, dispatch: Dispatch | None, bound: float = -np.inf) -> None:
        """Keep whichever of the two is an improvement. `dispatch` may cycle, and may pass a budget."""
        problem = self._problem
        if dispatch is not None:
            schedule = recover(problem, dispatch)
            if keeps_budgets(problem, schedule) and cost(problem, schedule) < self.proof.objective:
                self.best = schedule
        self.bound = max(self.bound, bound)
        self.proof = prove(problem, self.best, self.bound)

    @property
    def is_over(self) -> bool:
        return self.proof.gap <= self.effort.mip_gap or self.effort.seconds_left <= 0

    @property
    def allowed(self) -> float:
        """The gap to aim for, in money."""
        return MARGIN * max(self.effort.mip_gap * abs(self.proof.objective), self.proof.rounding)

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.best, self.bound)


def with_modes(problem: Problem, guide: Dispatch, fallback: Dispatch) -> Problem:
    """`problem` with each binary period held to the flow of `guide`, or where that has none, to that of `fallback`."""

    def first(own: Floats, other: Floats, fallback_other: Floats) -> Bools:
        return np.where(own + other > 0, own > 0, fallback_other == 0)

    held = problem.negative & (problem.max_charge > 0) & (problem.max_discharge > 0)
    charging = first(guide.charge, guide.discharge, fallback.discharge)
    part = patched(patched(problem, held & ~charging, max_charge=0.0), held & charging, max_discharge=0.0)
    if not (site := problem.site):
        return part
    importing = first(guide.imports, guide.exports, fallback.exports)
    return part.narrowed(
        np.where(site.two_way & importing, 0.0, -np.inf), np.where(site.two_way & ~importing, 0.0, np.inf)
    )
