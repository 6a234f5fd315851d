"""Which size? A grid of powers and durations to try, and the best design of any sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ess_dispatch.errors import invalid
from ess_dispatch.horizon.checking import PeriodLimit, no_limit
from ess_dispatch.horizon.curves import Series
from ess_dispatch.horizon.resolve import Horizon, Resolver
from ess_dispatch.schema.request import EnergyRange, Storage
from ess_dispatch.schema.spelling import is_kilo, other_spelling, to_kilo, to_mega
from ess_dispatch.schema.verdict import plain_money, units_for
from ess_dispatch.sweeps.members import DURATION, POWER_LIMITS
from ess_dispatch.table import Table

DURATIONS = (0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0)
_POWERS, _SMALLEST_SHARE = 6, 1 / 20
# The figures to rank by, the default first.
FIGURES = {
    "npv": "NPV",
    "storage_value": "battery's value",
    "profit": "profit",
    "payback_years": "payback",
    "irr": "IRR",
    "yearly_value": "yearly value",
    "profit_per_mw": "profit per MW",
    "profit_per_mwh": "profit per MWh",
}


def size_sweep(
    request: Mapping[str, Any], series: Mapping[str, Series], limit: PeriodLimit = no_limit
) -> tuple[dict[str, Any], dict[str, list[float]]]:
    """The `base` and the `sweep` that seek the best size. `series` holds those that the request names, by id.

    The request needs no battery. A site's powers run up to its peak. Without a site the profit is in proportion to
    the power, so only the durations vary, at the request's power or else 1 MW. Raises InvalidInput.
    """
    if request.get("investment") is None:
        raise invalid("investment", "is required to choose a size: without costs, the largest battery always wins")
    if not isinstance(given := request.get("storage") or {}, Mapping):
        raise invalid("storage", "must be an object")
    own = {_in_mega(name): _number(name, value) for name, value in given.items() if value is not None}
    for name in POWER_LIMITS:
        if name in own and own[name] is None:
            raise invalid(f"storage.{name}", "must be one number, or be left out, for a size to be chosen")
    if "max_energy_mwh" in own and (own["max_energy_mwh"] is None or own["max_energy_mwh"] != own.get("capacity_mwh")):
        raise invalid("storage.max_energy_mwh", "would hold every size to one limit; leave it out to choose a size")
    sized = {"capacity_mwh", "max_energy_mwh", *POWER_LIMITS}
    storage = {name: value for name, value in given.items() if _in_mega(name) not in sized}
    # A store that holds anything, so that the rest is checked and laid out.
    checked, horizon = Resolver(series, limit).check(
        {**request, "storage": storage | {"capacity_mwh": 1e9, "power_mw": 1}}
    )
    asked = max((own.get(name) or 0.0 for name in POWER_LIMITS), default=0.0)
    powers = _powers(horizon, asked or 1.0, least=_energy_needed(checked.storage, horizon) / DURATIONS[0])
    name = "power_kw" if units_for(powers[0]).power_unit == "kW" and powers[-1] < 5 else "power_mw"
    values = list(map(to_kilo(name), powers)) if is_kilo(name) else powers
    return {**request, "storage": storage}, {f"storage.{name}": values, DURATION: list(DURATIONS)}


def _in_mega(name: str) -> str:
    return (other_spelling(name) or name) if is_kilo(name) else name


def _number(name: str, value: Any) -> float | None:
    if type(value) not in (int, float) or not 0 <= value <= 1e12:
        return None
    return float(to_mega(name)(value) if is_kilo(name) else value)


def _energy_needed(storage: Storage, horizon: Horizon) -> float:
    end = (
        storage.final_energy_mwh.min if isinstance(storage.final_energy_mwh, EnergyRange) else storage.final_energy_mwh
    )
    floor = float(horizon.storage.min_energy.max())
    return max(floor, horizon.storage.initial_energy, end if isinstance(end, float) else 0.0)


def _powers(horizon: Horizon, asked: float, least: float) -> list[float]:
    site = horizon.site
    if not site or not (peak := float(max(np.abs(site.load).max(), site.generation.max()))):
        return [asked if asked >= least else _round_up(least)]
    lowest = max(peak * _SMALLEST_SHARE, least)
    return sorted(set(map(_round_up, np.geomspace(lowest, max(peak, 4 * lowest), _POWERS))))


def _round_up(value: float) -> float:
    """To a size that one might buy."""
    power = math.floor(math.log10(value))
    sizes = (float(f"{digits}e{power}") for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return next(size for size in sizes if size >= value * (1 - 1e-12))


@dataclass(frozen=True)
class BestDesign:
    """`row` is its place in the table. `edges` has "smallest" or "largest" for each axis on whose edge it lies."""

    row: int
    design: dict[str, Any]
    figure: str
    value: float
    edges: dict[str, str]
    sentence: str
    warning: str | None


def figures_in(results: Table) -> list[str]:
    """The figures by which these results can be ranked, the default first."""
    return [name for name in FIGURES if name in results and results.to_arrow()[name].null_count < len(results)]


def best_design(results: Table, axes: Sequence[str], figure: str | None = None) -> BestDesign | None:
    """The best row of a sweep's results, or None if none has the figure. Of equals, the first wins."""
    if figure is not None and figure not in FIGURES:
        raise invalid("figure", f"must be one of {', '.join(FIGURES)}", list(FIGURES))
    if (figure := figure or next(iter(figures_in(results)), None)) is None or figure not in figures_in(results):
        return None
    table, values = results.to_arrow(), results[figure]
    row = int(np.nanargmin(values) if figure == "payback_years" else np.nanargmax(values))
    best = table.slice(row, 1).to_pylist()[0]
    edges = {axis: side for axis in axes if (side := _edge(axis, best[axis], table[axis].unique().to_pylist()))}
    design = {axis: best[axis] for axis in axes}
    sides = " and ".join(f"the {side} {_label(axis)}" for axis, side in edges.items())
    warning = f"It has {sides} tried, so a better design may lie outside the sweep." if edges else None
    return BestDesign(row, design, figure, best[figure], edges, _sentence(best, design, figure), warning)


