"""Reach a service, wait for work on it, and report how that ended."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from ess_dispatch.cli.summary import say_batch, say_job
from ess_dispatch.cli.terminal import ExitCode, complain, say_json
from ess_dispatch.client.client import Client, raise_unless_succeeded
from ess_dispatch.config.hosts import DEFAULT_URL
from ess_dispatch.errors import invalid
from ess_dispatch.schema.resources import Batch, Job
from ess_dispatch.table import Table, file_format
from ess_dispatch.table.times import table_zone
from ess_dispatch.table.units import Units

# A mistyped URL is reported soon. Once there is work to wait for, a restart of the service is ridden out.
_FIRST_RETRY_S, _WAITING_RETRY_S = 3, 300

OutputZone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The table's clock: market, or a zone's name. Default UTC.")
]
OutputUnits = Annotated[
    Units | None, typer.Option(case_sensitive=False, help="The table's units, each named, with its currency.")
]


@dataclass(frozen=True)
class View:
    """The clock and the units that a table is saved or printed in."""

    timezone: str | None = None
    units: Units | None = None

    def of(self, table: Table) -> Table:
        return table.convert(timezone=self.timezone, units=self.units)


AS_IT_IS = View()


def chosen_view(timezone: str | None, units: Units | None, has_table: bool) -> View:
    """Refuse the flags before the work, not after it."""
    if (timezone or units) and not has_table:
        raise invalid("--output-timezone" if timezone else "--units", "is for a table: add --output FILE")
    try:
        return View(table_zone(timezone) if timezone else None, units)
    except ValueError as error:
        raise invalid("--output-timezone", str(error)) from None


def connect(url: str | None) -> Client:
    return Client(url, retry_s=_FIRST_RETRY_S)


def check_output(output: Path | None) -> None:
    """Refuse a file that cannot be written before the work, not after it."""
    if output is not None:
        file_format(output)
        if not output.parent.is_dir():
            raise invalid("--output", f"there is no folder {output.parent}")


def save(table: Table, output: Path, view: View = AS_IT_IS) -> None:
    view.of(table).save(output)
    complain(f"Saved {len(table):,} rows to {output}")


def wait_for(client: Client, work: Job | Batch, greeting: str | None = None) -> Job | Batch:
    client.retry_s = _WAITING_RETRY_S
    try:
        if greeting:
            complain(greeting)
        return client.wait(work.id, check=False)
    except KeyboardInterrupt:
        url = "" if client.url == DEFAULT_URL else f" --url {shlex.quote(client.url)}"
        complain(f"\n{work.id} goes on running. To get back to it: ess-dispatch result {work.id} --wait{url}")
        raise


def report(client: Client, work: Job | Batch, as_json: bool, output: Path | None = None, view: View = AS_IT_IS) -> None:
    """Print the work's state and save its table. Exit with a failure if it has ended in one."""
    if isinstance(work, Batch):
        _report_batch(work, lambda: client.results(work), as_json, output, view)
        return
    (say_json if as_json else say_job)(work)
    raise_unless_succeeded(work)
    if output:
        save(client.schedule(work), output, view)


def _report_batch(batch: Batch, fetch: Callable[[], Table], as_json: bool, output: Path | None, view: View) -> None:
    results = fetch() if output or (batch.done and not as_json) else None
    if as_json:
        say_json(batch)
    else:
        say_batch(batch, results)
    if output and results is not None:
        save(results, output, view)
    exit_if_members_failed(batch)


def exit_if_members_failed(batch: Batch) -> None:
    if batch.done and (short := batch.total - batch.counts["succeeded"]):
        complain(f"error: {short:,} of {batch.total:,} jobs did not succeed; the results' error_message says why")
        raise typer.Exit(ExitCode.JOB_FAILED)
