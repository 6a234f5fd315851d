"""Synthetic requests: seeded random ones that between them use every field, and short forms for hand-made ones."""

from typing import Any

import numpy as np

from ess_dispatch import Infeasible, JobRequest, Solution, solve
from ess_dispatch.examples import synthetic_prices
from ess_dispatch.horizon.resolve import resolve
from ess_dispatch.solver.problem.build import build_problem
from ess_dispatch.solver.problem.problem import Problem

Request = dict[str, Any]

# The last two are on the eve of a 23-hour and of a 25-hour day.
STARTS = [
    {"start": "2025-06-30T17:00:00+00:00"},
    {"start": "2025-01-31T20:00:00", "timezone": "Australia/Brisbane"},
    {"start": "2025-03-29T21:00:00", "timezone": "Europe/Berlin"},
    {"start": "2025-11-01T19:00:00", "timezone": "America/Chicago"},
]


def lossless(price: list[float], market: Request | None = None, **storage: Any) -> Request:
    """A battery of 1 MW and 1 MWh that loses nothing, so that answers can be worked out by hand."""
    battery = {"capacity_mwh": 1, "power_mw": 1, "round_trip_efficiency": 1}
    return {"storage": battery | storage, "market": {"price": price} | (market or {})}


def summer(days: int, step_minutes: int = 60, **storage: Any) -> Request:
    """A two-hour battery on days whose middays are below zero."""
    start = 170 * 1440 // step_minutes
    price = synthetic_prices(170 + days, step_minutes).price[start:] - 30
    battery = {"capacity_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.85, "initial_energy_mwh": 1}
    return {"storage": battery | storage, "market": {"price": price.tolist(), "step_minutes": step_minutes}}


def problem_of(request: Request) -> Problem:
    checked = JobRequest.model_validate(request)
    return build_problem(checked, resolve(checked, {}))


def solve_with(request: Request, **solver: Any) -> Solution:
    return solve(request | {"solver": solver})


def solve_if_feasible(request: Request, **solver: Any) -> Solution | None:
    try:
        return solve_with(request, **solver)
    except Infeasible:
        return None


def solvers_for(request: Request) -> list[Request]:
    """Each way of solving that applies. `auto` is `dp` unless there is a cycle limit."""
    limited = any(name.startswith("max_cycles") for name in request["storage"])
    return [{"engine": "auto" if limited else "dp"}, {"engine": "highs"}, {"method": "full_mip"}]


def random_request(seed: int, periods: int | None = None, cycle_limits: bool = True) -> Request:
    """About one in eight cannot be met. Numbers are coarse, so that ties and limits met exactly are common."""
    random = np.random.default_rng(seed)
    periods = periods or int(random.integers(1, 25))
    storage = _power(random, periods) | _energy(random, periods) | _losses(random)
    if cycle_limits:
        storage |= _some(
            random,
            0.25,
            max_cycles_per_day=_pick(random, 0, 0.25, 0.5, 1, 2),
            max_cycles_total=_pick(random, 0, 0.5, 1, 1.5, 3),
        )
    return {"storage": storage, "market": _market(random, periods)}


def resized(request: Request, size: float, money: float = 1.0) -> Request:
    """The same request with every power and energy times `size`, and every price times `money`."""

    def scaled(name: str, value: Any) -> Any:
        if isinstance(value, str):
            return value
        if isinstance(value, dict):
            return {side: level * size for side, level in value.items()}
        if name.endswith(("price", "cost", "per_mwh")):
            return (np.asarray(value) * money).tolist()
        return (np.asarray(value) * size).tolist() if name.endswith(("_mw", "_mwh")) else value

    return {part: {name: scaled(name, value) for name, value in request[part].items()} for part in request}


def _pick(random: np.random.Generator, *choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def _some(random: np.random.Generator, chance: float, **fields: Any) -> Request:
    return {name: value for name, value in fields.items() if random.random() < chance}


def _one_or_each(random: np.random.Generator, periods: int, one: list[float], each: list[float]) -> Any:
    return _pick(random, *one) if random.random() < 0.6 else random.choice(each, periods).tolist()


def _power(random: np.random.Generator, periods: int) -> Request:
    def limit() -> Any:
        return _one_or_each(random, periods, [0.3, 1, 2, 25], [0, 0.4, 1, 1.7, 3])

    return {"power_mw": limit()} | _some(random, 0.3, max_charge_mw=limit(), max_discharge_mw=limit())


def _energy(random: np.random.Generator, periods: int) -> Request:
    capacity = _pick(random, 2, 2, 3, 8)
    ends = ("initial", "free", 0, 1, 2, {"min": 0.5}, {"max": 1}, {"min": 0.5, "max": 1.5})
    limits = _some(
        random,
        0.3,
        min_energy_mwh=_one_or_each(random, periods, [0.2, 0.5], [0, 0, 0, 0.5, 1]),
        max_energy_mwh=_one_or_each(random, periods, [1.5, 2], [1, 1.5, 2, 2, 2]),
        final_energy_value_per_mwh=_pick(random, -15, 10, 40),
    )
    levels = _some(random, 0.7, initial_energy_mwh=_pick(random, 0, 0.7, 1, 2), final_energy_mwh=_pick(random, *ends))
    return {"capacity_mwh": capacity} | limits | levels


def _losses(random: np.random.Generator) -> Request:
    efficiency = _pick(
        random,
        {},
        {"round_trip_efficiency": _pick(random, 0.5, 0.81, 1)},
        {"charge_efficiency": _pick(random, 0.6, 0.9, 1), "discharge_efficiency": _pick(random, 0.7, 0.95, 1)},
    )
    leak, wear = _pick(random, 0.002, 0.1, 0.6), _pick(random, 0.5, 6)
    return efficiency | _some(random, 0.3, self_discharge_per_day=leak, wear_cost_per_mwh=wear)


def _market(random: np.random.Generator, periods: int) -> Request:
    def prices() -> Any:
        if random.random() < 0.4:
            return random.choice([-20.0, -20.0, 0.0, 30.0], periods)
        return random.normal(5, 40, periods).round(2)

    buy = prices()
    sell = buy - random.choice([-8, 0, 0, 5], periods)
    given = _pick(
        random,
        {"price": buy.tolist()},
        {"buy_price": buy.tolist(), "sell_price": sell.tolist()},
        {"charge_cost": buy.tolist(), "discharge_cost": (-prices()).tolist()},
    )
    fees = _some(
        random,
        0.25,
        import_fee_per_mwh=_one_or_each(random, periods, [1, 7], [-2, 0, 4]),
        export_fee_per_mwh=_one_or_each(random, periods, [0.5, 3], [-2, 0, 4]),
    )
    steps = _some(random, 0.7, step_minutes=_one_or_each(random, periods, [5, 30, 240], [15, 60, 180, 360]))
    return given | fees | steps | _pick(random, {}, {}, *STARTS)
