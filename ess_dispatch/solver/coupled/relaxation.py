"""Stage 1 under cycle limits, by `budgets`, and under demand charges, by `peaks`."""

from dataclasses import dataclass, field

import numpy as np

from ess_dispatch.solver.coupled.budgets import Budgets, Stalled
from ess_dispatch.solver.coupled.peaks import Peaks, capped
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.method.cycling import keeps_budgets
from ess_dispatch.solver.method.engine import Effort, Outcome, OutOfTime
from ess_dispatch.solver.method.prices import Prices, extra_cycle_values
from ess_dispatch.solver.method.proof import Proof, cost, prove
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.site import Site

MOST_PASSES = 300


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The LP's optimum and its duals. Under demand charges, `peaks` holds the planes that proved it."""

    problem: Problem
    outcome: Outcome
    prices: Prices
    extra_cycle_values: dict[str, float] = field(default_factory=dict)
    peaks: Peaks | None = None
    by_dp_alone: bool = False


def relax(problem: Problem, effort: Effort, near: Relaxation | None = None) -> Relaxation:
    """Solves the LP, starting from that of a `near` problem if there is one. Raises Stalled or OutOfTime."""
    engine = DpEngine(problem)
    if problem.site and problem.peak_charges:
        return _under_peaks(problem, problem.site, engine, effort.quiet, near)
    budgets = Budgets(problem, engine, effort.quiet)
    outcome = budgets.solve(near.prices.tolls if near else None)
    return Relaxation(
        problem, outcome, Prices(budgets.tolls), budgets.extra_cycle_values, by_dp_alone=not budgets.needed_highs
    )


def _under_peaks(problem: Problem, site: Site, engine: DpEngine, effort: Effort, near: Relaxation | None) -> Relaxation:
    """Cycle limits are left out. If they then bind, finding tolls under each trial peak is no faster than HiGHS."""
    planes, bound, best, proof = Peaks(problem, site, engine), -np.inf, None, Proof(np.inf, -np.inf, 0.0)
    imports = near.outcome.dispatch.imports if near else site.max_import
    peaks = [charge.peaks(imports) for charge in problem.peak_charges]
    try:
        for _ in range(MOST_PASSES):
            found = engine.reprice(capped(problem, peaks)).solve_relaxed(effort).dispatch
            if cost(problem, found) < proof.objective:
                best, proof = found, prove(problem, found, bound)
            moved = planes.add_planes(engine, peaks)
            peaks, bound = planes.solve(effort)
            if not moved or proof.objective - bound <= proof.rounding:
                break
    except OutOfTime:
        raise OutOfTime(best if best and keeps_budgets(problem, best) else None, bound) from None
    if best is None or not keeps_budgets(problem, best):
        raise Stalled
    tolls = {limit.field: np.zeros(len(limit.firsts)) for limit in problem.cycle_limits}
    prices = Prices(tolls, planes.import_prices())
    return Relaxation(problem, Outcome(best, bound), prices, extra_cycle_values(problem, tolls), planes)
