"""Read bodies, wait for work, and write replies."""

import time
from collections.abc import Callable
from typing import Any, Literal

from flask import Response, request
from pydantic import BaseModel, Field
from werkzeug.exceptions import RequestEntityTooLarge

from ess_dispatch.api.context import service
from ess_dispatch.api.routing import Query
from ess_dispatch.errors import invalid
from ess_dispatch.schema.strict_json import parse_json
from ess_dispatch.table import WRITERS, Table

Format = Literal["json", "csv", "parquet"]

MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "parquet": "application/vnd.apache.parquet"}
TABLE = {
    "application/json": {"schema": {"type": "object", "additionalProperties": {"type": "array"}}},
    "text/csv": {},
    "application/vnd.apache.parquet": {},
}
LONGEST_WAIT_S = 30
# A request has about ten fields that take a value for each period.
_LISTS_A_REQUEST = 10


class TableQuery(Query):
    format: Format = Field("json", description="JSON is one object of equal-length lists, by column name.")


class WaitQuery(Query):
    wait: float = Field(0, ge=0, description="Answer as soon as it ends, or after this many seconds (at most 30).")


class PageQuery(Query):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str | None = Field(None, description="The `next_cursor` of the page before.")


def raw_body() -> bytes:
    limit = service().settings.max_body_bytes
    if (request.content_length or 0) > limit:
        raise RequestEntityTooLarge
    data = request.get_data(cache=False)
    if len(data) >= limit and request.content_length is None:
        raise RequestEntityTooLarge  # Werkzeug cuts a chunked body at the limit without a word
    return data


def json_body() -> dict[str, Any]:
    settings = service().settings
    most_values = max(_LISTS_A_REQUEST * settings.max_periods, 50 * settings.max_batch_jobs)
    body = parse_json(raw_body(), settings.max_json_depth, most_values)
    if not isinstance(body, dict):
        raise invalid("body", "must be a JSON object")
    return body


def wait_until(has_ended: Callable[[], bool], seconds: float) -> None:
    """Poll, ever less often, holding no connection in between. With too many polls under way, do not wait at all."""
    long_polls = service().long_polls
    if seconds == 0 or not long_polls.acquire(blocking=False):
        return
    try:
        began = time.monotonic()
        while not has_ended() and (left := began + min(seconds, LONGEST_WAIT_S) - time.monotonic()) > 0:
            time.sleep(min(max((time.monotonic() - began) / 8, 0.003), 0.25, left))
    finally:
        long_polls.release()


def model_reply(model: BaseModel, status: int = 200, location: str | None = None) -> Response:
    headers = {"Location": location} if location else None
    return Response(model.model_dump_json(), status, headers, mimetype="application/json")


def no_content() -> Response:
    response = Response(status=204)
    del response.headers["Content-Type"]
    return response


def table_reply(table: Table, form: Format, name: str) -> Response:
    """`name` goes into a header, so it is made of ids and fixed words only."""
    headers = None if form == "json" else {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
    return Response(WRITERS[form](table), headers=headers, mimetype=MEDIA_TYPES[form])
