"""Plan a window, keep its first part, and move on."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ess_dispatch.arrays import Ints
from ess_dispatch.errors import Infeasible, JobFailed
from ess_dispatch.horizon.values import Horizon
from ess_dispatch.horizon.windows import Window
from ess_dispatch.schema.request import Backtest, JobRequest
from ess_dispatch.schema.result import StageName
from ess_dispatch.solver.backtest.lookahead import Lookahead
from ess_dispatch.solver.backtest.outlook import Outlook, outlooks
from ess_dispatch.solver.method.cycling import recover
from ess_dispatch.solver.method.engine import Dispatch, Effort
from ess_dispatch.solver.method.two_stage import Stages, Step
from ess_dispatch.solver.planner import Planner
from ess_dispatch.solver.problem.problem import Problem

# With fewer windows than this, planning them one by one takes no time worth saving.
MANY_WINDOWS = 100
STAGE_ORDER: tuple[StageName, ...] = ("lp", "partial_mip", "full_mip", "recovered")


@dataclass(frozen=True, eq=False)
class Rolled:
    """Each stage over the committed periods, ending with the schedule."""

    steps: list[Step]
    windows: int
    windows_optimal: bool
    hurried: int  # windows for which there was no time to plan


def roll(
    request: JobRequest,
    backtest: Backtest,
    horizon: Horizon,
    problem: Problem,
    windows: Sequence[Window],
    planner: Planner,
    effort: Effort,
) -> Rolled:
    """Plan `windows` in turn on what each can know, carrying the energy, the cycles and the peaks forward."""
    lookahead, solver = Lookahead(problem, effort, backtest.pace_cycles), request.solver
    on_dp_alone = not (problem.cycle_limits or problem.peak_charges or problem.reserves)
    on_dp_alone &= solver.method != "full_mip" and solver.engine != "highs"
    rolling = _Rolling(lookahead, len(windows), planner, effort)
    for outlook in outlooks(backtest, horizon, request.storage.wear_cost_per_mwh, lookahead.whole, windows):
        rolling.through(outlook, quickly=on_dp_alone and len(windows) >= MANY_WINDOWS)
    *steps, last = rolling.log.steps()
    if backtest.forecast is not None:
        last = replace(last, dispatch=_metered(problem, last.dispatch))
    return Rolled([*steps, last], len(windows), rolling.optimal, rolling.hurried)


class _Rolling:
    def __init__(self, lookahead: Lookahead, total: int, planner: Planner, effort: Effort) -> None:
        self._lookahead, self._total, self._planner, self._effort = lookahead, total, planner, effort
        self._energy, self._done = lookahead.whole.initial_energy, 0
        self.log, self.optimal, self.hurried = _Log(len(lookahead.whole)), True, 0

    def through(self, outlook: Outlook, quickly: bool) -> None:
        quick, effort = None, self._effort
        if quickly:
            from ess_dispatch.solver.backtest.quick import Quick

            quick = Quick(outlook)
        for k in range(len(outlook.windows)):
            energy = quick.plan(k, self._energy) if quick and effort.seconds_left > 0 else None
            self._energy = self._plan(outlook, k) if energy is None else energy
            self._done += 1
        for periods, steps in quick.committed() if quick else ():
            self.log.keep(periods, len(periods), steps)
        effort.progress(self._done / self._total)

    def _plan(self, outlook: Outlook, k: int) -> float:
        """The energy after window k's commitment."""
        window, effort = outlook.windows[k], self._effort
        effort.progress(self._done / self._total)
        part = outlook.shown_to(k, self._lookahead.problem(window, self._energy))
        # No window may search for so long that those after it get no time for their LP.
        search_deadline = time.monotonic() + effort.seconds_left / (self._total - self._done + 1)
        steps: list[Step] = []
        stages = Stages(effort.mip_gap, effort.deadline, search_deadline, on_step=steps.append)
        count = window.commit - window.first
        try:
            plan = self._planner.plan(part, stages)
        except JobFailed as error:
            raise _in_window(error, self._done, self._total) from error
        self.log.keep(slice(window.first, window.commit), count, steps)
        self._lookahead.commit(window, part, plan.schedule)
        self.optimal &= plan.proof.gap <= effort.mip_gap
        self.hurried += len(steps) == 1
        return float(plan.schedule.energy[count - 1])


def _metered(problem: Problem, schedule: Dispatch) -> Dispatch:
    """A site curtails on the price of the moment, as its baseline does, but never beyond the peaks reached by then.

    Only the battery is held to the plan, so that its value is not charged with a forecast's errors in curtailing.
    """
    if not (site := problem.site):
        return schedule
    for charge in problem.peak_charges:
        groups = np.split(schedule.imports * charge.counted, charge.firsts[1:])
        peak = np.maximum(
            np.concatenate([np.maximum.accumulate(each) for each in groups]), charge.reached[charge.group]
        )
        site = site.within(site.lowest, np.where(charge.counted, peak, np.inf))
    return recover(replace(problem, site=site), schedule)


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

    def keep(self, periods: slice | Ints, count: int, steps: list[Step]) -> None:
        """The first `count` periods of `steps` are `periods`. A stage that did not run takes the one before it."""
        ran, step = {step.name: step for step in steps}, steps[0]
        for name in STAGE_ORDER:
            step = ran.get(name, step)
            if name not in self._dispatches:
                self._dispatches[name] = step.dispatch.blank(self._periods)
            for whole, values in zip(vars(self._dispatches[name]).values(), vars(step.dispatch).values(), strict=True):
                if values.size:
                    whole[..., periods] = values[..., :count]
        for step in steps:
            self._binary[step.name][periods] = step.binary[:count]
            self._seconds[step.name] = self._seconds.get(step.name, 0.0) + step.seconds

    def steps(self) -> list[Step]:
        ran = [name for name in STAGE_ORDER if name in self._seconds]
        return [Step(name, self._dispatches[name], self._binary[name], self._seconds[name]) for name in ran]
