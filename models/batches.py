"""Read batches: their progress, and their results as one table."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, get_args

import pyarrow as pa
from sqlalchemy import Connection, Row, exists, func, select

from ess_dispatch.models.figures import Figures
from ess_dispatch.models.paging import newest_first, owned
from ess_dispatch.models.series import find_series
from ess_dispatch.models.tables import BatchRow, JobRow, RequestRow, ResultRow
from ess_dispatch.schema.resources import ACTIVE, Batch, Page, Status
from ess_dispatch.table import Table

_PACE_SAMPLE = 200
_CHUNK = 2000


def get_batch(connection: Connection, owner: int, batch_id: str) -> Batch:
    return _batch(connection, owned(connection, BatchRow, owner, batch_id))


def list_batches(connection: Connection, owner: int, limit: int, cursor: str | None) -> Page[Batch]:
    rows, next_cursor = newest_first(connection, BatchRow, owner, limit, cursor)
    return Page[Batch](items=[_batch(connection, row) for row in rows], next_cursor=next_cursor)


def batch_is_done(connection: Connection, owner: int, batch_id: str) -> bool:
    owned(connection, BatchRow, owner, batch_id)
    return not connection.scalar(select(exists().where(JobRow.batch_id == batch_id, JobRow.status.in_(ACTIVE))))


def get_results(connection: Connection, owner: int, batch_id: str) -> Table:
    """A row a member, in the order submitted: its swept values beside its figures."""
    paths = owned(connection, BatchRow, owner, batch_id).swept
    figures = Figures(["job_id", "status", "name", *paths])
    for row in _members(connection, batch_id):
        figures.add([row.id, row.status, row.name, *row.swept], row.result, row.error_code, row.error_message)
    return _with_series_names(connection, owner, figures.table(), paths)


def _with_series_names(connection: Connection, owner: int, results: Table, paths: Sequence[str]) -> Table:
    """Beside each swept field that names series, `<path>.name`: an id does not say which market it is."""
    table = results.to_arrow()
    for path in paths:
        if path.startswith(("market.", "backtest.")) and pa.types.is_string(table[path].type):
            values = table[path].to_pylist()
            if found := find_series(connection, owner, values):
                column = pa.array([found[value].name if value in found else None for value in values], pa.string())
                table = table.add_column(table.column_names.index(path) + 1, f"{path}.name", column)
    return Table(table)


def _members(connection: Connection, batch_id: str) -> Iterator[Row[*tuple[Any, ...]]]:
    state = (JobRow.id, JobRow.status, JobRow.name, JobRow.error_code, JobRow.error_message)
    query = select(*state, RequestRow.swept, ResultRow.result).join(RequestRow).outerjoin(ResultRow)
    query = query.where(JobRow.batch_id == batch_id).order_by(JobRow.id).limit(_CHUNK)
    last_id = ""
    while rows := connection.execute(query.where(JobRow.id > last_id)).all():
        yield from rows
        last_id = rows[-1].id


def _batch(connection: Connection, row: Row[Any]) -> Batch:
    by_status = select(JobRow.status, func.count()).where(JobRow.batch_id == row.id).group_by(JobRow.status)
    counts = dict.fromkeys(get_args(Status), 0) | dict(connection.execute(by_status).all())
    total, left = sum(counts.values()), sum(counts[status] for status in ACTIVE)
    path = f"/v1/batches/{row.id}"
    state = {
        "total": total,
        "counts": counts,
        "done": left == 0,
        "progress": 1 - left / max(total, 1),
        "seconds_left": _seconds_left(connection, row, left),
        "links": {
            "self": path,
            "results": f"{path}/results",
            "jobs": f"/v1/jobs?batch_id={row.id}",
            "page": f"/batches/{row.id}",
        },
    }
    return Batch.model_validate(row._asdict() | state)


def _seconds_left(connection: Connection, batch: Row[Any], left: int) -> float | None:
    if left == 0:
        return 0.0
    latest = select(JobRow.started_at).where(
        JobRow.batch_id == batch.id, JobRow.status == "succeeded", JobRow.finished_at >= batch.queued_at
    )
    starts = list(filter(None, connection.scalars(latest.order_by(JobRow.finished_at.desc()).limit(_PACE_SAMPLE))))
    if not starts:
        return None
    return round(max((datetime.now(UTC) - min(starts)).total_seconds(), 0) * left / len(starts), 1)
