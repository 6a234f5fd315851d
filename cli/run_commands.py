"""submit, sweep and solve"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from ess_dispatch.cli.compose import Composer, Store, split_sources
from ess_dispatch.cli.flags import READ_FIELDS, REQUEST_FIELDS, Json, Output, Url, Wait, with_flags
from ess_dispatch.cli.following import (
    OutputUnits,
    OutputZone,
    View,
    check_output,
    chosen_view,
    connect,
    report,
    save,
    wait_for,
)
from ess_dispatch.cli.summary import how_read, say_result, warn
from ess_dispatch.cli.terminal import complain, say_json
from ess_dispatch.client.client import Client, post_batch
from ess_dispatch.client.progress import progress_bar
from ess_dispatch.errors import invalid
from ess_dispatch.horizon.resolve import filled_market, resolve
from ess_dispatch.reader.reader import read_prices
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.resources import Batch, Job
from ess_dispatch.schema.result import Stage
from ess_dispatch.schema.validation import validate
from ess_dispatch.series import PriceSeries
from ess_dispatch.table import Table, about_run, file_format
from ess_dispatch.table.workbook import check_rows

app = typer.Typer()
_PANEL = "Run"

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="FILE...",
        help="Price files or a series' id, a JSON request (- for standard input), or both. Flags override the request.",
    ),
]
Name = Annotated[str | None, typer.Option(help="Default: the price file's name.")]
Tags = Annotated[list[str] | None, typer.Option("--tag", help="A label to filter by. May be repeated.")]
Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD=A,B,C", help="Values for a field; for `price`, files or series' ids. May be repeated."),
]


@app.command(rich_help_panel=_PANEL)
@with_flags(REQUEST_FIELDS | READ_FIELDS)
def submit(
    sources: Sources = None,
    wait: Wait = False,
    output: Output = None,
    output_timezone: OutputZone = None,
    units: OutputUnits = None,
    name: Name = None,
    tag: Tags = None,
    url: Url = None,
    as_json: Json = False,
    *,
    flags: Mapping[str, str],
) -> None:
    """Queue a job on a service. --output waits, and saves the schedule."""
    check_output(output)
    view = chosen_view(output_timezone, units, output is not None)
    client = connect(url)
    job = client.submit(Composer(flags, _uploader(client)).request(sources or [], name, tag or []))
    _follow(client, job, wait, output, view, as_json)


@app.command(rich_help_panel=_PANEL)
@with_flags(REQUEST_FIELDS | READ_FIELDS)
def sweep(
    sources: Sources = None,
    vary: Vary = None,
    wait: Wait = False,
    output: Output = None,
    output_timezone: OutputZone = None,
    units: OutputUnits = None,
    name: Name = None,
    tag: Tags = None,
    url: Url = None,
    as_json: Json = False,
    *,
    flags: Mapping[str, str],
) -> None:
    """Queue every combination of the --vary values, or a JSON batch. --output waits, and saves the results."""
    check_output(output)
    view = chosen_view(output_timezone, units, output is not None)
    client = connect(url)
    composer = Composer(flags, _uploader(client))
    document, prices = split_sources(sources or [])
    if "jobs" in document or "base" in document:
        if prices or flags or vary or tag:
            raise invalid("", "a JSON batch is sent as it is: give no price file, --vary, --tag or field with it")
        batch = post_batch(client, document | ({"name": name} if name else {}))
    elif vary:
        varied = composer.sweep(vary)
        batch = client.sweep(composer.over(document, prices, name, tag or []), varied)
    else:
        raise invalid("--vary", "is required, such as --vary capacity_mwh=1,2,4")
    _follow(client, batch, wait, output, view, as_json)


@app.command(rich_help_panel=_PANEL)
@with_flags(REQUEST_FIELDS | READ_FIELDS)
def solve(
    sources: Sources = None,
    output: Output = None,
    output_timezone: OutputZone = None,
    units: OutputUnits = None,
    as_json: Json = False,
    *,
    flags: Mapping[str, str],
) -> None:
    """Solve one job here, with no service. --output saves the schedule."""
    check_output(output)
    view = chosen_view(output_timezone, units, output is not None)
    series: dict[str, PriceSeries] = {}

    def read(paths: Sequence[Path], options: Mapping[str, str]) -> str:
        found = read_prices(paths, **options)
        complain(f"Read {len(found.series.price):,} prices: {how_read(found.reading)}")
        warn(found.warnings)
        series[name := f"file {len(series) + 1}"] = found.series
        return name

    request = validate(JobRequest, Composer(flags, read).request(sources or [], None, []))
    horizon = resolve(request, series)
    if output and file_format(output) == "xlsx":
        check_rows(len(horizon.timeline))
    with progress_bar() as show:
        show("loading the solver", 0)
        from ess_dispatch.solver.run import run

        solution = run(request, horizon, _Bar(show))
    (say_json if as_json else say_result)(solution)
    if output:
        filled = {"storage": request.storage.with_defaults(), "market": filled_market(request.market, horizon)}
        about = about_run(request.model_copy(update=filled).model_dump(mode="json", exclude_none=True), solution)
        save(solution.schedule._described(about), output, view)


@dataclass
class _Bar:
    show: Callable[[str, float], None]

    def progress(self, stage: str, share: float) -> None:
        self.show(stage, share)

    def stage_done(self, stage: Stage, diagnostics: Table) -> None:
        """The summary has the stages."""


def _uploader(client: Client) -> Store:
    def upload(paths: Sequence[Path], options: Mapping[str, str]) -> str:
        series = client.upload(paths, **options)
        complain(f"Stored {series.periods:,} prices as {series.id}: {how_read(series.reading)}")
        warn(series.warnings)
        return series.id

    return upload


def _follow(client: Client, work: Job | Batch, wait: bool, output: Path | None, view: View, as_json: bool) -> None:
    if wait or output:
        work = wait_for(client, work, f"Queued {work.id}: {client.url}{work.links['page']}")
    report(client, work, as_json, output, view)
