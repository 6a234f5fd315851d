"""The textbook MIP and its LP, written straight on highspy from a request's JSON.

The benchmarks time it and the tests take their answers from it, so it shares no code with the product. It takes prices
as lists, over the whole of their length, and trusts that the request is valid.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, cast
from zoneinfo import ZoneInfo

import highspy
import numpy as np
from scipy import sparse

from ess_dispatch.arrays import Floats

Request = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Answer:
    """`seconds` and `cpu_seconds` count HiGHS alone. With no schedule, `objective` is inf and the powers are 0."""

    objective: float
    lower_bound: float
    optimal: bool
    seconds: float
    cpu_seconds: float
    charge_mw: Floats
    discharge_mw: Floats


def solve_full_mip(request: Request, time_limit_s: float = math.inf, mip_gap: float = 1e-6, **options: Any) -> Answer:
    """A binary in every period. `options` go to HiGHS."""
    limits = {"time_limit": float(time_limit_s), "mip_rel_gap": float(mip_gap), "mip_abs_gap": 0.0}
    return _run(_Battery(request), binaries=True, options=limits | options)


def solve_lp(request: Request, time_limit_s: float = math.inf, **options: Any) -> Answer:
    """The relaxation, in which a period may be shared between charging and discharging."""
    return _run(_Battery(request), binaries=False, options={"time_limit": float(time_limit_s)} | options)


class _Battery:
    """A request's fields, with their defaults, as one number a period."""

    def __init__(self, request: Request) -> None:
        self.storage, self.market = storage, market = request["storage"], request["market"]
        buy = next(market[name] for name in ("price", "buy_price", "charge_cost") if name in market)
        sell = -np.array(market["discharge_cost"]) if "discharge_cost" in market else market.get("sell_price", buy)
        self.length = len(buy)
        self.minutes = self._each(market.get("step_minutes", 60))
        self.hours = self.minutes / 60
        self.charge_cost = self._each(buy) + market.get("import_fee_per_mwh", 0)
        self.discharge_cost = (
            -self._each(sell) + market.get("export_fee_per_mwh", 0) + storage.get("wear_cost_per_mwh", 0)
        )
        one_way = math.sqrt(storage.get("round_trip_efficiency", 0.9))
        self.stored_per_mw = self.hours * storage.get("charge_efficiency", one_way)
        self.drawn_per_mw = self.hours / storage.get("discharge_efficiency", one_way)
        self.retention = (1 - storage.get("self_discharge_per_day", 0)) ** (self.hours / 24)
        self.capacity = storage["capacity_mwh"]
        self.max_charge = self._each(storage.get("max_charge_mw", storage.get("power_mw")))
        self.max_discharge = self._each(storage.get("max_discharge_mw", storage.get("power_mw")))
        self.min_energy = self._each(storage.get("min_energy_mwh", 0))
        self.max_energy = self._each(storage.get("max_energy_mwh", self.capacity))
        self.initial = storage.get("initial_energy_mwh", self.min_energy[0])
        self._apply_end_rule(storage.get("final_energy_mwh", "initial"))

    def _each(self, value: Any) -> Floats:
        return np.full(self.length, value, dtype=np.float64)

    def _apply_end_rule(self, rule: Any) -> None:
        if rule == "free":
            return
        level = self.initial if rule == "initial" else rule
        bounds = rule if isinstance(rule, dict) else {"min": level, "max": level}
        self.min_energy[-1] = max(self.min_energy[-1], bounds.get("min", 0))
        self.max_energy[-1] = min(self.max_energy[-1], bounds.get("max", math.inf))

    def days(self) -> Any:
        """The day in which each period starts, counted from 0."""
        minutes = np.cumsum(self.minutes) - self.minutes
        if "start" not in self.market:
            return (minutes // 1440).astype(int)
        name = self.market.get("timezone", "UTC")
        zone = datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else ZoneInfo(name)
        start = datetime.fromisoformat(self.market["start"])
        start = start.replace(tzinfo=start.tzinfo or zone).astimezone(UTC)
        dates = [(start + timedelta(minutes=minute)).astimezone(zone).toordinal() for minute in minutes]
        return np.unique(dates, return_inverse=True)[1]


# A family of rows: its blocks for the charge, discharge, energy and mode columns, then its lower and upper bounds.
_Rows = tuple[list[Any], Any, Any]


def _balance(battery: _Battery) -> _Rows:
    carried = sparse.eye_array(battery.length) - sparse.diags_array(battery.retention[1:], offsets=-1)
    opening = np.zeros(battery.length)
    opening[0] = battery.retention[0] * battery.initial
    blocks = [sparse.diags_array(-battery.stored_per_mw), sparse.diags_array(battery.drawn_per_mw), carried, None]
    return blocks, opening, opening


def _one_direction(battery: _Battery) -> list[_Rows]:
    # One flow cannot move more than the store holds, and a far larger factor would let a mode of 1e-9 carry power.
    charge = np.minimum(battery.max_charge, battery.capacity / battery.stored_per_mw)
    discharge = np.minimum(battery.max_discharge, battery.capacity / battery.drawn_per_mw)
    power = sparse.eye_array(battery.length)
    return [
        ([power, None, None, sparse.diags_array(-charge)], -math.inf, 0.0),
        ([None, power, None, sparse.diags_array(discharge)], -math.inf, discharge),
    ]


def _shared_period(battery: _Battery) -> _Rows:
    both = (battery.max_charge > 0) & (battery.max_discharge > 0)
    ratio = np.divide(battery.max_charge, battery.max_discharge, out=np.zeros(battery.length), where=both)
    return [sparse.eye_array(battery.length), sparse.diags_array(ratio), None, None], -math.inf, battery.max_charge


def _cycle_limits(battery: _Battery) -> list[_Rows]:
    rows: list[_Rows] = []
    for name in ("max_cycles_per_day", "max_cycles_total"):
        if name in battery.storage:
            group = battery.days() if name == "max_cycles_per_day" else np.zeros(battery.length, int)
            drawn = sparse.coo_array((battery.drawn_per_mw, (group, np.arange(battery.length))))
            rows.append(([None, drawn, None, None], -math.inf, battery.storage[name] * battery.capacity))
    return rows


def _model(battery: _Battery, binaries: bool) -> Any:
    length, kinds = battery.length, 4 if binaries else 3
    rows = [_balance(battery), *(_one_direction(battery) if binaries else [_shared_period(battery)])]
    rows += _cycle_limits(battery)
    matrix = sparse.block_array([blocks[:kinds] for blocks, _, _ in rows], format="csc")
    heights = [next(block.shape[0] for block in blocks if block is not None) for blocks, _, _ in rows]
    zeros, credit = np.zeros(length), np.zeros(length)
    credit[-1] = battery.storage.get("final_energy_value_per_mwh", 0)

    model: Any = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    costs = [battery.charge_cost * battery.hours, battery.discharge_cost * battery.hours, -credit, zeros]
    model.col_cost_ = np.concatenate(costs[:kinds])
    model.col_lower_ = np.concatenate([zeros, zeros, battery.min_energy, zeros][:kinds])
    model.col_upper_ = np.concatenate(
        [battery.max_charge, battery.max_discharge, battery.max_energy, zeros + 1][:kinds]
    )
    model.row_lower_ = np.concatenate([np.full(height, row[1]) for height, row in zip(heights, rows, strict=True)])
    model.row_upper_ = np.concatenate([np.full(height, row[2]) for height, row in zip(heights, rows, strict=True)])
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if binaries:
        model.integrality_ = [highspy.HighsVarType.kContinuous] * 3 * length + [highspy.HighsVarType.kInteger] * length
    return model


def _run(battery: _Battery, binaries: bool, options: dict[str, Any]) -> Answer:
    highs = cast(Any, highspy).Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}")
    model = _model(battery, binaries)
    started, cpu_started = time.perf_counter(), time.process_time()
    highs.passModel(model)
    highs.run()
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started

    info, optimal = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    objective, powers = math.inf, np.zeros((2, battery.length))
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        objective = info.objective_function_value
        powers = np.reshape(highs.getSolution().col_value, (-1, battery.length))
    bound = info.mip_dual_bound if binaries else objective if optimal else -math.inf
    return Answer(objective, bound, optimal, seconds, cpu_seconds, powers[0], powers[1])