def _edge(axis: str, value: Any, tried: list[Any]) -> str | None:
    """Nothing lies beyond 0, and an axis of costs or of names has no edge to look past."""
    numbers = [each for each in tried if type(each) in (int, float)]
    if len(numbers) < 2 or value not in numbers or axis.startswith(("investment.", "solver.")):
        return None
    return "largest" if value == max(numbers) else "smallest" if value == min(numbers) and value != 0 else None


def _label(axis: str) -> str:
    names = {"storage.power_mw": "power", "storage.capacity_mwh": "capacity", DURATION: "duration"}
    return names.get(_in_mega(axis), axis)


def _sentence(best: Mapping[str, Any], design: Mapping[str, Any], figure: str) -> str:
    value, name = best[figure], _design_in_words(best, design)
    amount = f"{value:.1%}" if figure == "irr" else " ".join(filter(None, (plain_money(value), best.get("currency"))))
    payback = best.get("payback_years")
    pays = "does not pay back within its life" if payback is None else f"pays back in {payback:.1f} years"
    if figure == "payback_years":
        return f"The design that pays back soonest is {name}: it {pays}."
    if figure == "npv" and value < 0:
        return f"No design pays at these costs; the least bad is {name}, which has an NPV of {amount} and {pays}."
    ending = "" if best.get("npv") is None else f", and it {pays}"
    return f"The best design by {FIGURES[figure]} is {name}: {amount}{ending}."


def _design_in_words(best: Mapping[str, Any], design: Mapping[str, Any]) -> str:
    numbers = {axis: _number(axis, value) for axis, value in design.items()}
    sizes = {_label(axis): number for axis, number in numbers.items() if _label(axis) != axis and number is not None}
    power, hours = sizes.get("power"), sizes.get("duration")
    capacity = sizes.get("capacity", power * hours if power and hours else None)
    units = units_for(power or capacity or 0)
    parts = [say(size) for say, size in ((units.power, power), (units.energy, capacity)) if size is not None]
    battery = " / ".join(parts)
    if hours:
        battery = f"{battery} ({hours:g} h)" if battery else f"{hours:g} h"
    others = [
        f"{axis} = {best.get(f'{axis}.name') or value}" for axis, value in design.items() if _label(axis) not in sizes
    ]
    return ", ".join(filter(None, (battery, *others))) or best.get("name") or best.get("job_id") or "the only one"
