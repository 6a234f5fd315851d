"""Stored price series."""

import hashlib
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Row, select

from ess_dispatch.models import arrays
from ess_dispatch.models.database import upsert
from ess_dispatch.models.errors import Missing
from ess_dispatch.models.ids import is_id, new_id
from ess_dispatch.models.packing import pack_arrays
from ess_dispatch.models.paging import newest_first, owned
from ess_dispatch.models.tables import ArrayRow, SeriesRow
from ess_dispatch.schema.reading import Reading
from ess_dispatch.schema.resources import Page, Series
from ess_dispatch.series import PriceSeries, Timeline
from ess_dispatch.table import from_parquet

_IDS_A_QUERY = 1000


def add_series(
    connection: Connection, owner: int, name: str | None, series: PriceSeries, reading: Reading, warnings: list[str]
) -> Series:
    """Store a series. The same prices, read the same way under the same name, keep their first id."""
    timeline = series.timeline
    packed = pack_arrays(price=series.price, step_minutes=timeline.step_minutes)
    facts = {
        "name": name,
        "periods": len(timeline),
        "starts_at": timeline.start,
        "ends_at": timeline.end,
        "step_minutes": timeline.uniform_step,
        "timezone": timeline.timezone,
        "currency": series.currency,
        "warnings": warnings,
        "reading": reading,
        "digest": packed.digest,
    }
    fingerprint = hashlib.sha256(to_json(facts)).hexdigest()
    now = datetime.now(UTC)
    arrays.keep(connection, [packed])
    new = {"id": new_id("ser", now), "owner_id": owner, "fingerprint": fingerprint, "created_at": now}
    connection.execute(upsert(connection, SeriesRow).values(facts | new).on_conflict_do_nothing())
    stored = select(SeriesRow).where(SeriesRow.owner_id == owner, SeriesRow.fingerprint == fingerprint)
    return _series(connection.execute(stored).one())


def get_series(connection: Connection, owner: int, series_id: str) -> Series:
    return _series(owned(connection, SeriesRow, owner, series_id))


def list_series(connection: Connection, owner: int, limit: int, cursor: str | None) -> Page[Series]:
    rows, next_cursor = newest_first(connection, SeriesRow, owner, limit, cursor)
    return Page[Series](items=[_series(row) for row in rows], next_cursor=next_cursor)


def find_series(connection: Connection, owner: int, values: Iterable[object]) -> dict[str, Series]:
    """The owner's series that any of `values` is the id of."""
    wanted = sorted({value for value in values if isinstance(value, str) and is_id(value)})
    query = select(SeriesRow).where(SeriesRow.owner_id == owner)
    return {
        row.id: _series(row)
        for first in range(0, len(wanted), _IDS_A_QUERY)
        for row in connection.execute(query.where(SeriesRow.id.in_(wanted[first : first + _IDS_A_QUERY])))
    }


def get_prices(connection: Connection, owner: int, series_id: str) -> PriceSeries:
    if found := load_prices(connection, owner, [series_id]):
        return found[series_id]
    raise Missing("series", series_id)


def load_prices(connection: Connection, owner: int, ids: Iterable[str]) -> dict[str, PriceSeries]:
    """Those of the `ids` that the owner has."""
    if not (wanted := set(filter(is_id, ids))):
        return {}
    query = select(SeriesRow.id, SeriesRow.starts_at, SeriesRow.timezone, SeriesRow.currency, ArrayRow.parquet)
    found = {}
    for row in connection.execute(query.join(ArrayRow).where(SeriesRow.owner_id == owner, SeriesRow.id.in_(wanted))):
        values = from_parquet(row.parquet)
        timeline = Timeline(values["step_minutes"], row.starts_at, row.timezone)
        found[row.id] = PriceSeries(timeline, values["price"], row.currency)
    return found


def _series(row: Row[Any]) -> Series:
    path = f"/v1/series/{row.id}"
    shown = {"start": row.starts_at, "end": row.ends_at, "step_minutes": row.step_minutes or "mixed"}
    return Series.model_validate(row._asdict() | shown | {"links": {"self": path, "values": f"{path}/values"}})
