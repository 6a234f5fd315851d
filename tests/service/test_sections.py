"""Sites, reserves and investments through the service, and series of power. All data is synthetic."""

import pytest

from ess_dispatch import solve
from tests.samples import small

LOAD = "timestamp,load_kw\n" + "".join(
    f"2025-01-01T0{i // 2}:{i % 2 * 3}0Z,{kw}\n" for i, kw in enumerate((2, 2, 6, 8))
)


@pytest.fixture
def client(service):
    return service.client()


def test_every_section_is_stored_as_it_was_spelt_with_its_long_lists_apart(service, client):
    request = {
        "storage": {"capacity_kwh": 13.5, "power_kw": [5] * 120},
        "market": {"price": [10, 90] * 60, "step_minutes": [30] * 120},
        "site": {"load_kw": [1, 3] * 60, "peak_charges": [{"price_per_kw": 2, "during": [True, False] * 60}]},
        "reserves": [{"name": "up", "direction": "up", "backing_hours": 1, "price_per_kw_hour": [0.002] * 120}],
        "investment": {"cost_per_kwh": 300},
    }
    job, local = client.wait(client.submit(request)), solve(request)
    assert (job.result.site, job.result.investment) == (local.site, local.investment)
    assert client.schedule(job).to_dict() == local.schedule.to_dict()
    again = client.request(job)
    assert (again["storage"]["capacity_kwh"], again["site"]["load_kw"]) == (13.5, [1, 3] * 60)
    assert solve(again).objective == local.objective
    assert service.sql("SELECT count(*) FROM job_arrays WHERE job_id = :id", id=job.id) == [(6,)]
    assert job.inputs.in_words() == ["5 kW / 13.5 kWh"]


def test_a_power_series_is_stored_with_its_totals_and_splits_the_prices(client, tmp_path):
    (tmp_path / "load.csv").write_text(LOAD)
    load = client.upload(tmp_path / "load.csv", kind="power")
    assert (load.kind, load.energy_mwh, load.peak_mw) == ("power", pytest.approx(0.009), 0.008)
    assert client.values(load).columns == ["start", "hours", "power_mw"]
    request = small(market={"price": [10, 50], "start": "2025-01-01"}, site={"load_mw": load})
    job = client.wait(client.submit(request))
    assert list(client.schedule(job)["load_mw"]) == [0.002, 0.002, 0.006, 0.008]
    assert job.inputs.in_words() == ["1 MW / 1 MWh", "load.csv", "2025-01-01"]
