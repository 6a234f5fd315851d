"""Plan a window, keep its first part, and move on."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ess_dispatch.errors import Infeasible, JobFailed
from ess_dispatch.schema.result import BacktestResult, StageName
from ess_dispatch.solver.backtest.windows import Lookahead, Window
from ess_dispatch.solver.method.cycling import taken_out
from ess_dispatch.solver.method.engine import Dispatch, Effort, out_of_time
from ess_dispatch.solver.method.proof import Proof
from ess_dispatch.solver.method.two_stage import Stages, Step
from ess_dispatch.solver.planner import Planner
from ess_dispatch.solver.problem.problem import Problem

STAGE_ORDER: tuple[StageName, ...] = ("lp", "partial_mip", "full_mip", "recovered")


@dataclass(frozen=True, eq=False)
class Rolled:
    """Each stage over the committed periods, ending with the schedule."""

    steps: list[Step]
    windows: int
    windows_optimal: bool

    def against(self, settled: Proof, foresight: Proof, mip_gap: float) -> BacktestResult:
        """The comparison with the best schedule known for the whole horizon."""
        profit, best = 0.0 - settled.objective, 0.0 - foresight.objective
        return BacktestResult(
            windows=self.windows,
            settled_profit=profit,
            perfect_foresight_profit=best,
            perfect_foresight_optimal=foresight.gap <= mip_gap,
            captured_share=profit / best if best > foresight.rounding else None,
            windows_optimal=self.windows_optimal,
        )


def roll(problem: Problem, windows: Sequence[Window], planner: Planner, effort: Effort) -> Rolled:
    """Plan `windows` in turn at the prices of `problem`, carrying the stored energy and the used cycles forward."""
    lookahead, log = Lookahead(problem, effort), _Log(len(problem))
    energy, optimal = problem.initial_energy, True
    for done, window in enumerate(windows):
        effort.progress(done / len(windows))
        part = lookahead.problem(window, energy)
        # No window may search for so long that those after it get no time for their LP.
        search_deadline = time.monotonic() + effort.seconds_left / (len(windows) - done + 1)
        stages = Stages(effort.mip_gap, effort.deadline, search_deadline, on_step=log.keeper(window))
        try:
            if effort.seconds_left <= 0:
                raise out_of_time()
            plan = planner.plan(part, stages)
        except JobFailed as error:
            raise _in_window(error, done, len(windows)) from error
        kept = window.commit - window.first
        lookahead.commit(window, taken_out(part, plan.schedule)[:kept])
        energy = float(plan.schedule.energy[kept - 1])
        optimal &= plan.proof.gap <= effort.mip_gap
    return Rolled(log.steps(), len(windows), optimal)


def _in_window(error: JobFailed, done: int, total: int) -> JobFailed:
    if error.code == "time_limit":
        advice = "raise solver.time_limit_s or backtest.commit_hours"
        return JobFailed(f"time ran out after {done:,} of {total:,} windows; {advice}", "time_limit")
    # The whole horizon is known to be feasible, and each window keeps it so.
    reason = "HiGHS found no schedule, though there is one" if isinstance(error, Infeasible) else str(error)
    return JobFailed(f"window {done + 1:,}: {reason}", "solver_error")


class _Log:
    """Joins the windows' stages into one stage of each name."""

    def __init__(self, periods: int) -> None:
        self._values = {name: np.zeros((3, periods)) for name in STAGE_ORDER}
        self._binary = {name: np.zeros(periods, dtype=np.bool_) for name in STAGE_ORDER}
        self._seconds: dict[StageName, float] = {}

    def keeper(self, window: Window) -> Callable[[Step], None]:
        kept, count = slice(window.first, window.commit), window.commit - window.first

        def keep(step: Step) -> None:
            dispatch = step.dispatch
            values = dispatch.charge[:count], dispatch.discharge[:count], dispatch.energy[:count]
            self._values[step.name][:, kept] = values
            if step.name == "lp":
                # Where a window needs no second stage, its LP stands for one.
                self._values["partial_mip"][:, kept] = values
            self._binary[step.name][kept] = step.binary[:count]
            self._seconds[step.name] = self._seconds.get(step.name, 0.0) + step.seconds

        return keep

    def steps(self) -> list[Step]:
        return [
            Step(name, Dispatch(*self._values[name]), self._binary[name], self._seconds[name])
            for name in STAGE_ORDER
            if name in self._seconds
        ]
