"""Stage 1 under cycle limits and demand charges: `peaks` tries out caps, and under each, `budgets` finds the tolls."""

from dataclasses import dataclass, field, replace

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.solver.coupled.budgets import Budgets, Stalled
from ess_dispatch.solver.coupled.peaks import Peaks
from ess_dispatch.solver.dp.engine import DpEngine
from ess_dispatch.solver.method.cycling import keeps_budgets
from ess_dispatch.solver.method.engine import Dispatch, Effort, Outcome, OutOfTime
from ess_dispatch.solver.method.prices import Prices, extra_cycle_values
from ess_dispatch.solver.method.proof import cost, prove
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.solver.problem.site import Site

MOST_PASSES = 300


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The LP's optimum and its duals. Under demand charges, `peaks` holds the planes that proved it."""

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
    return Relaxation(outcome, Prices(budgets.tolls), budgets.extra_cycle_values, by_dp_alone=not budgets.needed_highs)


def _under_peaks(problem: Problem, site: Site, engine: DpEngine, effort: Effort, near: Relaxation | None) -> Relaxation:
    """The cycle limits are left out at first. Those planes stay true, and the limits often turn out not to bind."""
    planes, bound, feasible = Peaks(problem, site, engine), -np.inf, None
    peaks = [
        charge.peaks(near.outcome.dispatch.imports if near else site.max_import) for charge in problem.peak_charges
    ]
    tolls: dict[str, Floats] = {limit.field: np.zeros(len(limit.firsts)) for limit in problem.cycle_limits}
    try:
        for limits in ((), problem.cycle_limits):
            best: Dispatch | None = None
            for _ in range(MOST_PASSES):
                budgets = Budgets(replace(planes.capped(peaks), cycle_limits=limits), engine, effort)
                found = budgets.solve(tolls if limits else None).dispatch
                best, tolls = _cheaper(problem, found, best), tolls | budgets.tolls
                feasible = best if keeps_budgets(problem, best) else feasible
                moved = planes.add_planes(engine, tolls)
                peaks, bound = planes.solve(effort)
                if not moved or prove(problem, best, bound).gap == 0:
                    break
            if best is not None and best is feasible:
                prices = planes.prices()
                return Relaxation(Outcome(best, bound), prices, extra_cycle_values(problem, prices.tolls), planes)
    except OutOfTime:
        raise OutOfTime(feasible, bound) from None
    raise Stalled


def _cheaper(problem: Problem, one: Dispatch, other: Dispatch | None) -> Dispatch:
    return one if other is None or cost(problem, one) <= cost(problem, other) else other
