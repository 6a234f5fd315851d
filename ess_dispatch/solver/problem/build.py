"""From a request and its horizon to the problem that the engines solve."""

import math
from dataclasses import replace

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.horizon.calendar import days
from ess_dispatch.horizon.resolve import Horizon
from ess_dispatch.schema.request import DEFAULT_ROUND_TRIP, EnergyRange, JobRequest, Storage
from ess_dispatch.series import Timeline
from ess_dispatch.solver.problem.problem import CycleLimit, Problem

# What is left of the store below this share is rounding, and engines may divide by it.
LEAST_RETENTION = 1e-12


def build_problem(request: JobRequest, horizon: Horizon) -> Problem:
    """The problem at the horizon's buy and sell prices. It may be infeasible."""
    storage, market, timeline = request.storage.with_defaults(), request.market, horizon.timeline

    def per_period(field: str) -> Floats:
        return np.full(len(timeline), getattr(storage, field), dtype=np.float64)

    min_energy, max_energy = per_period("min_energy_mwh"), per_period("max_energy_mwh")
    least, most = final_range(storage)
    min_energy[-1], max_energy[-1] = max(min_energy[-1], least), min(max_energy[-1], most)
    charge_efficiency, discharge_efficiency = efficiencies(storage)
    return Problem(
        hours=timeline.hours,
        charge_cost=horizon.buy_price + np.asarray(market.import_fee_per_mwh),
        discharge_cost=np.asarray(market.export_fee_per_mwh) + storage.wear_cost_per_mwh - horizon.sell_price,
        max_charge=per_period(storage.power_field("max_charge_mw")),
        max_discharge=per_period(storage.power_field("max_discharge_mw")),
        min_energy=min_energy,
        max_energy=max_energy,
        retention=np.maximum((1 - storage.self_discharge_per_day) ** (timeline.hours / 24), LEAST_RETENTION),
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        capacity=storage.capacity_mwh,
        initial_energy=initial_energy(storage),
        final_value=storage.final_energy_value_per_mwh,
        cycle_limits=cycle_limits(storage, timeline),
    )


def as_planned(horizon: Horizon) -> Horizon:
    """The horizon at the prices that plans are made on: a backtest's forecast, if it has one."""
    if horizon.forecast is None:
        return horizon
    return replace(horizon, buy_price=horizon.forecast, sell_price=horizon.forecast)


def efficiencies(storage: Storage) -> tuple[float, float]:
    """η^ch and η^dc."""
    each_way = math.sqrt(storage.round_trip_efficiency or DEFAULT_ROUND_TRIP)
    return storage.charge_efficiency or each_way, storage.discharge_efficiency or each_way


def initial_energy(storage: Storage) -> float:
    return storage.with_defaults().initial_energy_mwh or 0.0


def final_range(storage: Storage) -> tuple[float, float]:
    """The least and the most that the end rule allows. A side that it leaves open is infinite."""
    rule = storage.final_energy_mwh
    if isinstance(rule, EnergyRange):
        return -math.inf if rule.min is None else rule.min, math.inf if rule.max is None else rule.max
    if rule == "free":
        return -math.inf, math.inf
    target = initial_energy(storage) if rule == "initial" else rule
    return target, target


def cycle_limits(storage: Storage, timeline: Timeline) -> tuple[CycleLimit, ...]:
    limits = []
    if storage.max_cycles_per_day is not None:
        day = days(timeline)
        # A period of several days has the budget of them all. The extra hour covers a change of the clocks.
        cycle = np.maximum((np.bincount(day, timeline.hours) + 1) // 24, 1) * storage.capacity_mwh
        limits.append(CycleLimit("max_cycles_per_day", day, storage.max_cycles_per_day * cycle, cycle))
    if storage.max_cycles_total is not None:
        one_group, cycle = np.zeros(len(timeline), dtype=np.int64), np.array([storage.capacity_mwh])
        limits.append(CycleLimit("max_cycles_total", one_group, storage.max_cycles_total * cycle, cycle))
    return tuple(limits)
