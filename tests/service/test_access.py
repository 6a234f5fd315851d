import json
from types import SimpleNamespace

import pytest

from ess_dispatch import AccessDenied, InvalidInput, NotFound
from ess_dispatch.models import keys
from tests.samples import small
from tests.stack import Stack


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000"}, 202),
        ({"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, 202),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_with_no_key_only_this_machines_programs_and_pages_are_served(service, headers, status):
    assert service.http().post("/v1/jobs", json=small(), headers=headers).status_code == status


def make_key(stack, owner):
    with stack.database().write() as connection:
        return keys.create_key(connection, owner)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    """An API with no worker, on which a job, a batch and a series were made before the first key."""
    with Stack(tmp_path_factory.mktemp("keys"), log_level="debug") as stack:
        stack.migrate()
        stack.start_broker()
        stack.start_api()
        client = stack.client()
        (stack.folder / "prices.csv").write_text("timestamp,price\n2025-01-01T00:00Z,1\n2025-01-01T01:00Z,2\n")
        yield SimpleNamespace(
            stack=stack,
            job=client.submit(small(), idempotency_key="mine"),
            batch=client.submit_batch([small()]),
            series=client.upload(stack.folder / "prices.csv"),
            north=stack.run("keys", "create", "north").stdout.strip(),
            south=make_key(stack, "south")[1],
        )


def test_once_a_key_exists_every_route_but_health_and_docs_needs_one(keyed):
    http = keyed.stack.http()
    statuses = {
        path: {http.request(method, path).status_code for method in methods}
        for path, methods in http.get("/openapi.json").json()["paths"].items()
    }
    assert [path for path, found in statuses.items() if found != {401}] == ["/healthz", "/readyz"]
    assert http.get("/v1/jobs").headers["WWW-Authenticate"] == "Bearer"
    assert keyed.stack.http("ess_wrong").get("/v1/jobs").status_code == 401


def test_the_first_keys_owner_has_what_was_made_before_it(keyed):
    for key in (keyed.north, make_key(keyed.stack, "north")[1]):
        assert keyed.stack.client(key).job(keyed.job) == keyed.job


def test_an_owner_sees_and_touches_nothing_of_anothers(keyed):
    http, south = keyed.stack.http(keyed.south), keyed.stack.client(keyed.south)
    ids = {"job_id": keyed.job.id, "batch_id": keyed.batch.id, "series_id": keyed.series.id}
    paths = {path: methods for path, methods in http.get("/openapi.json").json()["paths"].items() if "{" in path}
    assert {http.request(method, path.format(**ids)).status_code for path in paths for method in paths[path]} == {404}
    assert [*south.jobs(), *south.jobs(batch_id=keyed.batch), *south.batches(), *south.all_series()] == []
    with pytest.raises(InvalidInput, match="no stored series"):
        south.submit(small() | {"market": {"price": keyed.series}})
    own = south.submit(small(), idempotency_key="mine")
    with pytest.raises(NotFound):
        keyed.stack.client(keyed.north).job(own)


@pytest.mark.parametrize(
    "sections",
    [
        lambda theirs: {"site": {"generation_premium_per_mwh": {"series": theirs, "scale": 2}}},
        lambda theirs: {"site": {"peak_charges": [{"price_per_kw": 1, "during": theirs}]}},
        lambda theirs: {"reserves": [{"preset": "ercot_rrs", "price_per_kw_hour": theirs}]},
        lambda theirs: {"storage": {"capacity_kwh": 1, "power_kw": theirs}},
    ],
)
def test_no_field_reaches_another_owners_series(keyed, sections):
    with pytest.raises(InvalidInput, match="no stored series"):
        keyed.stack.client(keyed.south).submit(small() | sections(keyed.series))


def test_a_revoked_key_stops_working_at_once(keyed):
    key_id, secret = make_key(keyed.stack, "west")
    client = keyed.stack.client(secret)
    assert list(client.jobs()) == []
    assert keyed.stack.run("keys", "revoke", key_id).returncode == 0
    with pytest.raises(AccessDenied, match="revoked"):
        list(client.jobs())
    listed = json.loads(keyed.stack.run("keys", "list", "--json").stdout)
    assert [each["id"] for each in listed if each["revoked_at"]] == [key_id]


def test_a_key_is_neither_stored_nor_logged(keyed):
    keyed.stack.client(keyed.north).submit(small())
    assert keyed.north[4:] not in f"{keyed.stack.sql('SELECT * FROM api_keys')}{keyed.stack.logs()}"
