"""Settle a schedule at the market's prices."""

from typing import Any

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.horizon.calendar import months
from ess_dispatch.horizon.resolve import Horizon
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.result import MonthProfit
from ess_dispatch.series import Timeline
from ess_dispatch.solver.answer.inputs import schedule_inputs
from ess_dispatch.solver.method.engine import Dispatch
from ess_dispatch.solver.problem.problem import Problem
from ess_dispatch.table import Table


def settle(request: JobRequest, horizon: Horizon, problem: Problem, schedule: Dispatch) -> tuple[dict[str, Any], Table]:
    """The result's figures of money and energy by name, and the schedule's table."""
    storage, market = request.storage, request.market
    drawn, delivered = schedule.charge * problem.hours, schedule.discharge * problem.hours
    revenue, charging_cost = horizon.sell_price * delivered, horizon.buy_price * drawn
    fees = np.asarray(market.import_fee_per_mwh) * drawn + np.asarray(market.export_fee_per_mwh) * delivered
    wear_cost = storage.wear_cost_per_mwh * delivered
    credit = storage.final_energy_value_per_mwh * float(schedule.energy[-1]) + 0.0
    profit = revenue - charging_cost - fees - wear_cost + 0.0
    profit[-1] += credit

    totals = {
        "revenue": _total(revenue),
        "charging_cost": _total(charging_cost),
        "fees": _total(fees),
        "wear_cost": _total(wear_cost),
        "final_energy_value": credit,
        "charged_mwh": _total(drawn),
        "discharged_mwh": _total(delivered),
    }
    figures = totals | {
        "cycles": totals["discharged_mwh"] / problem.discharge_efficiency / storage.capacity_mwh,
        "average_buy_price": _ratio(totals["charging_cost"], totals["charged_mwh"]),
        "average_sell_price": _ratio(totals["revenue"], totals["discharged_mwh"]),
        "profit_per_mw": _ratio(_total(profit), float(max(problem.max_charge.max(), problem.max_discharge.max()))),
        "profit_per_mwh": _total(profit) / storage.capacity_mwh,
        "currency": horizon.currency,
        "monthly_profit": _by_month(horizon.timeline, profit),
    }
    solved = {
        "charge_mw": schedule.charge,
        "discharge_mw": schedule.discharge,
        "energy_mwh": schedule.energy,
        "profit": profit,
    }
    return figures, Table(schedule_inputs(horizon) | solved)


def _total(amounts: Floats) -> float:
    return float(amounts.sum()) + 0.0


def _ratio(amount: float, per: float) -> float | None:
    return amount / per if per > 0 and np.isfinite(amount / per) else None


def _by_month(timeline: Timeline, profit: Floats) -> list[MonthProfit] | None:
    if timeline.start is None:
        return None
    firsts = months(timeline)
    sums = np.add.reduceat(profit, list(firsts.values())).tolist()
    return [MonthProfit(month=month, profit=total) for month, total in zip(firsts, sums, strict=True)]
