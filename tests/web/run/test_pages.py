"""What each kind of run shows, over plain HTTP."""

from tests.samples import impossible, small
from tests.web.browsing import finished, words_of


def test_a_failed_run_gives_its_reason_in_the_forms_words(service):
    page = service.http().get(finished(service, impossible()).links["page"])
    assert "“Stored at the end” requires at least 10 MWh" in words_of(page)


def test_a_backtest_is_set_against_perfect_foresight(service):
    backtest = {"window_hours": 2, "forecast": [10, 50, 50, 10]}
    run = finished(service, small(market={"price": [10, 50, 10, 50]}, backtest=backtest)).links["page"]
    http = service.http()
    assert "Perfect foresight 80.0000 Share captured 50.0 %" in words_of(http.get(run))
    assert http.get(f"{run}/chart").json()["lines"]["forecast"]["mean"] == backtest["forecast"]
