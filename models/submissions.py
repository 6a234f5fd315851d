"""Store new jobs and batches: whole or not at all, and once for each idempotency key."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, func, insert, select

from ess_dispatch.errors import invalid
from ess_dispatch.models import arrays
from ess_dispatch.models.errors import QueueFull
from ess_dispatch.models.ids import new_id, new_ids
from ess_dispatch.models.packing import PackedArrays, array_fields
from ess_dispatch.models.tables import BatchRow, JobArrayRow, JobRow, OwnerRow, RequestRow, TagRow

_CHUNK = 2000


@dataclass(frozen=True, slots=True)
class NewJob:
    """A checked request in its stored form, and the values that a sweep gave it."""

    document: dict[str, Any]
    swept: Sequence[Any] = ()


@dataclass(frozen=True)
class Idempotency:
    idempotency_key: str
    fingerprint: str


def find_repeat(connection: Connection, table: type[JobRow | BatchRow], owner: int, once: Idempotency) -> str | None:
    """The id of what this key made before, if anything."""
    query = select(table.id, table.fingerprint)
    first = connection.execute(
        query.where(table.owner_id == owner, table.idempotency_key == once.idempotency_key)
    ).first()
    if first and first.fingerprint != once.fingerprint:
        raise invalid("Idempotency-Key", f"was already used for {first.id}, with another body")
    return first.id if first else None


def add_job(
    connection: Connection, owner: int, job: NewJob, lists: Iterable[PackedArrays], once: Idempotency | None
) -> str:
    now = datetime.now(UTC)
    job_id = new_id("job", now)
    arrays.keep(connection, lists)
    _insert(connection, [(0, job_id, job)], {"owner_id": owner, "created_at": now} | (asdict(once) if once else {}))
    return job_id


def add_batch(
    connection: Connection,
    owner: int,
    name: str | None,
    swept: Sequence[str],
    jobs: Sequence[NewJob],
    lists: Iterable[PackedArrays],
    once: Idempotency | None,
) -> str:
    now = datetime.now(UTC)
    batch_id = new_id("bat", now)
    batch = {"id": batch_id, "owner_id": owner, "name": name, "swept": swept, "created_at": now, "queued_at": now}
    arrays.keep(connection, lists)
    connection.execute(insert(BatchRow), batch | (asdict(once) if once else {}))
    members = list(zip(range(1, len(jobs) + 1), new_ids("job", now, len(jobs)), jobs, strict=True))
    for first in range(0, len(members), _CHUNK):
        _insert(
            connection, members[first : first + _CHUNK], {"owner_id": owner, "created_at": now, "batch_id": batch_id}
        )
    return batch_id


def check_room(connection: Connection, owner: int, limit: int, coming: int = 0) -> None:
    """Raise QueueFull if the owner's queued jobs, and those `coming`, are more than `limit`."""
    queued = select(func.count()).where(JobRow.owner_id == owner, JobRow.status == "queued")
    if connection.execute(queued).scalar_one() + coming > limit:
        raise QueueFull(f"this would make more than {limit:,} queued jobs for one owner; wait for some, or cancel them")


def enforce_room(connection: Connection, owner: int, limit: int) -> None:
    """Call last in a transaction that queued jobs. The lock makes an owner's transactions count one after another."""
    connection.execute(select(OwnerRow.id).where(OwnerRow.id == owner).with_for_update(key_share=True))
    check_room(connection, owner, limit)


def _insert(connection: Connection, members: Sequence[tuple[int, str, NewJob]], shared: dict[str, Any]) -> None:
    jobs, requests = [], []
    tags: list[dict[str, str]] = []
    links: list[dict[str, str]] = []
    for position, job_id, job in members:
        name, labels = job.document["name"], job.document["tags"]
        search = "\n".join([name or "", *labels]).casefold()
        jobs.append(
            shared
            | {"id": job_id, "status": "queued", "position": position, "name": name, "tags": labels, "search": search}
        )
        requests.append({"job_id": job_id, "request": job.document, "swept": job.swept})
        tags += [{"job_id": job_id, "tag": tag} for tag in set(labels)]
        links += [{"job_id": job_id, "digest": digest} for digest in {each[2] for each in array_fields(job.document)}]
    for table, rows in ((JobRow, jobs), (RequestRow, requests), (TagRow, tags), (JobArrayRow, links)):
        if rows:
            connection.execute(insert(table), rows)
