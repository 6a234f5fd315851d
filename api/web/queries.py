"""What the pages read that the JSON routes do not. Each acts for the request's owner."""

from collections.abc import Iterable
from contextlib import suppress

from ess_dispatch.api.context import owner, service
from ess_dispatch.models import jobs, members, series
from ess_dispatch.models.errors import Missing
from ess_dispatch.models.ids import is_id
from ess_dispatch.models.members import Member
from ess_dispatch.models.packing import StoredRequest
from ess_dispatch.resources import Series

_MOST_SERIES_OFFERED = 200


def stored_request(job_id: str) -> StoredRequest:
    with service().database.read() as connection:
        return jobs.get_request(connection, owner(), job_id)


def get_series(series_id: str) -> Series:
    with service().database.read() as connection:
        return series.get_series(connection, owner(), series_id)


def series_among(values: Iterable[object]) -> dict[str, Series]:
    """The stored series that any of `values` is the id of."""
    found = {}
    for series_id in {value for value in values if isinstance(value, str) and is_id(value)}:
        with suppress(Missing):
            found[series_id] = get_series(series_id)
    return found


def series_to_offer(*chosen: str | None) -> dict[str, Series]:
    """The newest series, and those `chosen` however old they are."""
    with service().database.read() as connection:
        newest = series.list_series(connection, owner(), _MOST_SERIES_OFFERED, None).items
    return {each.id: each for each in newest} | series_among(chosen)


def batch_members(batch_id: str) -> list[Member]:
    with service().database.read() as connection:
        return members.list_members(connection, owner(), batch_id)
