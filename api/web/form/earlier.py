"""From a request to the texts of the new-run form, and from those texts back to a request or a sweep."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ess_dispatch.api.web.form.fields import FIELDS, PRICES, FormField
from ess_dispatch.api.web.form.typed import read_values, write_value
from ess_dispatch.api.web.wording import series_title
from ess_dispatch.clock import zone
from ess_dispatch.errors import FieldError, InvalidInput
from ess_dispatch.schema.request import PRICE_FIELDS
from ess_dispatch.schema.resources import Series

# In a list of series, the choice that stands for the earlier run's own prices.
KEPT = "kept"
_LONGEST_NAME = 200
FIRST_TEXTS = {"storage.power_mw": "1", "storage.capacity_mwh": "2"}
_OF_THE_PRICES = (*(f"market.{name}" for name in PRICE_FIELDS), "market.step_minutes", "market.start")
_NAME_OF_SEVERAL = re.compile(r"\d+ price series")


def default_name(markets: Sequence[Series]) -> str | None:
    if len(markets) > 1:
        return f"{len(markets)} price series"
    return series_title(markets[0])[:_LONGEST_NAME] if markets else None


def flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """A request's values by path."""
    flat: dict[str, Any] = {}
    for name, value in document.items():
        flat |= {f"{name}.{key}": each for key, each in value.items()} if isinstance(value, dict) else {name: value}
    return {path: value for path, value in flat.items() if value is not None}


@dataclass(frozen=True)
class Earlier:
    """The request that the form starts from, by path, and its series if its prices are just one."""

    values: dict[str, Any] = field(default_factory=dict)
    series: Series | None = None

    @property
    def prices(self) -> str:
        return self.series.id if self.series else KEPT if self.values else ""

    @property
    def lists(self) -> dict[str, int]:
        """The length of each per-period list that stands where the form has a field."""
        return {
            path: len(value)
            for path, value in self.values.items()
            if isinstance(value, list) and path in FIELDS and path != "tags"
        }

    def texts(self) -> dict[str, str]:
        """A value that only repeats its default stays blank, so that it follows whatever the default follows."""
        defaults = self._defaults()
        texts = {
            path: self._text(FIELDS[path], value)
            for path, value in self.values.items()
            if path in FIELDS and value != defaults.get(path, FIELDS[path].default)
        }
        return texts | {PRICES: self.prices}

    def _defaults(self) -> dict[str, Any]:
        floor, name = self.values.get("storage.min_energy_mwh"), self.values.get("name", "")
        return {
            "storage.max_energy_mwh": self.values.get("storage.capacity_mwh"),
            "storage.initial_energy_mwh": floor[0] if isinstance(floor, list) else floor,
            "backtest.commit_hours": self.values.get("backtest.window_hours"),
            "market.timezone": self.series.timezone if self.series else "UTC",
            "market.currency": self.series and self.series.currency,
            "name": name if _NAME_OF_SEVERAL.fullmatch(name) else default_name([self.series] if self.series else []),
        }

    def _text(self, form_field: FormField, value: Any) -> str:
        if form_field.kind == "tags":
            return ", ".join(value)
        if isinstance(value, list):
            return KEPT if form_field.kind == "series" else ""
        if form_field.kind == "time":
            return local_text(value, self.values["market.timezone"])
        return write_value(value)


def local_text(moment: str, timezone: str) -> str:
    """A stored time on the market's clock, with its offset only where the clock shows that time twice."""
    local = datetime.fromisoformat(moment).astimezone(zone(timezone))
    if local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset():
        return local.isoformat(" ")
    return local.replace(tzinfo=None).isoformat(" ").removesuffix(":00").removesuffix(" 00:00")


def read_form(
    texts: Mapping[str, str], earlier: Earlier, also: Sequence[str] = ()
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The request that the form describes, and the fields that hold several values. Raises InvalidInput.

    `also` holds the ids of further series to run on.
    """
    markets = list(dict.fromkeys(filter(None, (*also, texts.get(PRICES)))))
    values, errors = _prices(markets, earlier), []
    sweep: dict[str, list[Any]] = {PRICES: markets} if len(markets) > 1 else {}
    if not values:
        errors.append(FieldError(PRICES, "drop a price file here, or pick a stored series"))
    elif sweep and KEPT in markets:
        errors.append(FieldError(PRICES, "only stored series can be compared; pick one, or untick the others"))
    for path, form_field in FIELDS.items():
        try:
            found = _read(form_field, texts.get(path, "").strip(), earlier)
        except ValueError as error:
            errors.append(FieldError(path, str(error)))
            continue
        if len(found) > 1:
            sweep[path] = found
        elif found:
            values[path] = found[0]
    if errors:
        raise InvalidInput(errors)
    request: dict[str, Any] = {"storage": {}}
    for path, value in values.items():
        section, _, name = path.rpartition(".")
        (request.setdefault(section, {}) if section else request)[name] = value
    return request, sweep


def place_errors(errors: list[FieldError]) -> dict[str, list[str]]:
    """Each message under the path of the field that it belongs beside, or under "" if there is none."""
    placed: dict[str, list[str]] = {}
    for error in errors:
        path = ".".join(re.sub(r"^(base|sweep)\.|\[\d+\]", "", error.field).split(".")[:2])
        if path in FIELDS or path == PRICES:
            placed.setdefault(path, []).append(error.message)
        else:
            placed.setdefault(PRICES if path in _OF_THE_PRICES else "", []).append(str(error))
    return placed


def _prices(markets: list[str], earlier: Earlier) -> dict[str, Any]:
    """Other prices bring their own step and start. All else that has no field is carried over."""
    carried = {path: value for path, value in earlier.values.items() if path not in FIELDS}
    if markets == [earlier.prices]:
        return carried
    if not markets:
        return {}
    return {path: value for path, value in carried.items() if path not in _OF_THE_PRICES} | {PRICES: markets[0]}


def _read(form_field: FormField, text: str, earlier: Earlier) -> list[Any]:
    before = earlier.values.get(form_field.path)
    if form_field.kind == "tags":
        # A tag made through the API may hold a comma.
        untouched = before and text == ", ".join(before).strip()
        return [before if untouched else [tag.strip() for tag in text.split(",") if tag.strip()]]
    if isinstance(before, list) and text == (KEPT if form_field.kind == "series" else ""):
        return [before]
    if not text:
        return []
    return read_values(text, form_field.kind) if form_field.sweeps else [text]
