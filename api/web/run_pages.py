"""A run's page, with the data for its charts and its downloads."""

from datetime import UTC, datetime
from typing import Any, get_args

import numpy as np
from flask import Blueprint, Response, abort, redirect, render_template, request
from pydantic_core import to_json
from werkzeug.wrappers import Response as AnyResponse

from ess_dispatch.api import actions
from ess_dispatch.api.exchange import no_content, table_reply
from ess_dispatch.api.web import queries, run_facts
from ess_dispatch.api.web.run_form import PRICES, flatten
from ess_dispatch.api.web.timelines import View, timeline_reply
from ess_dispatch.horizon.resolve import Horizon
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.result import Result, StageName
from ess_dispatch.solver.problem.build import as_planned, build_problem

pages = Blueprint("runs", __name__)

# Two days of hours, or one of half hours with a clock change.
MOST_PERIODS_IN_TABLES = 50


@pages.get("/runs/<job_id>")
def show_run(job_id: str) -> Response | str:
    job = actions.get_job(job_id)
    now = datetime.now(UTC)
    if request.args.get("part") == "progress":
        return no_content() if job.done else render_template("_run_progress.html", job=job, now=now)
    stored = queries.stored_request(job_id)
    asked, horizon = stored.open()
    document = stored.whole()
    values = flatten(document)
    series = queries.series_among(values.values())
    shown: dict[str, Any] = {
        "inputs": run_facts.inputs(document, series),
        "battery": run_facts.battery_title(values),
        "series": series.get(prices) if isinstance(prices := values.get(PRICES), str) else None,
    }
    if result := job.result:
        shown |= {
            "parts": run_facts.profit_parts(result),
            "figures": run_facts.figures(result),
            "months": run_facts.month_bars(result, horizon.timeline),
            "tables": _paper_tables(job_id, result, asked, horizon),
        }
    return render_template("run.html", job=job, result=job.result, timeline=horizon.timeline, now=now, **shown)


@pages.post("/runs/<job_id>")
def cancel_run(job_id: str) -> AnyResponse:
    return redirect(actions.cancel_job(job_id).links["page"], 303)


@pages.get("/runs/<job_id>/chart")
def run_chart(job_id: str) -> Response:
    """The schedule, or with `stage` that stage's κ, z and z̄."""
    view = View.asked()
    asked, horizon = queries.stored_request(job_id).open()
    if view.stage:
        table = actions.get_diagnostics(job_id, view.stage)
        lines = {name: table[name] for name in ("kappa", "z_mw", "z_max_mw")}
        return timeline_reply(view, horizon.timeline, lines, horizon.currency, np.flatnonzero(table["scd"]))
    table = actions.get_schedule(job_id)
    lines = {name: table[name] for name in ("charge_mw", "discharge_mw", "energy_mwh")} | {"price": horizon.buy_price}
    lines["energy_before"] = np.r_[asked.storage.initial_energy_mwh, table["energy_mwh"][:-1]]
    if not np.array_equal(horizon.buy_price, horizon.sell_price):
        lines["sell_price"] = horizon.sell_price
    if horizon.forecast is not None:
        lines["forecast"] = horizon.forecast
    return timeline_reply(view, horizon.timeline, lines, horizon.currency)


@pages.get("/runs/<job_id>/<name>.<any(csv, parquet, json):form>")
def download(job_id: str, name: str, form: Any) -> Response:
    """`schedule` or a stage, in any format; `request` and `result` as JSON."""
    job = actions.get_job(job_id)
    if form == "json" and name in ("request", "result"):
        body = to_json(actions.get_request(job_id) if name == "request" else job, indent=2)
        response = Response(body, mimetype="application/json")
    elif name == "schedule":
        response = table_reply(actions.get_schedule(job_id), form, name)
    elif name in get_args(StageName):
        response = table_reply(actions.get_diagnostics(job_id, name), form, name)
    else:
        abort(404)
    response.headers["Content-Disposition"] = f'attachment; filename="{job.id}-{name}.{form}"'
    return response


def _paper_tables(job_id: str, result: Result, asked: JobRequest, horizon: Horizon) -> dict[str, list[dict[str, Any]]]:
    """For a short run, each stage's rows as the paper prints them."""
    if result.periods > MOST_PERIODS_IN_TABLES:
        return {}
    problem = build_problem(asked, as_planned(horizon))
    costs = {"charge_cost": problem.charge_cost.tolist(), "discharge_cost": problem.discharge_cost.tolist()}
    tables: dict[str, list[dict[str, Any]]] = {}
    for stage in result.stages:
        columns = actions.get_diagnostics(job_id, stage.name).to_dict() | costs
        tables[stage.name] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return tables
