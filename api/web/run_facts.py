"""A run's inputs and figures as labelled rows, for its own page and for comparing two."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from ess_dispatch.api.web.form.earlier import flatten, local_text
from ess_dispatch.api.web.form.fields import choice_title, title_of
from ess_dispatch.api.web.form.typed import write_value
from ess_dispatch.api.web.wording import NOTHING, amount, number, series_title
from ess_dispatch.charts.panels import per_energy, price_units
from ess_dispatch.schema.resources import Series
from ess_dispatch.schema.result import Result
from ess_dispatch.schema.verdict import Units, count_of, units_for
from ess_dispatch.table.units import facts_in_units

MEGAWATTS = units_for(1)
_LONGEST_LIST_SHOWN = 8
# For every other field, nought is the same as leaving it out.
_NOUGHT_COUNTS = re.compile(r"(^|\.)(max_\w+|power_.w|final_energy_.wh|mip_gap|discount_rate|(buy_|sell_)?price)$")
_LISTS_OF_SECTIONS = {"reserves": "Reserve", "site.peak_charges": "Demand charge"}
_UNIT = re.compile(r"(_per)?_[mk]w(h|_hour)?$")


@dataclass(frozen=True)
class Figure:
    """`decimals` is None for a sum of money."""

    label: str
    value: float | None
    unit: str = ""
    decimals: int | None = None

    @property
    def text(self) -> str:
        return self._written(self.value)

    def change_from(self, other: "Figure") -> str:
        if self.value is None or other.value is None or self.text == other.text:
            return ""
        change = self.value - other.value
        return ("+" if change > 0 else "−") + self._written(abs(change))

    def _written(self, value: float | None) -> str:
        return amount(value) if self.decimals is None else number(value, self.decimals)


@dataclass(frozen=True)
class Input:
    """`identity` tells apart two lists or series whose `text` is the same."""

    label: str
    text: str
    identity: bytes


def profit_parts(result: Result) -> list[Figure]:
    """They add up to the profit. The rarer ones show only where they count."""
    bought = "Imports" if result.site else "Charging cost"
    demand = result.site.demand_charges if result.site else 0.0
    usual = [Figure("Revenue", result.revenue), Figure(bought, -result.charging_cost)]
    return usual + _that_count({"Fees": demand - result.fees, "Demand charges": -demand} | _battery_alone(result))


def saving_parts(result: Result) -> list[Figure]:
    """Where the battery's value on a site comes from. They add up to it, and there are none without a baseline."""
    if not (site := result.site) or site.storage_value is None:
        return []
    others = {
        "Lower demand charges": (site.baseline_demand_charges or 0.0) - site.demand_charges,
        "Generation premium": site.premium - (site.baseline_premium or 0.0),
    } | _battery_alone(result)
    return [Figure("Energy bought and sold", site.storage_value - sum(others.values())), *_that_count(others)]


def _battery_alone(result: Result) -> dict[str, float]:
    return {
        "Reserves": result.reserve_revenue,
        "Wear": -result.wear_cost,
        "Energy left at the end": result.final_energy_value,
    }


def _that_count(amounts: Mapping[str, float]) -> list[Figure]:
    return [Figure(label, value) for label, value in amounts.items() if abs(value) > 1e-9]


def figures(result: Result, units: Units = MEGAWATTS) -> list[Figure]:
    """A site's profit is mostly its bill, so it has no figures per MW."""
    money, quoted = result.currency or "", price_units(result, units)

    def price(label: str, per_mwh: float | None) -> Figure:
        decimals = 4 if quoted.factor > 1 else 2
        return Figure(label, per_mwh and per_mwh / quoted.factor, per_energy(money, quoted), decimals)

    def share(label: str, profit: float | None) -> Figure:
        return Figure(label, None if result.site or profit is None else profit / units.factor, money)

    found = [
        share(f"Profit per {units.power_unit}", result.profit_per_mw),
        share(f"Profit per {units.energy_unit} of capacity", result.profit_per_mwh),
        Figure("Charged", result.charged_mwh * units.factor, units.energy_unit, energy_decimals(result, units)),
        Figure("Discharged", result.discharged_mwh * units.factor, units.energy_unit, energy_decimals(result, units)),
        price("Average buy price", result.average_buy_price),
        price("Average sell price", result.average_sell_price),
        Figure("Cycles", result.cycles, decimals=1),
        Figure("Windows planned", result.backtest.windows if result.backtest else None, decimals=0),
        Figure("Value of one more cycle a day", result.extra_daily_cycle_value, "at the margin"),
        Figure("Value of one more cycle in all", result.extra_total_cycle_value, "at the margin"),
    ]
    if backtest := result.backtest:
        captured = None if backtest.captured_share is None else 100 * backtest.captured_share
        baseline = (result.site and result.site.baseline_cost) or 0.0
        found[:0] = [
            Figure("Perfect foresight", backtest.perfect_foresight_profit + baseline, money),
            Figure("Share captured", captured, "%", 1),
        ]
    return [figure for figure in found if figure.value is not None]


