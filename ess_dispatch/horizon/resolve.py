"""Lay a request's prices, from lists or stored series, on one timeline, and check the request against it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ess_dispatch.arrays import Floats
from ess_dispatch.clock import from_micros, iso, to_micros, to_utc
from ess_dispatch.errors import invalid
from ess_dispatch.schema.fields import LAST_YEAR
from ess_dispatch.schema.request import DEFAULT_STEP_MINUTES, ROUNDING, Backtest, JobRequest, Market, Storage
from ess_dispatch.series import PriceSeries, Timeline

# Past this many capacities moved in one period, the store is smaller than the solvers' tolerance on a power limit.
MOST_CAPACITIES_A_PERIOD = 1e6


@dataclass(frozen=True, eq=False)
class Horizon:
    """The periods that a job covers, with their prices per MWh before fees."""

    timeline: Timeline
    buy_price: Floats
    sell_price: Floats
    forecast: Floats | None
    currency: str | None


def resolve(request: JobRequest, series: Mapping[str, PriceSeries]) -> Horizon:
    """The request's horizon. Raises InvalidInput unless every part of the request fits it."""
    horizon = horizon_of(request, series)
    check_storage(request.storage, horizon.timeline)
    return horizon


def horizon_of(request: JobRequest, series: Mapping[str, PriceSeries]) -> Horizon:
    """The horizon that the request's `market` and `backtest` describe. `series` holds the stored series by id."""
    market = request.market
    stored = {}
    for path, series_id in request.series_ids.items():
        if series_id not in series:
            raise invalid(path, f"no stored series has the id {series_id!r}; give a list of prices, or a series' id")
        stored[path] = series[series_id]
    given = {f"market.{name}": value for name, value in market.prices.items()}
    lead = next((path for path in given if path in stored), next(iter(given)))
    whole = _series_timeline(market, stored[lead]) if lead in stored else _list_timeline(market, len(given[lead]))
    first, stop = _part_to_use(market, whole)
    timeline = whole if stop - first == len(whole) else whole.cut(first, stop)

    def on_timeline(path: str, value: list[float] | str) -> Floats:
        if isinstance(value, str) and stored[path].timeline.start and path != lead:
            return _aligned(path, stored[path], timeline, lead)
        price = stored[path].price if isinstance(value, str) else np.array(value, dtype=np.float64)
        if len(price) == len(whole):
            return price[first:stop]
        _check_length(path, len(price), timeline)
        return price

    prices = [on_timeline(path, value) for path, value in given.items()]
    for name in ("import_fee_per_mwh", "export_fee_per_mwh"):
        if isinstance(fee := getattr(market, name), list):
            _check_length(f"market.{name}", len(fee), timeline)
    forecast = None
    if backtest := request.backtest:
        _check_backtest(backtest, timeline)
        forecast = None if backtest.forecast is None else on_timeline("backtest.forecast", backtest.forecast)
    sell_price = prices[-1] if market.discharge_cost is None else 0.0 - prices[-1]
    return Horizon(timeline, prices[0], sell_price, forecast, _currency(market, stored))


def check_storage(storage: Storage, timeline: Timeline) -> None:
    """Raise InvalidInput unless the storage's limits fit the timeline and each other."""
    for name in ("power_mw", "max_charge_mw", "max_discharge_mw", "min_energy_mwh", "max_energy_mwh"):
        if isinstance(value := getattr(storage, name), list):
            _check_length(f"storage.{name}", len(value), timeline)
    if storage.max_energy_mwh is not None:
        crossed = np.subtract(storage.min_energy_mwh, storage.max_energy_mwh) > ROUNDING * storage.capacity_mwh
        if crossed.any():
            period = int(crossed.argmax())
            index = f"[{period}]" if isinstance(storage.min_energy_mwh, list) else ""
            raise invalid(f"storage.min_energy_mwh{index}", f"is above max_energy_mwh in period {period + 1}")
    longest = (timeline.uniform_step or timeline.step_minutes.max()) / 60
    for name in (storage.power_field("max_charge_mw"), storage.power_field("max_discharge_mw")):
        power = getattr(storage, name)
        if (
            max(power) if isinstance(power, list) else power
        ) * longest > MOST_CAPACITIES_A_PERIOD * storage.capacity_mwh:
            raise invalid(
                f"storage.{name}",
                f"would move over {MOST_CAPACITIES_A_PERIOD:,.0f} times capacity_mwh in one period; check the units",
            )


