import pytest

from ess_dispatch import InvalidInput

HOURS = [f"2025-03-0{1 + hour // 24}T{hour % 24:02}:00:00+01:00" for hour in range(48)]
LOSSLESS = {"capacity_mwh": 1, "power_mw": 1, "round_trip_efficiency": 1}


def price_file(peak, hours=HOURS):
    """Synthetic: 10 all day, but `peak` at 18:00."""
    return "timestamp,price\n" + "".join(f"{hour},{peak if 'T18' in hour else 10}\n" for hour in hours)


@pytest.fixture(scope="module")
def stored(service):
    query = {"name": "two days", "unit": "EUR/MWh", "timezone": "Europe/Berlin"}
    reply = service.http().post("/v1/series", content=price_file(60), params=query)
    assert (reply.status_code, reply.headers["Location"]) == (201, reply.json()["links"]["self"])
    return reply.json()


def test_a_raw_body_is_stored_with_how_it_was_read(service, stored):
    assert (stored["periods"], stored["step_minutes"], stored["currency"]) == (48, 60, "EUR")
    assert (stored["start"], stored["end"]) == ("2025-02-28T23:00:00Z", "2025-03-02T23:00:00Z")
    assert (stored["reading"]["columns"], stored["timezone"]) == (["timestamp", "price"], "Europe/Berlin")
    assert stored in service.http().get("/v1/series").json()["items"]


def test_several_files_are_joined_and_a_repeat_keeps_its_id(service):
    files = [("file", (f"day {day}.csv", price_file(70, HOURS[24 * day :][:24]))) for day in (1, 0)]
    first, second = (service.http().post("/v1/series", files=files).json() for _ in range(2))
    assert (first["periods"], first["reading"]["files"], first["id"]) == (48, 2, second["id"])


@pytest.mark.parametrize("form", ["csv", "json", "parquet"])
def test_exported_values_read_back_unchanged(service, stored, form):
    http = service.http()
    exported = http.get(stored["links"]["values"], params={"format": form})
    again = http.post("/v1/series", content=exported.content).json()
    assert http.get(again["links"]["values"]).json() == http.get(stored["links"]["values"]).json()


def test_a_job_names_a_series_and_cuts_it_on_the_markets_clock(service, stored):
    client = service.client()
    job = client.wait(client.submit({"storage": LOSSLESS, "market": {"price": stored["id"], "from": "2025-03-02"}}))
    assert (job.result.profit, job.result.periods, job.result.currency) == (50, 24, "EUR")
    assert client.schedule(job).to_dict()["start"][0] == "2025-03-01T23:00:00Z"
    assert client.wait(client.submit(client.request(job))).result.profit == 50


def test_a_sweep_compares_series(service, stored, tmp_path):
    client = service.client()
    (tmp_path / "other.csv").write_text(price_file(20))
    series = [stored["id"], client.upload(tmp_path / "other.csv")]
    batch = client.wait(client.sweep({"storage": LOSSLESS}, {"market.price": series}))
    assert client.results(batch).to_dict()["profit"] == [100, 20]


def test_a_file_with_several_zones_is_a_422_that_lists_them(service, tmp_path):
    client, path = service.client(), tmp_path / "zones.csv"
    path.write_text("time,North price,South price\n" + "".join(f"{hour},1,2\n" for hour in HOURS))
    with pytest.raises(InvalidInput) as refusal:
        client.upload(path)
    assert [(each.field, each.choices) for each in refusal.value.errors] == [("select", ("North price", "South price"))]
    south = client.upload(path, select="south")
    assert (south.name, set(client.values(south)["price"])) == ("zones.csv · South price", {2})


def test_options_sent_as_form_fields_are_refused_rather_than_ignored(service):
    reply = service.http().post("/v1/series", files={"file": ("a.csv", price_file(1))}, data={"unit": "ct/kWh"})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "unit")
