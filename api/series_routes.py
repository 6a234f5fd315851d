"""/v1/series"""

from flask import Response, request
from pydantic import Field

from ess_dispatch.api import actions
from ess_dispatch.api.context import owner, service
from ess_dispatch.api.exchange import PageQuery, model_reply, raw_body
from ess_dispatch.api.exports import TABLE, TableQuery, export_of_series
from ess_dispatch.api.routing import Routes
from ess_dispatch.errors import invalid
from ess_dispatch.models import series
from ess_dispatch.schema.fields import Name
from ess_dispatch.schema.reading import ReadOptions
from ess_dispatch.schema.resources import Page, Series
from ess_dispatch.table import series_table

routes = Routes("series")

_FILE = {"type": "string", "format": "binary"}
_UPLOAD = {
    "multipart/form-data": {
        "schema": {"type": "object", "required": ["file"], "properties": {"file": {"type": "array", "items": _FILE}}}
    },
    "application/octet-stream": {"schema": _FILE},
}


class UploadQuery(ReadOptions):
    name: Name | None = Field(None, description="Default: the file's name, and the zone if it has several.")


@routes.add("POST /v1/series", Series, status=201, body=_UPLOAD)
def add_series(query: UploadQuery) -> Response:
    """Store a price file as a series. Several files, or a zip, are joined into one."""
    stored = actions.add_series(_uploaded_files(), query.name, query)
    return model_reply(stored, 201, stored.links["self"])


@routes.add("GET /v1/series", Page[Series])
def list_series(query: PageQuery) -> Response:
    """List stored series, newest first."""
    with service().database.read() as connection:
        return model_reply(series.list_series(connection, owner(), query.limit, query.cursor))


@routes.add("GET /v1/series/<series_id>", Series)
def get_series(series_id: str) -> Response:
    """Read what a series covers, and how its file was read."""
    with service().database.read() as connection:
        return model_reply(series.get_series(connection, owner(), series_id))


@routes.add("GET /v1/series/<series_id>/values", TABLE)
def get_values(series_id: str, query: TableQuery) -> Response:
    """Read a series' prices, per MWh."""
    with service().database.read() as connection:
        stored = series.get_series(connection, owner(), series_id)
        prices = series.get_prices(connection, owner(), series_id)
    return export_of_series(stored, series_table(prices), query)


def _uploaded_files() -> list[tuple[str, bytes]]:
    if request.mimetype != "multipart/form-data":
        return [("", raw_body())]
    for name in {*request.form, *request.files} - {"file"}:
        raise invalid(name[:80], "is not read from the form: send options in the URL, and each file as `file`")
    if not request.files:
        raise invalid("file", "is required: send it as a part with a file name, or as the whole body")
    return [(file.filename or "", file.read()) for file in request.files.getlist("file")]
