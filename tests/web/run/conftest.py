import pytest

from tests.kinds_of_run import KINDS

# Long enough for a heat map, and for two months.
DAYS = {"trading": 20, "tariff": 20}


@pytest.fixture(scope="session")
def runs(service):
    """A solved run of each kind, which tests must not change."""
    client = service.client()
    jobs = {kind: client.submit(request(DAYS.get(kind, 3))) for kind, request in KINDS.items()}
    return {kind: client.wait(job) for kind, job in jobs.items()}
