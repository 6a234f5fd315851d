"""The job request. This one model drives validation, OpenAPI and the reference in the docs."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from ess_dispatch.errors import invalid
from ess_dispatch.schema.fields import (
    LARGEST,
    NAMED,
    ONE,
    RANGE,
    Amount,
    Amounts,
    Efficiency,
    Fees,
    Label,
    Loss,
    Moment,
    Money,
    Name,
    Number,
    Prices,
    Section,
    Steps,
    Zone,
    time_index,
    timing_of,
)

DEFAULT_ROUND_TRIP = 0.9
DEFAULT_STEP_MINUTES = 60.0
# Energies closer than this share of the capacity are equal: 0.1 + 0.2 meets a limit of 0.3.
ROUNDING = 1e-9

PRICE_FORMS = (("price",), ("buy_price", "sell_price"), ("charge_cost", "discharge_cost"))
PRICE_FIELDS = tuple(name for form in PRICE_FORMS for name in form)


class EnergyRange(Section):
    """A range for the energy stored at the end."""

    min: Amount | None = Field(None, description="MWh. The least that must be stored at the end.")
    max: Amount | None = Field(None, description="MWh. The most that may be stored at the end.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max * (1 + ROUNDING):
            raise invalid("min", f"is {self.min:g}, above max ({self.max:g})")
        return self


def _end_rule(value: Any) -> str:
    return NAMED if isinstance(value, str) else RANGE if isinstance(value, dict | EnergyRange) else ONE


FinalEnergy = Annotated[
    Annotated[Literal["initial", "free"], Tag(NAMED)]
    | Annotated[Amount, Tag(ONE)]
    | Annotated[EnergyRange, Tag(RANGE)],
    Discriminator(_end_rule),
]


class Storage(Section):
    """The battery. Power is measured at the grid. Power and energy limits take one number, or one per period."""

    capacity_mwh: Number = Field(ge=1 / LARGEST, le=LARGEST, description="MWh. The size of the store.")
    power_mw: Amounts | None = Field(None, description="MW. The limit in both directions.")
    max_charge_mw: Amounts | None = Field(None, description="MW. Overrides `power_mw` for charging.")
    max_discharge_mw: Amounts | None = Field(None, description="MW. Overrides `power_mw` for discharging.")
    round_trip_efficiency: Efficiency | None = Field(
        None, description="Fraction, split between the directions by its square root. Default 0.9."
    )
    charge_efficiency: Efficiency | None = Field(None, description="Fraction. Give it with `discharge_efficiency`.")
    discharge_efficiency: Efficiency | None = Field(None, description="Fraction. Give it with `charge_efficiency`.")
    min_energy_mwh: Amounts = Field(0.0, description="MWh. The least stored at the end of each period.")
    max_energy_mwh: Amounts | None = Field(
        None, description="MWh. The most stored at the end of each period. Default: the capacity."
    )
    initial_energy_mwh: Amount | None = Field(
        None, description="MWh stored before period 1. Default: the first `min_energy_mwh`."
    )
    final_energy_mwh: FinalEnergy = Field(
        "initial", description='MWh stored at the end: "initial", "free", a number, or {"min": a, "max": b}.'
    )
    final_energy_value_per_mwh: Money = Field(0.0, description="Credit for each MWh stored at the end.")
    self_discharge_per_day: Loss = Field(0.0, description="Fraction of the stored energy lost in 24 hours.")
    wear_cost_per_mwh: Amount = Field(0.0, description="Cost of each MWh delivered to the grid.")
    max_cycles_per_day: Amount | None = Field(
        None, description="Capacities that may be taken out of the store in each calendar day."
    )
    max_cycles_total: Amount | None = Field(None, description="Capacities that may be taken out of the store in all.")

    @model_validator(mode="after")
    def _has_both_power_limits(self) -> Self:
        if self.power_mw is None and self.max_charge_mw is None and self.max_discharge_mw is None:
            raise invalid("power_mw", "is required, unless max_charge_mw and max_discharge_mw are both given")
        for name in ("max_charge_mw", "max_discharge_mw"):
            if self.power_mw is None and getattr(self, name) is None:
                raise invalid(name, "each direction needs a power limit: give this, or power_mw for both")
        return self

    @model_validator(mode="after")
    def _has_one_form_of_efficiency(self) -> Self:
        missing = [name for name in ("charge_efficiency", "discharge_efficiency") if getattr(self, name) is None]
        if len(missing) < 2 and self.round_trip_efficiency is not None:
            raise invalid("round_trip_efficiency", "give this, or charge_efficiency and discharge_efficiency, not both")
        if len(missing) == 1:
            raise invalid(missing[0], "give both charge_efficiency and discharge_efficiency, or round_trip_efficiency")
        return self

    @model_validator(mode="after")
    def _energies_fit(self) -> Self:
        end = self.final_energy_mwh
        energies = {
            "min_energy_mwh": self.min_energy_mwh,
            "max_energy_mwh": self.max_energy_mwh,
            "initial_energy_mwh": self.initial_energy_mwh,
            "final_energy_mwh": end.min if isinstance(end, EnergyRange) else end,
        }
        for name, value in energies.items():
            if value is None or isinstance(value, str):
                continue
            most = max(value) if isinstance(value, list) else value
            if most > self.capacity_mwh * (1 + ROUNDING):
                where = f"{name}[{value.index(most)}]" if isinstance(value, list) else name
                raise invalid(where, f"is {most:.12g} MWh, above capacity_mwh ({self.capacity_mwh:.12g})")
        return self

    def power_field(self, direction: Literal["max_charge_mw", "max_discharge_mw"]) -> str:
        """The name of the field that limits `direction`."""
        return "power_mw" if getattr(self, direction) is None else direction

    @property
    def has_cycle_limit(self) -> bool:
        return self.max_cycles_per_day is not None or self.max_cycles_total is not None

    def with_defaults(self) -> "Storage":
        """A copy in which the defaults that depend on other fields are written out."""
        filled: dict[str, float] = {}
        if self.round_trip_efficiency is None and self.charge_efficiency is None:
            filled["round_trip_efficiency"] = DEFAULT_ROUND_TRIP
        if self.max_energy_mwh is None:
            filled["max_energy_mwh"] = self.capacity_mwh
        if self.initial_energy_mwh is None:
            floor = self.min_energy_mwh
            filled["initial_energy_mwh"] = floor[0] if isinstance(floor, list) else floor
        return self.model_copy(update=filled)


class Market(Section):
    """The prices, per MWh: `price`, or `buy_price` and `sell_price`, or `charge_cost` and `discharge_cost`."""

    price: Prices | None = Field(None, description="For buying and selling alike: a list, or a stored series' id.")
    buy_price: Prices | None = Field(None, description="Paid for charging.")
    sell_price: Prices | None = Field(None, description="Received for discharging.")
    charge_cost: Prices | None = Field(None, description="The paper's C^CH: the buy price.")
    discharge_cost: Prices | None = Field(None, description="The paper's C^DC: minus the sell price.")
    step_minutes: Steps | None = Field(None, description="Period length, or one per price. Default 60, or the series'.")
    start: Moment | None = Field(None, description="When the first price starts. Default: none, or the series'.")
    timezone: Zone | None = Field(
        None, description="The clock for days, months and times with no offset. Default UTC, or the series'."
    )
    currency: Label | None = Field(None, description="A label for money. Default: none, or the series'.")
    from_: Moment | None = Field(None, alias="from", description="Use only the periods that start at or after this.")
    until: Moment | None = Field(None, description="Use only the periods that start before this.")
    import_fee_per_mwh: Fees = Field(0.0, description="Added to the buy price.")
    export_fee_per_mwh: Fees = Field(0.0, description="Taken off the sell price.")

    @classmethod
    def _read_time_index(cls, data: dict[str, Any]) -> dict[str, Any]:
        return _with_index_times(data)

    @model_validator(mode="after")
    def _has_one_form_of_prices(self) -> Self:
        given = tuple(self.prices)
        if given in PRICE_FORMS:
            return self
        for form in PRICE_FORMS:
            if len(given) == 1 and given[0] in form:
                raise invalid(next(name for name in form if name not in given), f"is required beside {given[0]}")
        forms = "price, or buy_price and sell_price, or charge_cost and discharge_cost"
        if given:
            raise invalid(given[-1], f"cannot stand beside {given[0]}: give {forms}")
        raise invalid("price", f"prices are required: give {forms}")

    @property
    def prices(self) -> dict[str, list[float] | str]:
        """The price fields that were given, the buying side first."""
        return {name: value for name in PRICE_FIELDS if (value := getattr(self, name)) is not None}


class Backtest(Section):
    """Plan a window, keep its first part, and move on."""

    window_hours: Number = Field(gt=0, le=LARGEST, description="Hours that each plan looks ahead.")
    commit_hours: Number | None = Field(
        None, gt=0, le=LARGEST, description="Hours kept of each plan. Default: the whole window."
    )
    forecast: Prices | None = Field(
        None, description="Prices to plan on, for buying and selling alike. Default: the market's own."
    )

    @model_validator(mode="after")
    def _commits_within_the_window(self) -> Self:
        if self.commit_hours is not None and self.commit_hours > self.window_hours:
            raise invalid("commit_hours", f"is {self.commit_hours:g}, above window_hours ({self.window_hours:g})")
        return self


class Solver(Section):
    """How to solve."""

    engine: Literal["auto", "highs", "dp"] = Field("auto", description="`auto` picks the fastest that applies.")
    method: Literal["two_stage", "full_mip"] = Field(
        "two_stage", description="`full_mip` puts a binary in every period, on HiGHS, for comparison."
    )
    mip_gap: Number = Field(1e-6, ge=0, le=1, description="The relative gap at which a schedule counts as optimal.")
    time_limit_s: Number = Field(
        600.0, gt=0, le=LARGEST, description="Seconds, after which the best schedule comes back with its gap."
    )

    @model_validator(mode="after")
    def _engine_has_the_method(self) -> Self:
        if self.method == "full_mip" and self.engine == "dp":
            raise invalid("engine", "method full_mip runs on HiGHS: use engine auto or highs")
        return self


class JobRequest(Section):
    """A battery, its prices, and how to solve."""

    name: Name | None = Field(None, description="Shown in lists, and searched by `q`.")
    tags: list[Label] = Field([], max_length=20, fail_fast=True, description="Labels to filter by.")
    storage: Storage
    market: Market
    backtest: Backtest | None = None
    solver: Solver = Solver()

    @classmethod
    def _read_time_index(cls, data: dict[str, Any]) -> dict[str, Any]:
        _check_one_time_index(data)
        return data

    @model_validator(mode="after")
    def _engine_has_the_model(self) -> Self:
        if self.solver.engine == "dp" and self.storage.has_cycle_limit:
            raise invalid(
                "solver.engine",
                "dp cannot hold a cycle limit (max_cycles_per_day, max_cycles_total), which ties periods together "
                "by more than the stored energy: use engine auto or highs",
            )
        return self

    @property
    def series_ids(self) -> dict[str, str]:
        """The stored series that the request names, by field path."""
        prices = {f"market.{name}": value for name, value in self.market.prices.items()}
        named = prices | {"backtest.forecast": self.backtest and self.backtest.forecast}
        return {path: value for path, value in named.items() if isinstance(value, str)}


def with_index_times(request: Mapping[str, Any]) -> dict[str, Any]:
    """A request that is not yet validated, with the times that a pandas index gives written into its market."""
    _check_one_time_index(request)
    market = request.get("market")
    return {**request, "market": _with_index_times(market)} if isinstance(market, dict) else dict(request)


def _with_index_times(market: dict[str, Any]) -> dict[str, Any]:
    _check_equal_indexes(market)
    for name in PRICE_FIELDS:
        if (index := time_index(market.get(name))) is not None:
            return timing_of(index, name) | {name: value for name, value in market.items() if value is not None}
    return market


def _check_one_time_index(request: Mapping[str, Any]) -> None:
    sections = {name: request.get(name) for name in ("market", "storage", "backtest")}
    _check_equal_indexes(
        {
            f"{section}.{name}": value
            for section, fields in sections.items()
            if isinstance(fields, dict)
            for name, value in fields.items()
        }
    )


def _check_equal_indexes(values: Mapping[str, Any]) -> None:
    """Values are matched by position, so a Series on other times would be shifted without a word."""
    indexes = [(name, index) for name, value in values.items() if (index := time_index(value)) is not None]
    for name, index in indexes[1:]:
        if not np.array_equal(*(each.to_numpy("datetime64[us]") for each in (index, indexes[0][1]))):
            raise invalid(name, f"its time index differs from that of {indexes[0][0]}")
