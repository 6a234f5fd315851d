"""Plan a window, keep its first part, and move on."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ess_dispatch.errors import Infeasible, JobFailed
from ess_dispatch.schema.result import StageName
from ess_dispatch.solver.backtest.lookahead import Lookahead
from ess_dispatch.solver.backtest.windows import Window
from ess_dispatch.solver.method.engine import Dispatch, Effort
from ess_dispatch.solver.method.two_stage import Stages, Step
from ess_dispatch.solver.planner import Planner
from ess_dispatch.solver.problem.columns import picked
from ess_dispatch.solver.problem.problem import Problem

STAGE_ORDER: tuple[StageName, ...] = ("lp", "partial_mip", "full_mip", "recovered")


@dataclass(frozen=True, eq=False)
class Rolled:
    """Each stage over the committed periods, ending with the schedule."""

    steps: list[Step]
    windows: int
    windows_optimal: bool
    hurried: int  # windows for which there was no time to plan


def roll(problem: Problem, windows: Sequence[Window], planner: Planner, effort: Effort) -> Rolled:
    """Plan `windows` in turn at the prices of `problem`, carrying the energy, the cycles and the peaks forward."""
    lookahead, log = Lookahead(problem, effort), _Log(len(problem))
    energy, optimal, hurried = problem.initial_energy, True, 0
    for done, window in enumerate(windows):
        effort.progress(done / len(windows))
        part = lookahead.problem(window, energy)
        # No window may search for so long that those after it get no time for their LP.
        search_deadline = time.monotonic() + effort.seconds_left / (len(windows) - done + 1)
        steps: list[Step] = []
        try:
            plan = planner.plan(part, Stages(effort.mip_gap, effort.deadline, search_deadline, on_step=steps.append))
        except JobFailed as error:
            raise _in_window(error, done, len(windows)) from error
        log.keep(window, steps)
        lookahead.commit(window, part, plan.schedule)
        energy = float(plan.schedule.energy[window.commit - window.first - 1])
        optimal &= plan.proof.gap <= effort.mip_gap
        hurried += len(steps) == 1
    return Rolled(log.steps(), len(windows), optimal, hurried)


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
        self._periods = periods
        self._dispatches: dict[StageName, Dispatch] = {}
        self._binary = {name: np.zeros(periods, dtype=np.bool_) for name in STAGE_ORDER}
        self._seconds: dict[StageName, float] = {}

    def keep(self, window: Window, steps: list[Step]) -> None:
        """Where a window did without a stage, the one before stands for it, or else its first."""
        count, ran, step = window.commit - window.first, {step.name: step for step in steps}, steps[0]
        for name in STAGE_ORDER:
            step = ran.get(name, step)
            if name not in self._dispatches:
                self._dispatches[name] = step.dispatch.blank(self._periods)
            self._dispatches[name].write(window.first, picked(step.dispatch, slice(count)))
        for step in steps:
            self._binary[step.name][window.first : window.commit] = step.binary[:count]
            self._seconds[step.name] = self._seconds.get(step.name, 0.0) + step.seconds

    def steps(self) -> list[Step]:
        ran = [name for name in STAGE_ORDER if name in self._seconds]
        return [Step(name, self._dispatches[name], self._binary[name], self._seconds[name]) for name in ran]
