"""The fields of the new-run form, by their path in a request."""

from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel

from ess_dispatch.schema.request import DEFAULT_ROUND_TRIP, Market, Solver, Storage

PRICES = "market.price"
_SECTIONS: dict[str, type[BaseModel]] = {"storage": Storage, "market": Market, "solver": Solver}


@dataclass(frozen=True)
class FormField:
    """`blank` says what an empty field means, where the request's own default does not."""

    path: str
    label: str
    unit: str = ""
    kind: Literal["number", "fraction", "end", "text", "time", "tags", "choice", "series"] = "number"
    blank: str = ""
    hint: str = ""
    choices: tuple[tuple[str, str], ...] = ()

    @property
    def sweeps(self) -> bool:
        return self.kind in ("number", "fraction", "end")

    @property
    def default(self) -> Any:
        section, _, name = self.path.partition(".")
        declared = _SECTIONS[section].model_fields.get(name) if section in _SECTIONS else None
        return None if declared is None or declared.is_required() else declared.default


@dataclass(frozen=True)
class Group:
    title: str
    fields: tuple[FormField, ...]
    note: str = ""


BATTERY = (
    FormField("storage.power_mw", "Power", "MW"),
    FormField("storage.capacity_mwh", "Capacity", "MWh"),
    FormField("storage.round_trip_efficiency", "Round-trip efficiency", "0 to 1", "fraction", f"{DEFAULT_ROUND_TRIP}"),
    FormField("storage.wear_cost_per_mwh", "Wear cost", "per MWh delivered"),
)
FOLDED = (
    Group(
        "Stored energy",
        (
            FormField("storage.min_energy_mwh", "Least stored", "MWh"),
            FormField("storage.max_energy_mwh", "Most stored", "MWh", blank="the capacity"),
            FormField("storage.initial_energy_mwh", "Stored at the start", "MWh", blank="the least stored"),
            FormField("storage.final_energy_mwh", "Stored at the end", "MWh", "end", hint="initial, free, 1 or 1..2"),
            FormField("storage.final_energy_value_per_mwh", "Value of what is left", "per MWh"),
            FormField("storage.self_discharge_per_day", "Self-discharge", "share a day", "fraction"),
        ),
    ),
    Group(
        "Each direction",
        (
            FormField("storage.max_charge_mw", "Charging power", "MW", blank="the power"),
            FormField("storage.max_discharge_mw", "Discharging power", "MW", blank="the power"),
            FormField("storage.charge_efficiency", "Charging efficiency", "0 to 1", "fraction", "√ round trip"),
            FormField("storage.discharge_efficiency", "Discharging efficiency", "0 to 1", "fraction", "√ round trip"),
        ),
        "Give both efficiencies or neither. With both, leave the round trip empty.",
    ),
    Group(
        "Cycle limits",
        (
            FormField("storage.max_cycles_per_day", "Most cycles a day", blank="no limit"),
            FormField("storage.max_cycles_total", "Most cycles in all", blank="no limit"),
        ),
        "A cycle is one capacity taken out of the store.",
    ),
    Group(
        "Fees and dates",
        (
            FormField("market.import_fee_per_mwh", "Import fee", "per MWh"),
            FormField("market.export_fee_per_mwh", "Export fee", "per MWh"),
            FormField("market.from", "From", kind="time", blank="the first price", hint="2025-06-01, or with 18:00"),
            FormField("market.until", "Until", kind="time", blank="the last price", hint="not included"),
            FormField("market.timezone", "Time zone", kind="text", blank="that of the prices"),
            FormField("market.currency", "Currency", kind="text", blank="that of the prices"),
        ),
    ),
    Group(
        "Backtest",
        (
            FormField("backtest.window_hours", "Look ahead", "hours", blank="no backtest"),
            FormField("backtest.commit_hours", "Keep of each plan", "hours", blank="all of it"),
            FormField("backtest.forecast", "Plan on", kind="series", blank="The real prices"),
        ),
        "Plan a window, keep its first part and move on, then compare with knowing every price.",
    ),
    Group(
        "Solver",
        (
            FormField(
                "solver.engine",
                "Engine",
                kind="choice",
                choices=(("", "Automatic"), ("dp", "Dynamic programme"), ("highs", "HiGHS")),
            ),
            FormField("solver.method", "Method", kind="choice", choices=(("", "Two-stage"), ("full_mip", "Full MIP"))),
            FormField("solver.mip_gap", "Optimality gap", "relative", "fraction"),
            FormField("solver.time_limit_s", "Time limit", "s"),
        ),
    ),
)
LABELS = (
    FormField("name", "Name", kind="text", blank="that of the prices"),
    FormField("tags", "Tags", kind="tags", hint="separated by commas"),
)
FIELDS = {field.path: field for field in (*BATTERY, *(each for group in FOLDED for each in group.fields), *LABELS)}

SELECT_LABEL = "Zone, node or column"
# A label and an example, or a label and the choices, for each field of ReadOptions but `select`.
READ_OPTIONS: dict[str, tuple[str, Any]] = {
    "timezone": ("Time zone", "Europe/Berlin, +10:00"),
    "unit": ("Unit", "EUR/MWh, ct/kWh"),
    "fill": ("Missing prices", {"": "Refuse the file", "previous": "Repeat the one before", "linear": "Interpolate"}),
    "stamps": ("Each time marks", {"": "Detect", "start": "A period's start", "end": "A period's end"}),
    "date_order": ("Dates", {"": "Detect", "dmy": "Day first", "mdy": "Month first"}),
    "decimal": ("Decimal mark", {"": "Detect", "point": "Point", "comma": "Comma"}),
    "step_minutes": ("Period (minutes)", "15"),
    "start": ("First period", "2025-01-01T00:00"),
    "encoding": ("Encoding", "cp1250"),
}

_OTHER_LABELS = {
    "market.price": "Prices",
    "market.buy_price": "Buy prices",
    "market.sell_price": "Sell prices",
    "market.charge_cost": "Charging costs",
    "market.discharge_cost": "Discharging costs",
    "market.step_minutes": "Period (minutes)",
    "market.start": "First period",
}


def choice_title(path: str, value: str) -> str:
    """What the form calls a value of a field with choices. Any other value is its own title."""
    field = FIELDS.get(path)
    return dict(field.choices).get("" if value == field.default else value, value) if field else value


def title_of(path: str) -> str:
    """A field's name and unit, for a table or an axis."""
    if field := FIELDS.get(path):
        return f"{field.label} ({field.unit})" if field.unit and field.kind != "fraction" else field.label
    return _OTHER_LABELS.get(path, path)
