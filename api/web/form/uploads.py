"""The part of the new-run page that reads a price file and shows how it was read."""

from flask import Blueprint, Response, render_template, request

from ess_dispatch.api import actions
from ess_dispatch.api.context import owner, service
from ess_dispatch.api.web import queries
from ess_dispatch.api.web.form.fields import READ_OPTIONS, SELECT_LABEL
from ess_dispatch.api.web.timelines import series_reply
from ess_dispatch.errors import FieldError, InvalidInput, invalid
from ess_dispatch.models import series
from ess_dispatch.schema.reading import ReadOptions
from ess_dispatch.schema.resources import Series
from ess_dispatch.schema.validation import validate

pages = Blueprint("prices", __name__)


@pages.post("/prices")
def read_upload() -> str:
    given = {name: request.form.get(name, "").strip() for name in ReadOptions.model_fields}
    files = [(file.filename or "", file.read()) for file in request.files.getlist("file")]
    try:
        if not files:
            raise invalid("file", "choose a price file")
        options = validate(ReadOptions, given | {"step_minutes": given["step_minutes"].replace(",", ".")})
        return _reading(actions.add_series(files, None, options), given, [])
    except InvalidInput as error:
        return _reading(None, given, error.errors)


@pages.get("/prices/<series_id>")
def show_series(series_id: str) -> str:
    return render_template("_series.html", series=queries.get_series(series_id))


@pages.get("/prices/<series_id>/chart")
def series_chart(series_id: str) -> Response:
    with service().database.read() as connection:
        values = series.get_values(connection, owner(), series_id)
    return series_reply(values)


def _reading(stored: Series | None, given: dict[str, str], errors: list[FieldError]) -> str:
    if stored and stored.reading.selected and stored.reading.choices:
        given = given | {"select": stored.reading.selected}
        choices = sorted({stored.reading.selected, *stored.reading.choices})
    else:
        choices = [choice for error in errors if error.field == "select" for choice in error.choices]
    return render_template(
        "_reading.html",
        series=stored,
        names=[file.filename for file in request.files.getlist("file")],
        given=given,
        options=READ_OPTIONS,
        select_label=SELECT_LABEL,
        choices=choices,
        errors={error.field: error for error in errors if error.field in given},
        file_errors=[error.message for error in errors if error.field not in given],
    )
