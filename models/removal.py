"""Delete finished jobs with all that belongs to them."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, delete, exists, func, select

from ess_dispatch.models import arrays
from ess_dispatch.models.batches import batch_is_done
from ess_dispatch.models.database import Database
from ess_dispatch.models.errors import WrongState
from ess_dispatch.models.paging import owned
from ess_dispatch.models.tables import BatchRow, JobArrayRow, JobRow
from ess_dispatch.schema.resources import ACTIVE

# Short transactions, so that workers' heartbeats get their turn at SQLite's one write lock.
_CHUNK = 200


def delete_job(connection: Connection, owner: int, job_id: str) -> None:
    job = owned(connection, JobRow, owner, job_id)
    if job.status in ACTIVE:
        raise WrongState(f"job {job_id} is {job.status}; cancel it, or wait for it, before deleting it")
    _delete(connection, [job_id])


def delete_batch(database: Database, owner: int, batch_id: str) -> None:
    with database.read() as connection:
        if not batch_is_done(connection, owner, batch_id):
            raise WrongState(f"batch {batch_id} has not ended; cancel it, or wait for it, before deleting it")
    _delete_all(database, JobRow.batch_id == batch_id)


def prune(database: Database, before: datetime, dry_run: bool = False) -> int:
    """Delete every owner's jobs that ended before `before`, and count them. A batch goes whole or stays whole."""
    is_old = JobRow.finished_at < before
    single = is_old & JobRow.batch_id.is_(None)
    sizes = select(JobRow.batch_id, func.count()).where(JobRow.batch_id.is_not(None)).group_by(JobRow.batch_id)
    with database.read() as connection:
        old_batches = dict(connection.execute(sizes.having(func.count().filter(is_old) == func.count())).all())
        if dry_run:
            return connection.execute(select(func.count()).where(single)).scalar_one() + sum(old_batches.values())
    members = (is_old & (JobRow.batch_id == batch_id) for batch_id in old_batches)
    return sum(_delete_all(database, which) for which in (single, *members))


def _delete_all(database: Database, which: ColumnElement[bool]) -> int:
    count, last_id = 0, ""
    while True:
        with database.write() as connection:
            ids = connection.scalars(
                select(JobRow.id).where(which, JobRow.id > last_id).order_by(JobRow.id).limit(_CHUNK)
            ).all()
            if not ids:
                return count
            count += _delete(connection, ids)
            last_id = ids[-1]


def _delete(connection: Connection, ids: Sequence[str]) -> int:
    digests = set(connection.scalars(select(JobArrayRow.digest).where(JobArrayRow.job_id.in_(ids))))
    ended = delete(JobRow).where(JobRow.id.in_(ids), JobRow.status.not_in(ACTIVE))
    batch_ids = connection.scalars(ended.returning(JobRow.batch_id)).all()
    empty = ~exists().where(JobRow.batch_id == BatchRow.id)
    connection.execute(delete(BatchRow).where(BatchRow.id.in_(set(filter(None, batch_ids))), empty))
    arrays.drop_unused(connection, digests)
    return len(batch_ids)
