"""Prices from lists and stored series, laid on one timeline."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from ess_dispatch import InvalidInput, JobRequest
from ess_dispatch.horizon.resolve import resolve
from ess_dispatch.schema.validation import validate
from ess_dispatch.series import PriceSeries, Timeline


def series(first_hour, periods, step=60.0, currency="EUR"):
    start = datetime(2025, 10, 25, first_hour, tzinfo=UTC)
    timeline = Timeline(np.full(periods, step), start, "Europe/Berlin")
    return PriceSeries(timeline, first_hour + np.arange(periods, dtype=float), currency)


STORED = {
    "days": series(0, 72),
    "later": series(5, 67),
    "quarters": series(0, 288, step=15.0),
    "pounds": series(0, 72, currency="GBP"),
}


def horizon(storage=None, **market):
    request = {"storage": {"capacity_mwh": 1, "power_mw": 1} | (storage or {}), "market": market}
    return resolve(validate(JobRequest, request), STORED)


def test_dates_cut_a_series_on_the_markets_clock():
    long_day = horizon(price="days", **{"from": "2025-10-26", "until": "2025-10-27"})
    assert long_day.buy_price.tolist() == list(range(22, 47))


def test_two_series_are_matched_by_time_not_by_position():
    found = horizon(buy_price="later", sell_price="days")
    assert found.sell_price.tolist() == found.buy_price.tolist() == list(range(5, 72))


def test_the_papers_discharge_cost_is_minus_the_sell_price():
    found = horizon(charge_cost=[1, 2], discharge_cost=[-3, 4])
    assert (found.buy_price.tolist(), found.sell_price.tolist()) == ([1, 2], [3, -4])


@pytest.mark.parametrize(
    ("market", "field", "words"),
    [
        ({"buy_price": "days", "sell_price": "later"}, "market.sell_price", "does not cover"),
        ({"buy_price": "days", "sell_price": "pounds"}, "market.sell_price", "nothing is converted"),
        ({"price": "days", "step_minutes": 15}, "market.step_minutes", "differs"),
        ({"price": "days", "start": "2025-10-26"}, "market.start", "give `from`"),
        ({"price": "days", "until": "2026-01-01"}, "market.until", "outside the prices"),
        ({"price": "days", "from": "2025-10-26T02:30"}, "market.from", "add its UTC offset"),
        ({"price": [1, 2], "from": "2025-10-26"}, "market.from", "needs prices with timestamps"),
        ({"price": "days", "import_fee_per_mwh": [1, 2]}, "market.import_fee_per_mwh", "there are 72 periods"),
        ({"price": "nowhere"}, "market.price", "no stored series"),
    ],
)
def test_prices_that_do_not_fit_are_refused_by_name(market, field, words):
    with pytest.raises(InvalidInput) as refused:
        horizon(**market)
    (fault,) = refused.value.errors
    assert fault.field == field
    assert words in fault.message


def test_a_pandas_index_may_change_its_step():
    times = pd.to_datetime(["2025-09-30 22:00", "2025-09-30 23:00", "2025-10-01 00:00", "2025-10-01 00:15"])
    assert horizon(price=pd.Series(1.0, times)).timeline.step_minutes.tolist() == [60, 60, 15, 15]


@pytest.mark.parametrize(("hours", "words"), [([0, 1, 3, 4], "has a hole"), ([0, 1, 1, 2], "repeats or goes back")])
def test_a_pandas_index_with_a_fault_is_refused(hours, words):
    with pytest.raises(InvalidInput, match=words):
        horizon(price=pd.Series(1.0, pd.Timestamp("2025-01-01") + pd.to_timedelta(hours, "h")))
