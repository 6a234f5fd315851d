"""The new-run page."""

import hashlib
import json
import secrets
from collections.abc import Mapping
from typing import Any

from flask import Blueprint, redirect, render_template, request
from werkzeug.wrappers import Response

from ess_dispatch.api import actions
from ess_dispatch.api.context import owner, service
from ess_dispatch.api.exchange import wait_until
from ess_dispatch.api.web import queries
from ess_dispatch.api.web.form import fields
from ess_dispatch.api.web.form.earlier import (
    FIRST_TEXTS,
    KEPT,
    Earlier,
    default_name,
    flatten,
    place_errors,
    read_form,
)
from ess_dispatch.api.web.form.fields import FIELDS, PRICES
from ess_dispatch.api.web.form.typed import write_value
from ess_dispatch.errors import InvalidInput, invalid
from ess_dispatch.examples import paper_request, synthetic_prices
from ess_dispatch.models import history
from ess_dispatch.models.errors import QueueFull
from ess_dispatch.models.ids import is_id
from ess_dispatch.models.members import Member
from ess_dispatch.schema.reading import ReadOptions
from ess_dispatch.table import series_table, to_csv

pages = Blueprint("new_run", __name__)

# Most runs end within this, and then open on their result with no progress bar flashing by.
_PAUSE_S = 0.5


@pages.get("/")
def show_form() -> str:
    again = request.args.get("again", "")
    earlier, texts, also = _start_from(again)
    if "series" in request.args:
        texts[PRICES], also = request.args["series"], request.args.getlist("also")
    return _form(again, earlier, texts, also, {})


@pages.post("/")
def submit() -> Response | str:
    if example := request.form.get("example"):
        return _queue(paper_request() if example == "paper" else _synthetic_year(), {})
    again, also = request.form.get("again", ""), request.form.getlist("also")
    earlier, _, _ = _start_from(again)
    try:
        job, sweep = read_form(request.form, earlier, also)
        markets = queries.series_among(sweep.get(PRICES) or [job["market"].get("price")])
        job.setdefault("name", default_name(list(markets.values())))
        return _queue(job, sweep)
    except InvalidInput as error:
        return _form(again, earlier, request.form, also, place_errors(error.errors))
    except QueueFull as error:
        return _form(again, earlier, request.form, also, {"": [str(error)]})


def fits_the_form(swept: list[str], members: list[Member]) -> bool:
    """Whether a batch is a sweep that the form could have made."""
    if not swept or not all(path == PRICES or (path in FIELDS and FIELDS[path].sweeps) for path in swept):
        return False
    return all(_can_be_typed(*pair) for member in members for pair in zip(swept, member.swept, strict=True))


def _can_be_typed(path: str, value: Any) -> bool:
    if path == PRICES:
        return isinstance(value, str) and is_id(value)
    return isinstance(value, int | float | dict) or value in ("initial", "free")


def _start_from(again: str) -> tuple[Earlier, dict[str, str], list[str]]:
    """The earlier request, the form's first texts and its further series. `again` is a job, a sweep or empty."""
    if not again:
        return Earlier(), dict(FIRST_TEXTS), []
    if not again.startswith("bat_"):
        earlier = _earlier(again)
        return earlier, earlier.texts(), []
    swept, members = actions.get_batch(again).swept, queries.batch_members(again)
    if not fits_the_form(swept, members):
        raise invalid("again", "the form cannot describe this batch; open one of its runs, and run that again")
    earlier = _earlier(members[0].id)
    # A limit that was given can equal its default in one member by chance, but not in both.
    texts = _earlier(members[-1].id).texts() | earlier.texts()
    also: list[str] = []
    for place, path in enumerate(swept):
        values = list(dict.fromkeys(write_value(member.swept[place]) for member in members))
        if path == PRICES:
            *also, texts[path] = values
        else:
            texts[path] = "; ".join(values)
    return earlier, texts, also


def _earlier(job_id: str) -> Earlier:
    values = flatten(actions.get_request(job_id))
    return Earlier(values, queries.get_series(values[PRICES]) if isinstance(values.get(PRICES), str) else None)


def _form(again: str, earlier: Earlier, texts: Mapping[str, str], also: list[str], errors: dict[str, list[str]]) -> str:
    offered = queries.series_to_offer(texts.get(PRICES), texts.get("backtest.forecast"), *also)
    with service().database.read() as connection:
        has_runs = bool(history.list_jobs(connection, owner(), history.JobFilter(), 1, None).items)
    return render_template(
        "new_run.html",
        fields=fields,
        again=again,
        earlier=earlier,
        kept=KEPT,
        texts=texts,
        errors=errors,
        in_use={*errors, *earlier.lists, *(path for path, text in texts.items() if text)},
        offered=offered,
        series=offered.get(texts.get(PRICES, "")),
        also=[offered[each] for each in also if each in offered],
        has_runs=has_runs,
        once=secrets.token_hex(16),
        largest_upload=service().settings.max_body_bytes,
        write_value=write_value,
    )


def _queue(job: dict[str, Any], sweep: dict[str, list[Any]]) -> Response:
    # A second click repeats both the page's token and the values. Going back and changing a value makes a new run.
    once = request.form.get("once")
    key = f"page-{hashlib.sha256(json.dumps([once, job, sweep]).encode()).hexdigest()}" if once else None
    if sweep:
        return redirect(actions.submit_batch({"base": job, "sweep": sweep}, key).links["page"], 303)
    queued = actions.submit_job(job, key)
    wait_until(lambda: actions.get_job(queued.id).done, _PAUSE_S)
    return redirect(queued.links["page"], 303)


def _synthetic_year() -> dict[str, Any]:
    prices = synthetic_prices()
    file = to_csv(series_table(prices))
    series = actions.add_series([("synthetic.csv", file)], "synthetic year", ReadOptions(unit=f"{prices.currency}/MWh"))
    storage = {"power_mw": 1, "capacity_mwh": 2}
    return {"name": series.name, "tags": ["demo", "synthetic"], "storage": storage, "market": {"price": series.id}}