def filled_market(market: Market, horizon: Horizon) -> Market:
    """A copy of `market` with its defaults written out and its times in UTC."""
    name = horizon.timeline.timezone
    times = {field: to_utc(time, name) for field in ("start", "from_", "until") if (time := getattr(market, field))}
    filled: dict[str, object] = {"timezone": name, "currency": horizon.currency, **times}
    if market.step_minutes is None and not (market.from_ or market.until):
        filled["step_minutes"] = horizon.timeline.uniform_step
    return market.model_copy(update=filled)


def _instant(field: str, moment: datetime, timezone: str) -> datetime:
    try:
        return to_utc(moment, timezone)
    except ValueError as error:
        raise invalid(f"market.{field}", str(error)) from None


def _list_timeline(market: Market, periods: int) -> Timeline:
    steps = market.step_minutes or DEFAULT_STEP_MINUTES
    if isinstance(steps, list) and len(steps) != periods:
        raise invalid("market.step_minutes", f"has {len(steps):,} values, but there are {periods:,} prices")
    timezone = market.timezone or "UTC"
    start = market.start and _instant("start", market.start, timezone)
    timeline = Timeline(np.full(periods, steps, dtype=np.float64), start, timezone)
    if timeline.hours.sum() / 8766 + (start.year if start else 1970) > LAST_YEAR + 100:
        raise invalid("market.step_minutes", "the periods add up to centuries; it is in minutes")
    return timeline


def _series_timeline(market: Market, series: PriceSeries) -> Timeline:
    """The series' own timeline. The request may name another zone, or a start where the series has none."""
    timeline = series.timeline
    if (steps := market.step_minutes) is not None:
        comparable = not isinstance(steps, list) or len(steps) == len(timeline)
        if not comparable or not np.allclose(steps, timeline.step_minutes, rtol=1e-9):
            raise invalid("market.step_minutes", "differs from the series' own step; leave it out")
    timezone = market.timezone or timeline.timezone
    start = _instant("start", market.start, timezone) if market.start else timeline.start
    if timeline.start and start != timeline.start:
        raise invalid("market.start", f"the series starts at {iso(timeline.start)}; to use a part of it, give `from`")
    if (start, timezone) == (timeline.start, timeline.timezone):
        return timeline
    return replace(timeline, start=start, timezone=timezone)


def _part_to_use(market: Market, whole: Timeline) -> tuple[int, int]:
    bounds = [0, len(whole)]
    for side, (field, moment) in enumerate((("from", market.from_), ("until", market.until))):
        if moment is None:
            continue
        if whole.start is None:
            raise invalid(f"market.{field}", "needs prices with timestamps: give market.start")
        micros = to_micros(_instant(field, moment, whole.timezone))
        if not whole.edges[0] <= micros <= whole.edges[-1]:
            raise invalid(f"market.{field}", f"lies outside the prices, which run {_span(whole)}")
        bounds[side] = int(np.searchsorted(whole.edges, micros))
    if bounds[0] >= bounds[1]:
        raise invalid("market.from", f"no period starts between `from` and `until`; the prices run {_span(whole)}")
    return bounds[0], bounds[1]


def _aligned(path: str, series: PriceSeries, timeline: Timeline, lead: str) -> Floats:
    """The part of `series` that covers `timeline`, period for period."""
    if timeline.start is None:
        _check_length(path, len(series.price), timeline)
        first, same = 0, np.array_equal(series.timeline.step_minutes, timeline.step_minutes)
    else:
        first = int(np.searchsorted(series.timeline.edges, timeline.edges[0]))
        same = np.array_equal(series.timeline.edges[first : first + len(timeline) + 1], timeline.edges)
    if not same:
        raise invalid(path, f"does not cover the periods of {lead} step for step; it runs {_span(series.timeline)}")
    return series.price[first : first + len(timeline)]


def _currency(market: Market, stored: Mapping[str, PriceSeries]) -> str | None:
    currency = market.currency
    for path, series in stored.items():
        if currency and series.currency and series.currency != currency:
            raise invalid(path, f"is in {series.currency}, but the job is in {currency}; nothing is converted")
        currency = currency or series.currency
    return currency


def _check_backtest(backtest: Backtest, timeline: Timeline) -> None:
    field = "window_hours" if backtest.commit_hours is None else "commit_hours"
    longest = float(timeline.hours.max())
    if getattr(backtest, field) < longest * (1 - ROUNDING):
        raise invalid(f"backtest.{field}", f"is shorter than the longest period ({longest:g} hours)")


def _check_length(path: str, length: int, timeline: Timeline) -> None:
    if length != len(timeline):
        raise invalid(path, f"has {length:,} values, but there are {len(timeline):,} periods")


def _span(timeline: Timeline) -> str:
    return f"from {iso(from_micros(timeline.edges[0]))} until {iso(from_micros(timeline.edges[-1]))}"
