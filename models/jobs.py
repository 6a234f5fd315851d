"""Read one job: its state, request, events and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select

from ess_dispatch.models import arrays
from ess_dispatch.models.errors import Missing, WrongState
from ess_dispatch.models.hiding import JOB_IS_SHOWN
from ess_dispatch.models.ids import is_id
from ess_dispatch.models.packing import StoredRequest, array_fields
from ess_dispatch.models.paging import owned
from ess_dispatch.models.series import load_prices
from ess_dispatch.models.tables import EventRow, JobRow, RequestRow, ResultRow, StageRow
from ess_dispatch.schema.request import PRICE_FIELDS
from ess_dispatch.schema.resources import ACTIVE, Event, Job
from ess_dispatch.series import PriceSeries

_REQUEST = (
    select(RequestRow.request)
    .join(JobRow)
    .where(JobRow.id == bindparam("id"), JobRow.owner_id == bindparam("owner"), JOB_IS_SHOWN)
)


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


def get_request(
    connection: Connection, owner: int, job_id: str, at_hand: Mapping[str, PriceSeries] | None = None
) -> StoredRequest:
    """A series never changes, so those `at_hand` are not read again."""
    document = is_id(job_id) and connection.scalar(_REQUEST, {"id": job_id, "owner": owner})
    if not document:
        raise Missing("job", job_id)
    prices = [*map(document.get("market", {}).get, PRICE_FIELDS), document.get("backtest", {}).get("forecast")]
    ids = {value for value in prices if isinstance(value, str)}
    known = {series_id: series for series_id, series in (at_hand or {}).items() if series_id in ids}
    return StoredRequest(
        document,
        arrays.load(connection, {digest for _, _, digest in array_fields(document)}),
        known | load_prices(connection, owner, ids - known.keys()),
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
