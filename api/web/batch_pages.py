"""The list of batches, and a batch's page."""

from collections.abc import Sequence
from typing import Any

from flask import Blueprint, Response, redirect, render_template, request
from werkzeug.wrappers import Response as AnyResponse

from ess_dispatch.api import actions
from ess_dispatch.api.context import owner, service
from ess_dispatch.api.exchange import no_content, table_reply
from ess_dispatch.api.web import queries
from ess_dispatch.api.web.batch_chart import MEASURES, Axis, axes_of, chart_of, leaders
from ess_dispatch.api.web.form.fields import PRICES, title_of
from ess_dispatch.api.web.form.pages import fits_the_form
from ess_dispatch.models import batches
from ess_dispatch.models.members import Member

pages = Blueprint("batches", __name__)

PAGE_ROWS = 50
_SORTS = ("name", "status", "profit", "profit_per_mwh", "cycles", "relaxation_gap", "captured_share")


@pages.get("/batches")
def list_batches() -> str:
    with service().database.read() as connection:
        page = batches.list_batches(connection, owner(), PAGE_ROWS, request.args.get("cursor"))
    return render_template("batches.html", page=page, title_of=title_of)


@pages.get("/batches/<batch_id>")
def show_batch(batch_id: str) -> Response | str:
    batch, part = actions.get_batch(batch_id), request.args.get("part")
    if part == "progress":
        return no_content() if batch.done else render_template("_batch_progress.html", batch=batch)
    members = queries.batch_members(batch_id)
    series = queries.series_among(value for member in members for value in member.swept)
    axes = axes_of(batch.swept, members, series)
    varied = [axis for axis in axes if len(axis.labels) > 1]
    drawn = _drawn_axes(varied)
    sort = request.args.get("sort", "position")
    last_page = (len(members) - 1) // PAGE_ROWS + 1
    page = min(max(request.args.get("page", 1, int), 1), last_page)
    currencies = {member.currency for member in members if member.profit is not None}
    measures = [each for each in MEASURES if any(each.of(member) is not None for member in members)]
    measure = next((each for each in measures if each.name == request.args.get("show")), MEASURES[0])
    return render_template(
        "_batch_results.html" if part == "results" else "batch.html",
        batch=batch,
        members=members,
        axes=axes,
        varied=varied,
        drawn=drawn,
        measures=measures,
        measure=measure,
        chart=chart_of(members, drawn, measure),
        leaders=leaders(members, varied, measure),
        currency=next(iter(currencies)) if len(currencies) == 1 else None,
        mixed_currencies=len(currencies) > 1,
        has_backtests=any(member.captured_share is not None for member in members),
        rows=_in_order(members, axes, sort)[(page - 1) * PAGE_ROWS : page * PAGE_ROWS],
        sort=sort,
        page=page,
        last_page=last_page,
        fits_the_form=fits_the_form(batch.swept, members),
    )


@pages.post("/batches/<batch_id>")
def change_batch(batch_id: str) -> AnyResponse:
    act = actions.retry_batch if request.form.get("action") == "retry" else actions.cancel_batch
    return redirect(act(batch_id).links["page"], 303)


@pages.get("/batches/<batch_id>/results.<any(csv, parquet):form>")
def download_results(batch_id: str, form: Any) -> Response:
    with service().database.read() as connection:
        table = batches.get_results(connection, owner(), batch_id)
    return table_reply(table, form, f"{batch_id}-results")


def _drawn_axes(varied: Sequence[Axis]) -> list[Axis]:
    """The two that were asked for, or else the first two. Prices come second, where each gets a line."""
    by_path = {axis.path: axis for axis in varied}
    others = [path for path in by_path if path != PRICES]
    paths = dict.fromkeys([request.args.get("x", ""), request.args.get("y", ""), *others[:1], PRICES, *others])
    return [by_path[path] for path in paths if path in by_path][:2]


def _in_order(members: Sequence[Member], axes: Sequence[Axis], sort: str) -> list[int]:
    """The members' indexes. A minus sorts downwards, and those without the figure come last either way."""
    name = sort.removeprefix("-")
    keys: Sequence[Any] = next((axis.places for axis in axes if axis.path == name), range(len(members)))
    if name in _SORTS:
        keys = [getattr(member, name) for member in members]
    known = [index for index, key in enumerate(keys) if key is not None]
    unknown = [index for index, key in enumerate(keys) if key is None]
    return sorted(known, key=keys.__getitem__, reverse=sort.startswith("-")) + unknown