def energy_decimals(result: Result, units: Units) -> int:
    """The same for all of a run's energies, so that they line up."""
    return 0 if result.charged_mwh * units.factor >= 1000 else 2


def inputs(document: Mapping[str, Any], series: Mapping[str, Series], units: Units = MEGAWATTS) -> dict[str, Input]:
    """What a request says, by path, leaving out the amounts that it leaves at nought."""
    values, found = flatten(document), {}
    for path, label, value in _rows(values):
        if _says_nothing(path, value):
            continue
        if path in ("market.start", "market.from", "market.until"):
            text = local_text(value, values["market.timezone"])
        elif path == "market.tariff":
            text = _tariff_title(value)
        else:
            small = units.factor > 1 and _UNIT.search(path)
            [(name, shown)] = (facts_in_units({path: value}, "kw") if small else {path: value}).items()
            text, label = value_text(shown, series, path), label if name == path else label.replace("MW", "kW")
        found[path] = Input(label, text, hashlib.sha256(to_json(value)).digest())
    return found


def _rows(values: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    for path, value in values.items():
        if path in _LISTS_OF_SECTIONS:
            for index, each in enumerate(value):
                yield f"{path}[{index}]", f"{_LISTS_OF_SECTIONS[path]} {index + 1}", each
        elif path not in ("name", "tags"):
            yield path, _label(path), value


def _label(path: str) -> str:
    in_megawatts = _UNIT.sub(lambda unit: unit[0].replace("kw", "mw"), path)
    if (title := title_of(in_megawatts)) == in_megawatts:
        title = _words(path.rpartition(".")[2])
    return title[0].upper() + (title if path == in_megawatts else title.replace("MW", "kW"))[1:]


def _says_nothing(path: str, value: Any) -> bool:
    return value is None or (value == 0 and not isinstance(value, bool) and not _NOUGHT_COUNTS.search(path))


def _words(name: str) -> str:
    """A field that the form has no label for: `cost_per_mwh` is "cost (per MWh)"."""
    if not (unit := _UNIT.search(name)):
        return name.replace("_", " ")
    spelt = unit[0][1:].replace("_", " ").replace("mw", "MW").replace("kw", "kW")
    return f"{name[: unit.start()].replace('_', ' ')} ({spelt})"


def _tariff_title(tariff: Mapping[str, Any]) -> str:
    record = tariff["items"][0] if "items" in tariff else tariff
    return ", ".join(str(record[key])[:200] for key in ("utility", "name") if record.get(key)) or "A URDB record"


def value_text(value: Any, series: Mapping[str, Series], path: str = "") -> str:
    """Any value of a request's field, or of a sweep, in brief."""
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST_SHOWN:
            return f"{len(value):,} values"
        return "; ".join(value_text(each, series) for each in value)
    if isinstance(value, dict) and not value.keys() <= {"min", "max"}:
        return _section_text(value, series)
    if isinstance(value, str):
        return series_title(series[value]) if value in series else choice_title(path, value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return NOTHING if value is None else write_value(value)


def _section_text(value: Mapping[str, Any], series: Mapping[str, Series]) -> str:
    if "series" in value:
        scale, add = value.get("scale", 1), value.get("add", 0)
        changes = {f" × {write_value(scale)}": scale != 1, f" + {write_value(add)}": add != 0}
        changes[", in any year"] = value.get("any_year")
        return value_text(value["series"], series) + "".join(text for text, applies in changes.items() if applies)
    if "default" in value:
        return f"a timetable of {count_of(len(value.get('rules', ())), 'rule')}"
    told = {name: each for name, each in value.items() if not _says_nothing(name, each)}
    return ", ".join(f"{_words(name)} {value_text(each, series)}" for name, each in told.items())


def battery_title(capacity_mwh: float, power_mw: float) -> str:
    """`power_mw` is the largest power limit."""
    units = units_for(power_mw)
    return f"{units.power(power_mw)}, {units.energy(capacity_mwh)}"
