"""A batch's members in brief. The database picks a few figures out of each result, so that none is parsed whole."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from ess_dispatch.models.paging import owned
from ess_dispatch.models.tables import BatchRow, JobRow, RequestRow, ResultRow


class Member(NamedTuple):
    position: int
    id: str
    name: str | None
    status: str
    error_message: str | None
    swept: list[Any]
    profit: float | None
    relaxation_gap: float | None
    profit_per_mwh: float | None
    cycles: float | None
    optimal: bool | None
    captured_share: float | None
    currency: str | None
    storage_value: float | None
    npv: float | None
    payback_years: float | None


def list_members(connection: Connection, owner: int, batch_id: str) -> list[Member]:
    """In the order submitted."""
    owned(connection, BatchRow, owner, batch_id)
    result = ResultRow.result
    query = select(
        JobRow.position,
        JobRow.id,
        JobRow.name,
        JobRow.status,
        JobRow.error_message,
        RequestRow.swept,
        JobRow.profit,
        JobRow.relaxation_gap,
        result["profit_per_mwh"].as_float(),
        result["cycles"].as_float(),
        result["optimal"].as_boolean(),
        result[("backtest", "captured_share")].as_float(),
        result["currency"].as_string(),
        JobRow.storage_value,
        JobRow.npv,
        JobRow.payback_years,
    )
    joined = query.select_from(JobRow).join(RequestRow).outerjoin(ResultRow)
    return list(map(Member._make, connection.execute(joined.where(JobRow.batch_id == batch_id).order_by(JobRow.id))))


def swept_values(connection: Connection, owner: int, job_ids: Sequence[str]) -> dict[str, dict[str, Any]]:
    """For each of these members of batches, the values that its sweep gave it, by path."""
    query = select(JobRow.id, BatchRow.swept, RequestRow.swept).select_from(JobRow).join(RequestRow).join(BatchRow)
    rows = connection.execute(query.where(JobRow.owner_id == owner, JobRow.id.in_(job_ids)))
    return {job_id: dict(zip(paths, values, strict=True)) for job_id, paths, values in rows}
