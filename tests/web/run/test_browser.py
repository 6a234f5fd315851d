"""A run's page in a real browser. All prices are synthetic."""

import csv
import re
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from ess_dispatch.examples import synthetic_prices
from tests.samples import SUMMER, endless, small
from tests.web.browsing import await_charts, finished, price_file, upload


def test_a_file_becomes_a_chart_that_zooms_to_one_period_and_a_download(page, service):
    prices = synthetic_prices(days=20, step_minutes=5, start=SUMMER)
    prices.price.setflags(write=True)
    prices.price[3000] = 9999
    page.goto(service.url)
    upload(page, "synthetic.csv", price_file(prices))
    await_charts(page)
    expect(page.locator(".series")).to_contain_text("5,760 of 5 minutes")
    page.get_by_label("Capacity").fill("2,5")
    page.get_by_label("Capacity").press("Enter")

    expect(page.locator("#verdict")).to_contain_text(re.compile("The LP overstated profit by .* proven optimal"))
    await_charts(page)
    job = service.client().job(page.url.rpartition("/")[2])
    assert service.client().request(job)["storage"]["capacity_mwh"] == 2.5
    expect(page.locator("#profit")).to_have_text(f"{job.result.profit:,.2f}")
    chart = page.locator("#schedule")
    drawn = chart.locator(".plot").evaluate("plot => plot.data.map((trace) => trace.y)")
    assert max(map(len, drawn)) < 1000
    assert max(map(max, drawn)) == 9999

    box = chart.locator(".plot").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 80, steps=2)
    page.mouse.up()
    expect(chart.locator(".resolution")).to_contain_text("Every period")
    chart.get_by_label("Go to a day").fill("2025-06-12")
    await_charts(page)
    chart.locator(".canvas").press(".")
    expect(chart.locator(".readout")).to_contain_text(re.compile(r"12 Jun 2025, 00:00 – 00:05\s*Period 2,881"))
    expect(page.locator("#diagnostics .resolution")).to_contain_text("Every period")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download the schedule").click()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert len(rows) == 5760
    assert sum(float(row["profit"]) for row in rows) == pytest.approx(job.result.profit)


def test_the_papers_example_takes_one_click_and_shows_its_tables(page, service):
    page.goto(service.url)
    page.get_by_role("button", name="Run the paper’s example").click()
    expect(page.locator("#profit")).to_have_text("30.4900")
    expect(page.locator("[data-stage=lp] .marked th")).to_have_text(["3"])
    await_charts(page)
    marks = page.locator("#diagnostics .point")
    expect(marks).to_have_count(1)
    page.get_by_role("button", name="Recovered").click()
    expect(marks).to_have_count(0)


def test_the_axis_shows_the_hour_that_the_markets_clock_repeats_and_skips_the_one_it_skips(page, service):
    prices = synthetic_prices(days=215, start=datetime(2025, 3, 28, tzinfo=UTC)).price.tolist()
    market = {"price": prices, "start": "2025-03-28T00:00:00Z", "timezone": "Europe/Berlin"}
    page.goto(service.url + finished(service, small(market=market)).links["page"])
    chart = page.locator("#schedule")

    def first_hours(day):
        await_charts(page)
        chart.get_by_label("Go to a day").fill(day)
        await_charts(page)
        for _ in range(4):
            chart.locator(".canvas").press(".")
            yield chart.locator(".readout b").first.inner_text().partition(", ")[2]

    assert list(first_hours("2025-03-30")) == ["00:00 – 01:00", "01:00 – 03:00", "03:00 – 04:00", "04:00 – 05:00"]
    assert list(first_hours("2025-10-26"))[2:] == ["02:00 (UTC+2) – 02:00 (UTC+1)", "02:00 (UTC+1) – 03:00"]
    expect(chart.locator(".xtick").filter(has_text="02:00")).to_have_text(["02:00UTC+2", "02:00UTC+1"])


def test_a_running_run_shows_its_stage_and_can_be_cancelled(page, service):
    client = service.client()
    job = client.submit(endless())
    try:
        page.goto(service.url + job.links["page"])
        expect(page.get_by_role("heading", name="Solving: Full MIP")).to_be_visible()
        page.get_by_role("button", name="Cancel this run").click()
        expect(page.get_by_role("heading", name="This run was cancelled")).to_be_visible()
        assert client.job(job).status == "cancelled"
    finally:
        client.cancel(job)
