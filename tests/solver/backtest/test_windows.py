import pytest

from ess_dispatch import JobRequest, solve
from ess_dispatch.horizon.resolve import resolve
from ess_dispatch.horizon.windows import windows
from tests.solver.synthetic import lossless

BERLIN = {"timezone": "Europe/Berlin"}


def edges(market, periods=100, reserves=(), **backtest):
    request = lossless([1] * periods, market) | {"backtest": backtest, "reserves": list(reserves)}
    checked = JobRequest.model_validate(request)
    return [(each.first, each.commit, each.stop) for each in windows(checked.backtest, resolve(checked, {}))]


def test_a_trader_who_plans_each_day_keeps_to_the_calendar_at_a_clock_change():
    price = [0] + [100] * 22 + [0] + [100] * 23
    request = lossless(price, BERLIN | {"start": "2025-03-30T00:00"}) | {"backtest": {"window_hours": 24}}
    assert solve(request).profit == pytest.approx(200)


@pytest.mark.parametrize(
    ("market", "lengths"),
    [
        (BERLIN | {"start": "2025-03-29T00:00"}, [24, 23, 24, 24]),
        (BERLIN | {"start": "2025-10-25T00:00"}, [24, 25, 24, 24]),
        (BERLIN | {"start": "2025-03-29T13:00"}, [23, 24, 24, 24]),
        (BERLIN | {"start": "2025-03-29T02:00"}, [24, 23, 24, 24]),  # the time at which windows start is skipped
        ({"start": "2025-09-06T00:00", "timezone": "America/Santiago"}, [24, 23, 24, 24]),  # midnight is
        ({"start": "2025-04-04T00:00", "timezone": "America/Santiago"}, [24, 25, 24, 24]),
        ({}, [24, 24, 24, 24]),
    ],
)
def test_whole_days_follow_the_markets_clock(market, lengths):
    found = edges(market, window_hours=48, commit_hours=24)
    assert [commit - first for first, commit, _ in found[:4]] == lengths
    assert [stop for _, _, stop in found[:3]] == [commit for _, commit, _ in found[1:4]]


def test_a_window_is_never_shorter_than_its_commitment():
    assert edges(BERLIN | {"start": "2025-10-26T00:00"}, window_hours=24.5, commit_hours=24)[0] == (0, 25, 25)


def test_a_commitment_holds_whole_reserve_blocks():
    fcr = {"name": "fcr", "direction": "both", "price_per_mw_hour": 1, "backing_hours": 0.25, "block_hours": 4}
    assert edges({}, 12, [fcr], window_hours=10, commit_hours=1) == [(0, 4, 8), (4, 8, 12), (8, 12, 12)]
