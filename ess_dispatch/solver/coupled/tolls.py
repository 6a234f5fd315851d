"""Cycle budgets that are paid for instead of kept. At any prices that are not negative, that gives a lower bound."""

from collections.abc import Mapping
from dataclasses import replace

from ess_dispatch.arrays import Floats
from ess_dispatch.solver.problem.problem import Problem


def tolled(problem: Problem, budget_prices: Mapping[str, Floats]) -> tuple[Problem, float]:
    """`problem` with a toll on discharging in place of each limit that has prices, and what those budgets are worth.

    A schedule that keeps the budgets pays no more in tolls than that. So the tolled optimum, less the worth, is at
    most the true one.
    """
    discharge_cost, worth = problem.discharge_cost, 0.0
    for limit in problem.cycle_limits:
        if (price := budget_prices.get(limit.field)) is not None:
            discharge_cost = discharge_cost + price[limit.group] / problem.discharge_efficiency
            worth += float((price * limit.budget_mwh).sum())
    kept = tuple(limit for limit in problem.cycle_limits if limit.field not in budget_prices)
    return replace(problem, discharge_cost=discharge_cost, cycle_limits=kept), worth
