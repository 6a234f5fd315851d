"""Solve one job, from its request to its result."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ess_dispatch.errors import Infeasible
from ess_dispatch.horizon.resolve import Horizon, resolve
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.result import BacktestResult, Solution
from ess_dispatch.schema.validation import validate
from ess_dispatch.solver.answer.accounts import settle
from ess_dispatch.solver.answer.feasibility import blame_cycle_limits, feasible
from ess_dispatch.solver.answer.replay import replay
from ess_dispatch.solver.answer.report import Observer, Report, share_of_job
from ess_dispatch.solver.backtest.rolling import roll
from ess_dispatch.solver.backtest.windows import Window, windows
from ess_dispatch.solver.method.engine import Dispatch, Effort
from ess_dispatch.solver.method.proof import Proof, prove
from ess_dispatch.solver.method.two_stage import Plan, Stages
from ess_dispatch.solver.planner import Planner, warm_up
from ess_dispatch.solver.problem.build import as_planned, build_problem

__all__ = ["Observer", "run", "solve", "warm_up"]

# The share of a backtest's time limit after which the search for the perfect-foresight optimum stops.
FORESIGHT_SHARE = 1 / 3


def solve(request: Mapping[str, Any] | JobRequest) -> Solution:
    """Find the best schedule for a request, in this process.

    Raises InvalidInput for a faulty request, Infeasible if no schedule can meet it, and JobFailed if time ran out
    before any schedule was known (code `time_limit`) or the solver failed (`solver_error`).
    """
    checked = validate(JobRequest, dict(request) if isinstance(request, Mapping) else request)
    return run(checked, resolve(checked, {}))


def run(request: JobRequest, horizon: Horizon, observer: Observer | None = None) -> Solution:
    """`solve`, for a request whose horizon is already resolved."""
    job = _Job(request, horizon, observer)
    return job.backtest(windows(request.backtest, horizon.timeline)) if request.backtest else job.optimise()


class _Job:
    def __init__(self, request: JobRequest, horizon: Horizon, observer: Observer | None) -> None:
        self.request, self.horizon = request, horizon
        self.problem = self.planned = feasible(build_problem(request, horizon), request.storage, horizon.timeline)
        if horizon.forecast is not None:
            forecast = build_problem(request, as_planned(horizon))
            self.planned = replace(
                self.problem, charge_cost=forecast.charge_cost, discharge_cost=forecast.discharge_cost
            )
        self.report = Report(self.problem, self.planned, observer)
        self.planner = Planner(request)
        self.effort = Effort(request.solver.mip_gap, time.monotonic() + request.solver.time_limit_s)

    def optimise(self) -> Solution:
        effort, report = self.effort, self.report
        plan = self._plan(Stages(effort.mip_gap, effort.deadline, on_progress=report.progress, on_step=report.step))
        return self._solution(plan.schedule, plan.proof, plan, self.planner.extra_cycle_values)

    def backtest(self, schedule_windows: list[Window]) -> Solution:
        """The rolling plan, held against the bound on the whole horizon at the market's prices."""
        effort, report = self.effort, self.report
        foresight = self._plan(
            Stages(
                effort.mip_gap,
                effort.deadline,
                search_deadline=time.monotonic() + FORESIGHT_SHARE * effort.seconds_left,
                on_progress=lambda stage, share: report.progress("perfect_foresight", share_of_job(stage, share)),
            )
        )
        rolling = replace(effort, progress=lambda share: report.progress("backtest", share))
        rolled = roll(self.planned, schedule_windows, self.planner, rolling)
        report.progress("recovered", 0.0)
        for step in rolled.steps:
            report.step(step)

        schedule = rolled.steps[-1].dispatch
        settled = prove(self.problem, schedule, foresight.proof.lower_bound)
        if settled.objective < foresight.proof.objective:
            # The search stopped at a gap, and the rolling plan is the best schedule known for the horizon.
            foresight = replace(foresight, schedule=schedule, proof=settled)
        comparison = rolled.against(settled, foresight.proof, effort.mip_gap)
        return self._solution(schedule, settled, foresight, {}, comparison)

    def _plan(self, stages: Stages) -> Plan:
        try:
            return self.planner.plan(self.problem, stages)
        except Infeasible:
            raise blame_cycle_limits(self.problem, self.request.storage, self.horizon.timeline, self.effort) from None

    def _solution(
        self,
        schedule: Dispatch,
        proof: Proof,
        best: Plan,
        extra_cycle_values: Mapping[str, float],
        backtest: BacktestResult | None = None,
    ) -> Solution:
        """The result for `schedule`. The relaxation is judged by `best`, the horizon's best plan."""
        replay(self.request.storage, self.horizon.timeline, schedule)
        figures, table = settle(self.request, self.horizon, self.problem, schedule)
        relaxed = best.relaxed_objective
        solution = Solution(
            objective=proof.objective,
            profit=0.0 - proof.objective,
            lower_bound=proof.lower_bound,
            gap=proof.gap,
            optimal=proof.gap <= self.effort.mip_gap,
            relaxed_objective=relaxed,
            relaxation_gap=None if relaxed is None else max(best.proof.objective - relaxed, 0.0),
            relaxation_exact=None if relaxed is None else best.proof.relaxation_exact(relaxed),
            engine=self.planner.engine,
            periods=len(self.problem),
            negative_kappa_periods=int(self.planned.negative.sum()),
            extra_daily_cycle_value=extra_cycle_values.get("max_cycles_per_day"),
            extra_total_cycle_value=extra_cycle_values.get("max_cycles_total"),
            backtest=backtest,
            stages=self.report.stages,
            versions=self.planner.versions,
            **figures,
        )
        return solution._with_tables(table, self.report.diagnostics)
