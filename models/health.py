"""The state of the whole service. It comes from the database, so every process reports the same."""

from datetime import datetime

from sqlalchemy import Connection, delete, exists, func, select

from ess_dispatch.models.database import clock, upsert
from ess_dispatch.models.tables import JobRow, StageRow, WorkerRow


def database_time(connection: Connection) -> float:
    return connection.execute(select(clock(connection))).scalar_one()


def announce_worker(connection: Connection, name: str, lease_s: float) -> None:
    lease = {"lease_until": clock(connection) + lease_s}
    row = upsert(connection, WorkerRow).values(name=name, **lease)
    connection.execute(row.on_conflict_do_update(index_elements=["name"], set_=lease))


def retire_worker(connection: Connection, name: str) -> None:
    """Forget this worker, and any that died without saying so."""
    connection.execute(delete(WorkerRow).where((WorkerRow.name == name) | (WorkerRow.lease_until < clock(connection))))


def live_workers(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(WorkerRow.lease_until >= clock(connection))).scalar_one()


def any_job_queued(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists().where(JobRow.status == "queued"))))


def jobs_by_status(connection: Connection) -> dict[str, int]:
    return dict(connection.execute(select(JobRow.status, func.count()).group_by(JobRow.status)).all())


def failures_by_code(connection: Connection) -> dict[str | None, int]:
    failed = select(JobRow.error_code, func.count()).where(JobRow.status == "failed")
    return dict(connection.execute(failed.group_by(JobRow.error_code)).all())


def oldest_queued_at(connection: Connection) -> datetime | None:
    oldest = select(func.min(JobRow.id)).where(JobRow.status == "queued").correlate(None).scalar_subquery()
    return connection.scalar(select(JobRow.created_at).where(JobRow.id == oldest))


def stage_times(connection: Connection) -> list[tuple[str, int, float]]:
    """Each stage's name, how often it ran, and its seconds in all."""
    query = select(StageRow.name, func.count(), func.sum(StageRow.seconds)).group_by(StageRow.name)
    return [(name, count, seconds) for name, count, seconds in connection.execute(query)]
