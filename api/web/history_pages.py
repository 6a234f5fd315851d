"""Past runs: search them, and set two side by side."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from flask import Blueprint, Response, render_template, request

from ess_dispatch.api import actions
from ess_dispatch.api.context import owner, service
from ess_dispatch.api.exchange import table_reply
from ess_dispatch.api.web import queries, run_facts
from ess_dispatch.api.web.form.earlier import flatten
from ess_dispatch.api.web.form.fields import title_of
from ess_dispatch.api.web.form.typed import read_values
from ess_dispatch.api.web.run_facts import Figure
from ess_dispatch.api.web.wording import month_title
from ess_dispatch.errors import InvalidInput, invalid
from ess_dispatch.models import history, members
from ess_dispatch.models.history import JobFilter
from ess_dispatch.schema.result import Result
from ess_dispatch.schema.validation import validate

pages = Blueprint("history", __name__)

PAGE_ROWS = 25

Cell = TypeVar("Cell")


@pages.get("/runs")
def list_runs() -> Response | str:
    in_use = {name for name, text in request.args.items() if text}
    try:
        wanted = _filter()
    except InvalidInput as error:
        errors = {each.field.partition("[")[0]: [each.message] for each in error.errors}
        return render_template("history.html", page=None, errors=errors, in_use=in_use, filtered=True)
    with service().database.read() as connection:
        if request.args.get("format") == "csv":
            return table_reply(history.export_jobs(connection, owner(), wanted, None, None), "csv", "runs")
        page = history.list_jobs(connection, owner(), wanted, PAGE_ROWS, request.args.get("cursor"))
        swept = members.swept_values(connection, owner(), [job.id for job in page.items if job.batch_id])
    filtered = bool(wanted.model_fields_set - {"sort"})
    return render_template("history.html", page=page, errors={}, in_use=in_use, filtered=filtered, swept=_brief(swept))


@pages.get("/compare")
def compare() -> str:
    ids = request.args.getlist("run")
    if len(ids) != 2:
        raise invalid("", "tick exactly two runs to compare")
    jobs = list(map(actions.get_job, ids))
    documents = list(map(actions.get_request, ids))
    series = queries.series_among(value for document in documents for value in flatten(document).values())
    results = [job.result for job in jobs]
    return render_template(
        "compare.html",
        jobs=jobs,
        same_currency=len({result.currency for result in results if result}) == 1,
        inputs=_side_by_side(run_facts.inputs(document, series) for document in documents),
        figures=_side_by_side(_figures(result) if result else {} for result in results),
        months=dict(sorted(_side_by_side(_months(result) if result else {} for result in results).items())),
    )


def _filter() -> JobFilter:
    given: dict[str, Any] = {}
    for name in JobFilter.model_fields:
        if texts := [text.strip() for text in request.args.getlist(name) if text.strip()]:
            given[name] = texts if name in ("status", "tag") else texts[0]
    for name in given.keys() & {"min_profit", "max_profit"}:
        try:
            values = read_values(given[name], "number")
        except ValueError as error:
            raise invalid(name, str(error)) from None
        given[name] = values[0] if len(values) == 1 else values
    return validate(JobFilter, given)


def _brief(swept: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """A sweep's members share a name, so a list of runs tells them apart by their swept values."""
    series = queries.series_among(value for values in swept.values() for value in values.values())
    return {
        job_id: ", ".join(
            f"{title_of(path)}: {run_facts.value_text(value, series, path)}" for path, value in values.items()
        )
        for job_id, values in swept.items()
    }


def _figures(result: Result) -> dict[str, Figure]:
    rows = [
        Figure("Profit", result.profit),
        *run_facts.profit_parts(result),
        *run_facts.figures(result),
        Figure("Overstated by the LP", result.relaxation_gap),
        Figure("Periods", result.periods, decimals=0),
        Figure("Time to solve", sum(stage.seconds for stage in result.stages), "s", 3),
    ]
    return {figure.label: figure for figure in rows}


def _months(result: Result) -> dict[str, Figure]:
    return {each.month: Figure(month_title(each.month), each.profit) for each in result.monthly_profit or ()}


def _side_by_side(sides: Iterable[Mapping[str, Cell]]) -> dict[str, tuple[Cell | None, Cell | None]]:
    left, right = sides
    return {key: (left.get(key), right.get(key)) for key in (*left, *right)}
