"""A run's inputs and figures as labelled rows, for its own page and for comparing two."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic_core import to_json

from ess_dispatch.api.web.form_fields import FIELDS, choice_title, title_of
from ess_dispatch.api.web.run_form import flatten, local_text
from ess_dispatch.api.web.timelines import axis_edges
from ess_dispatch.api.web.typed import write_value
from ess_dispatch.api.web.wording import NOTHING, amount, number, series_title
from ess_dispatch.horizon.calendar import months
from ess_dispatch.schema.resources import Series
from ess_dispatch.schema.result import Result
from ess_dispatch.series import Timeline

_LONGEST_LIST_SHOWN = 8


@dataclass(frozen=True)
class Figure:
    """`decimals` is None for a sum of money."""

    label: str
    value: float | None
    unit: str = ""
    decimals: int | None = None

    @property
    def text(self) -> str:
        return amount(self.value) if self.decimals is None else number(self.value, self.decimals)

    def change_from(self, other: "Figure") -> str:
        if self.value is None or other.value is None or self.text == other.text:
            return ""
        change = self.value - other.value
        return ("+" if change > 0 else "−") + number(abs(change), len(self.text.partition(".")[2]))


@dataclass(frozen=True)
class Input:
    """`identity` tells apart two lists or series whose `text` is the same."""

    label: str
    text: str
    identity: bytes


@dataclass(frozen=True)
class Month:
    """`span` is where it lies on the chart's axis. `left` and `width` place its bar, in percent."""

    title: str
    profit: float
    span: tuple[float, float]
    left: float
    width: float


def profit_parts(result: Result) -> list[Figure]:
    """They add up to the profit. The rarer ones show only where they count."""
    rarer = {"Fees": -result.fees, "Wear": -result.wear_cost, "Energy left at the end": result.final_energy_value}
    usual = [Figure("Revenue", result.revenue), Figure("Charging cost", -result.charging_cost)]
    return usual + [Figure(label, value) for label, value in rarer.items() if value]


def figures(result: Result) -> list[Figure]:
    money = result.currency or ""
    per_mwh = f"{money}/MWh" if money else "per MWh"
    found = [
        Figure("Cycles", result.cycles, decimals=1),
        Figure("Profit per MW", result.profit_per_mw, money),
        Figure("Profit per MWh of capacity", result.profit_per_mwh, money),
        Figure("Charged", result.charged_mwh, "MWh", 2),
        Figure("Discharged", result.discharged_mwh, "MWh", 2),
        Figure("Average buy price", result.average_buy_price, per_mwh, 2),
        Figure("Average sell price", result.average_sell_price, per_mwh, 2),
        Figure("Value of one more cycle a day", result.extra_daily_cycle_value, "at the margin"),
        Figure("Value of one more cycle in all", result.extra_total_cycle_value, "at the margin"),
    ]
    if backtest := result.backtest:
        share = None if backtest.captured_share is None else 100 * backtest.captured_share
        found[:0] = [
            Figure("Perfect foresight", backtest.perfect_foresight_profit, money),
            Figure("Share captured", share, "%", 1),
            Figure("Windows planned", backtest.windows, decimals=0),
        ]
    return [figure for figure in found if figure.value is not None]


def inputs(document: Mapping[str, Any], series: Mapping[str, Series]) -> dict[str, Input]:
    """What a request says, by path, leaving out the amounts that it leaves at nought."""
    values, found = flatten(document), {}
    for path, value in values.items():
        if path in ("name", "tags") or (value == 0 and path in FIELDS and FIELDS[path].default == 0):
            continue
        is_time = path in ("market.start", "market.from", "market.until")
        text = local_text(value, values["market.timezone"]) if is_time else value_text(value, series, path)
        found[path] = Input(title_of(path), text, hashlib.sha256(to_json(value)).digest())
    return found


def value_text(value: Any, series: Mapping[str, Series], path: str = "") -> str:
    """Any value of a request's field, or of a sweep, in brief."""
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST_SHOWN:
            return f"{len(value):,} values"
        return "; ".join(value_text(each, series) for each in value)
    if isinstance(value, dict) and not value.keys() <= {"min", "max"}:
        return ", ".join(f"{name} {value_text(each, series)}" for name, each in value.items())
    if isinstance(value, str):
        return series_title(series[value]) if value in series else choice_title(path, value)
    return NOTHING if value is None else write_value(value)


def battery_title(values: Mapping[str, Any]) -> str:
    """Its power, where that is one number, and its capacity."""
    powers = [values.get(f"storage.max_{way}_mw", values.get("storage.power_mw")) for way in ("charge", "discharge")]
    capacity = f"{write_value(values['storage.capacity_mwh'])} MWh"
    plain = powers[0] == powers[1] and not isinstance(powers[0], list)
    return f"{write_value(powers[0])} MW, {capacity}" if plain else capacity


def month_bars(result: Result, timeline: Timeline) -> list[Month]:
    if not result.monthly_profit:
        return []
    profits = [month.profit for month in result.monthly_profit]
    low, high = min(*profits, 0), max(*profits, 0)
    scale = 100 / ((high - low) or 1)
    edges = axis_edges(timeline)[[*months(timeline).values(), -1]].tolist()
    return [
        Month(
            month_title(month.month),
            month.profit,
            (since, until),
            (min(month.profit, 0) - low) * scale,
            abs(month.profit) * scale,
        )
        for month, since, until in zip(result.monthly_profit, edges, edges[1:], strict=False)
    ]


def month_title(month: str) -> str:
    return f"{datetime.fromisoformat(f'{month}-01'):%b %Y}"
