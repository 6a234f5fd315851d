"""Tables as replies: their options, and what each file says about its table."""

from typing import Annotated, Any

from flask import Response
from pydantic import AfterValidator, Field

from ess_dispatch.api.context import owner, service
from ess_dispatch.api.exchange import MEDIA_TYPES, Format, table_reply
from ess_dispatch.api.routing import Query
from ess_dispatch.models import jobs, series
from ess_dispatch.models.packing import series_named
from ess_dispatch.schema.resources import Batch, Series
from ess_dispatch.schema.result import Result
from ess_dispatch.table import About, Table, about_run
from ess_dispatch.table.times import table_zone
from ess_dispatch.table.units import Units

TABLE: dict[str, Any] = {media_type: {} for media_type in MEDIA_TYPES.values()} | {
    "application/json": {"schema": {"type": "object", "additionalProperties": {"type": "array"}}}
}


class TableQuery(Query):
    format: Format = Field("json", description="JSON is one object of equal-length lists, by column name.")
    timezone: Annotated[str, AfterValidator(table_zone)] | None = Field(
        None, description="The clock of the table's times: `market`, or a zone such as Europe/Berlin. Default UTC."
    )
    units: Units | None = Field(
        None, description="Convert to this, end each price's name in its unit, and add a `currency` column."
    )


def export(table: Table, about: About, query: TableQuery, name: str) -> Response:
    converted = table._described(about).convert(timezone=query.timezone, units=query.units)
    return table_reply(converted, query.format, name)


def export_of_job(job_id: str, table: Table, query: TableQuery, part: str) -> Response:
    """One of a job's tables. `part` ends the file's name."""
    with service().database.read() as connection:
        job = jobs.get_job(connection, owner(), job_id)
    about = _about_request(job_id, job.result, job_id=job_id, status=job.status)
    return export(table, about, query, f"{job.name or job_id} {part}")


def export_of_batch(batch: Batch, results: Table, query: TableQuery, costs: dict[str, Any] | None = None) -> Response:
    currencies = set(results.to_arrow()["currency"].drop_null().unique().to_pylist())
    facts = {"Summary": batch.model_dump(mode="json", include={"id", "total", "counts", "swept", "created_at"})}
    if batch.swept and len(results):
        first = _about_request(results.to_arrow()["job_id"][0].as_py(), None).facts
        facts["Inputs of the first job"] = first["Inputs"]
    if costs:
        facts["Costs tried instead"] = costs
    about = About(name=batch.name, currency=currencies.pop() if len(currencies) == 1 else None, facts=facts)
    return export(results, about, query, f"{batch.name or batch.id} results")


def export_of_series(stored: Series, values: Table, query: TableQuery) -> Response:
    facts = {"Summary": stored.model_dump(mode="json", exclude={"links", "name", "currency"})}
    about = About(name=stored.name, currency=stored.currency, market_timezone=stored.timezone, facts=facts)
    return export(values, about, query, stored.name or stored.id)


def _about_request(of_job: str, result: Result | None, **summary: Any) -> About:
    with service().database.read() as connection:
        document = jobs.get_request(connection, owner(), of_job).document
        named = series.find_series(connection, owner(), series_named(document))
    # An id does not say which market it is.
    names = {each.id: each.name for each in named.values()}
    return about_run(document | {"series_names": names}, result, **summary)
