"""status, result, jobs, batches, cancel, retry and delete"""

from enum import StrEnum
from typing import Annotated, Any

import typer

from ess_dispatch.cli.flags import Json, Output, Url, Wait
from ess_dispatch.cli.following import (
    OutputUnits,
    OutputZone,
    View,
    check_output,
    chosen_view,
    connect,
    exit_if_members_failed,
    report,
    save,
    wait_for,
)
from ess_dispatch.cli.summary import say_batch, say_job, to_the_second
from ess_dispatch.cli.terminal import complain, say, say_json, say_rows, say_table
from ess_dispatch.client.client import Client, is_batch, raise_unless_succeeded
from ess_dispatch.errors import invalid
from ess_dispatch.schema.resources import Batch, Job
from ess_dispatch.schema.verdict import money

app = typer.Typer()
_PANEL = "Look up"
_LISTED = 20

Id = Annotated[str, typer.Argument(metavar="ID", help="A job's or a batch's id.")]
Limit = Annotated[int | None, typer.Option(min=1, help=f"The most to list. Default {_LISTED}; in a file, all.")]


class Part(StrEnum):
    SCHEDULE = "schedule"
    DIAGNOSTICS = "diagnostics"
    REQUEST = "request"
    EVENTS = "events"


@app.command(rich_help_panel=_PANEL)
def status(work_id: Id, wait: Wait = False, url: Url = None, as_json: Json = False) -> None:
    """Show how a job or a batch stands."""
    client = connect(url)
    report(client, _find(client, work_id, wait), as_json)


