"""What the form submits, over plain HTTP."""

import re

import pytest

from tests.web.browsing import fields_of

PRICES = b"timestamp,price\n2025-01-01T00:00Z,10\n2025-01-01T01:00Z,50\n"


def filled_form(http, prices=PRICES):
    form = fields_of(http.get("/"))
    reading = http.post("/prices", data={"token": form["token"]}, files={"file": ("two.csv", prices)})
    return form | {"market.price": re.search(r'data-series="(\w+)"', reading.text)[1]}


@pytest.mark.parametrize("capacity", ["2", "1; 2"])
def test_a_form_sent_twice_runs_once_unless_it_was_changed(service, capacity):
    http = service.http()
    form = filled_form(http) | {"storage.capacity_mwh": capacity}
    sent = (form, form, form | {"storage.power_mw": "3"})
    first, repeated, changed = (http.post("/", data=each).headers["Location"] for each in sent)
    assert first == repeated != changed


def test_running_again_changes_only_what_was_changed(service):
    storage = {"capacity_mwh": 4, "power_mw": [1, 2, 1], "final_energy_mwh": {"min": 1}}
    market = {"buy_price": [10, 20, 90], "sell_price": [9, 19, 89], "step_minutes": [60, 30, 15], "currency": "EUR"}
    client, http = service.client(), service.http()
    job = client.submit({"name": "odd", "tags": ["a, b"], "storage": storage, "market": market})
    form = fields_of(http.get("/", params={"again": job.id}))
    reply = http.post("/", data=form | {"market.price": "kept", "storage.wear_cost_per_mwh": "1,5"})
    expected = client.request(job)
    expected["storage"]["wear_cost_per_mwh"] = 1.5
    assert client.request(reply.headers["Location"].removeprefix("/runs/")) == expected


def test_a_run_is_repeated_on_a_further_market_with_another_step(service):
    client, http = service.client(), service.http()
    hourly, quarters = filled_form(http), filled_form(http, PRICES.replace(b"01:00", b"00:15"))
    job_id = http.post("/", data=hourly).headers["Location"].removeprefix("/runs/")
    markets = {"also": hourly["market.price"], "market.price": quarters["market.price"]}
    reply = http.post("/", data=fields_of(http.get("/", params={"again": job_id})) | markets)
    batch = client.wait(reply.headers["Location"].removeprefix("/batches/"))
    assert batch.name == "2 price series"
    assert list(client.results(batch)["profit"]) == pytest.approx([35, 35 / 4])
