"""Read one job: its state, request, events and tables."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from ess_dispatch.models import arrays
from ess_dispatch.models.errors import Missing, WrongState
from ess_dispatch.models.packing import StoredRequest, array_fields
from ess_dispatch.models.paging import owned
from ess_dispatch.models.series import load_prices
from ess_dispatch.models.tables import EventRow, JobRow, RequestRow, ResultRow, StageRow
from ess_dispatch.schema.request import PRICE_FIELDS
from ess_dispatch.schema.resources import ACTIVE, Event, Job


def get_job(connection: Connection, owner: int, job_id: str) -> Job:
    return as_jobs(connection, [owned(connection, JobRow, owner, job_id)])[0]


def job_is_done(connection: Connection, owner: int, job_id: str) -> bool:
    return owned(connection, JobRow, owner, job_id).status not in ACTIVE


def as_jobs(connection: Connection, rows: Sequence[Row[Any]]) -> list[Job]:
    """Rows of `jobs`, each with its result."""
    results = {}
    if succeeded := [row.id for row in rows if row.status == "succeeded"]:
        query = select(ResultRow.job_id, ResultRow.result).where(ResultRow.job_id.in_(succeeded))
        results = dict(connection.execute(query).all())
    return [_job(row, results.get(row.id)) for row in rows]


def get_events(connection: Connection, owner: int, job_id: str) -> list[Event]:
    job = owned(connection, JobRow, owner, job_id)
    rows = connection.execute(select(EventRow).where(EventRow.job_id == job_id).order_by(EventRow.id))
    queued = Event(at=job.created_at, attempt=0, kind="queued", detail=None)
    return [queued, *(Event.model_validate(row._asdict()) for row in rows)]


def get_request(connection: Connection, owner: int, job_id: str) -> StoredRequest:
    owned(connection, JobRow, owner, job_id)
    document = connection.scalar(select(RequestRow.request).where(RequestRow.job_id == job_id))
    if document is None:
        raise Missing("job", job_id)
    prices = [*map(document.get("market", {}).get, PRICE_FIELDS), document.get("backtest", {}).get("forecast")]
    return StoredRequest(
        document,
        arrays.load(connection, {digest for _, _, digest in array_fields(document)}),
        load_prices(connection, owner, [value for value in prices if isinstance(value, str)]),
    )


def get_packed_schedule(connection: Connection, owner: int, job_id: str) -> bytes:
    job = owned(connection, JobRow, owner, job_id)
    if schedule := connection.scalar(select(ResultRow.schedule).where(ResultRow.job_id == job_id)):
        return schedule
    raise WrongState(f"job {job_id} has no schedule: its status is {job.status}")


def get_packed_diagnostics(connection: Connection, owner: int, job_id: str, stage: str | None) -> bytes:
    """One stage's diagnostics; by default the LP's, or the full MIP's where there was no LP."""
    job = owned(connection, JobRow, owner, job_id)
    stored = connection.scalars(select(StageRow.name).where(StageRow.job_id == job_id)).all()
    stage = stage or ("full_mip" if "full_mip" in stored and "lp" not in stored else "lp")
    if packed := connection.scalar(
        select(StageRow.diagnostics).where(StageRow.job_id == job_id, StageRow.name == stage)
    ):
        return packed
    if job.status in ACTIVE:
        raise WrongState(f"stage {stage} of job {job_id} has not ended: the job is {job.status}")
    raise Missing(f"stage {stage} (it has {', '.join(stored) or 'none'}) in job", job_id)


def _job(row: Row[Any], result: dict[str, Any] | None) -> Job:
    path = f"/v1/jobs/{row.id}"
    links = {"self": path} | {name: f"{path}/{name}" for name in ("request", "schedule", "diagnostics", "events")}
    error = {"code": row.error_code, "message": row.error_message} if row.error_code else None
    return Job.model_validate(
        row._asdict() | {"links": links | {"page": f"/runs/{row.id}"}, "error": error, "result": result}
    )