@app.command(rich_help_panel=_PANEL)
def result(
    work_id: Id,
    show: Annotated[Part | None, typer.Option(help="Show or save this part of a job.")] = None,
    stage: Annotated[str | None, typer.Option(help="Show this stage's diagnostics: lp, partial_mip, ...")] = None,
    wait: Wait = False,
    output: Output = None,
    output_timezone: OutputZone = None,
    units: OutputUnits = None,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Show a job's result or a batch's results. --output saves the schedule, or the results."""
    check_output(output)
    prints_table = bool(stage) or show in (Part.SCHEDULE, Part.DIAGNOSTICS) or (as_json and is_batch(work_id))
    view = chosen_view(output_timezone, units, output is not None or prints_table)
    client = connect(url)
    work = _find(client, work_id, wait)
    if show or stage:
        _show_part(client, work, show or Part.DIAGNOSTICS, stage, output, view, as_json)
    elif isinstance(work, Job):
        if not work.done:
            raise invalid("", f"{work.id} is still {work.status}; pass --wait to wait for its result")
        report(client, work, as_json, output, view)
    else:
        results = client.results(work)
        if as_json:
            say_json(view.of(results).to_dict())
        else:
            say_batch(work, results)
        if output:
            save(results, output, view)
        exit_if_members_failed(work)


@app.command(rich_help_panel=_PANEL)
def jobs(
    status: Annotated[list[str] | None, typer.Option(help="Any of these. May be repeated.")] = None,
    tag: Annotated[list[str] | None, typer.Option(help="All of these. May be repeated.")] = None,
    batch_id: str | None = None,
    q: Annotated[str | None, typer.Option("--search", "-q", help="Text in the name or a tag.")] = None,
    created_after: Annotated[str | None, typer.Option(help="An ISO 8601 date or time.")] = None,
    created_before: str | None = None,
    relaxation_exact: Annotated[bool | None, typer.Option("--relaxation-exact/--relaxation-inexact")] = None,
    min_profit: float | None = None,
    max_profit: float | None = None,
    sort: Annotated[str | None, typer.Option(help="Such as -profit, name or -created_at.")] = None,
    limit: Limit = None,
    output: Output = None,
    output_timezone: OutputZone = None,
    units: OutputUnits = None,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Search past and present jobs. --output saves every match with its figures."""
    check_output(output)
    view = chosen_view(output_timezone, units, output is not None)
    client = connect(url)
    filters: dict[str, Any] = {
        "status": status,
        "tag": tag,
        "batch_id": batch_id,
        "q": q,
        "created_after": created_after,
        "created_before": created_before,
        "relaxation_exact": relaxation_exact,
        "min_profit": min_profit,
        "max_profit": max_profit,
        "sort": sort,
    }
    if output:
        save(client.history(**filters, limit=limit), output, view)
        return
    limit = limit or _LISTED
    found = list(client.jobs(**filters, limit=limit + 1))
    if as_json:
        say_json(found[:limit])
    else:
        say_rows([("id", "status", "created", "profit", "name"), *map(_job_row, found[:limit])], "lllrl")
    if len(found) > limit:
        complain("There are more: raise --limit, or save them all with --output.")


@app.command(rich_help_panel=_PANEL)
def batches(limit: Limit = None, url: Url = None, as_json: Json = False) -> None:
    """List batches, newest first."""
    found = list(connect(url).batches(limit=limit or _LISTED))
    if as_json:
        say_json(found)
        return
    for batch in found:
        say_batch(batch)


@app.command(rich_help_panel=_PANEL)
def cancel(work_id: Id, url: Url = None, as_json: Json = False) -> None:
    """Cancel a job, or what is left of a batch."""
    client = connect(url)
    work = client.cancel(work_id)
    try:
        work = client.wait(work.id, timeout=5, progress=False, check=False)
    except TimeoutError:
        complain("The cancel is recorded, and its worker has not yet acted on it.")
    _say_work(work, as_json)


@app.command(rich_help_panel=_PANEL)
def retry(batch_id: str, wait: Wait = False, url: Url = None, as_json: Json = False) -> None:
    """Run a batch's failed and cancelled members again."""
    client = connect(url)
    batch = client.retry(batch_id)
    report(client, wait_for(client, batch) if wait else batch, as_json)


@app.command(rich_help_panel=_PANEL)
def delete(work_id: Id, url: Url = None, as_json: Json = False) -> None:
    """Delete a job or a batch that has ended, with its tables."""
    connect(url).delete(work_id)
    if as_json:
        say_json({"deleted": work_id})
    else:
        say(f"Deleted {work_id}")


def _find(client: Client, work_id: str, wait: bool) -> Job | Batch:
    work = client.batch(work_id) if is_batch(work_id) else client.job(work_id)
    return wait_for(client, work) if wait else work


def _say_work(work: Job | Batch, as_json: bool) -> None:
    if as_json:
        say_json(work)
    elif isinstance(work, Job):
        say_job(work)
    else:
        say_batch(work)


def _show_part(
    client: Client, job: Job | Batch, part: Part, stage: str | None, output: Output, view: View, as_json: bool
) -> None:
    if isinstance(job, Batch):
        raise invalid("--show", "is for a job; a batch has only its results")
    if stage and part != Part.DIAGNOSTICS:
        raise invalid("--stage", "goes only with --show diagnostics")
    if part in (Part.REQUEST, Part.EVENTS) and output:
        raise invalid("--output", f"saves tables; to keep the {part}, redirect what is printed")
    if part == Part.REQUEST:
        say_json(client.request(job))
    elif part == Part.EVENTS and as_json:
        say_json(client.events(job))
    elif part == Part.EVENTS:
        rows = [(to_the_second(e.at), f"attempt {e.attempt}", e.kind, e.detail or "") for e in client.events(job)]
        say_rows(rows, "llll")
    else:
        if part == Part.SCHEDULE:
            raise_unless_succeeded(job)
        table = view.of(client.schedule(job) if part == Part.SCHEDULE else client.diagnostics(job, stage))
        if output:
            save(table, output)
        elif as_json:
            say_json(table.to_dict())
        else:
            say_table(table)


def _job_row(job: Job) -> tuple[str, ...]:
    state = f"{job.status} ({job.error.code})" if job.error else job.status
    return job.id, state, to_the_second(job.created_at), money(job.result.profit) if job.result else "", job.name or ""
