"""Reach a service, wait for work on it, and report how that ended."""

import shlex
from collections.abc import Callable
from pathlib import Path

import typer

from ess_dispatch.cli.summary import say_batch, say_job
from ess_dispatch.cli.terminal import ExitCode, complain, say_json
from ess_dispatch.client.client import Client, raise_unless_succeeded
from ess_dispatch.config.hosts import DEFAULT_URL
from ess_dispatch.errors import invalid
from ess_dispatch.schema.resources import Batch, Job
from ess_dispatch.table import Table, file_format

# A mistyped URL is reported soon. Once there is work to wait for, a restart of the service is ridden out.
_FIRST_RETRY_S, _WAITING_RETRY_S = 3, 300


def connect(url: str | None) -> Client:
    return Client(url, retry_s=_FIRST_RETRY_S)


def check_output(output: Path | None) -> None:
    """Refuse a file that cannot be written before the work, not after it."""
    if output is not None:
        file_format(output)
        if not output.parent.is_dir():
            raise invalid("--output", f"there is no folder {output.parent}")


def save(table: Table, output: Path) -> None:
    table.save(output)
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


def report(client: Client, work: Job | Batch, as_json: bool, output: Path | None = None) -> None:
    """Print the work's state and save its table. Exit with a failure if it has ended in one."""
    if isinstance(work, Batch):
        _report_batch(work, lambda: client.results(work), as_json, output)
        return
    (say_json if as_json else say_job)(work)
    raise_unless_succeeded(work)
    if output:
        save(client.schedule(work), output)


def _report_batch(batch: Batch, fetch: Callable[[], Table], as_json: bool, output: Path | None) -> None:
    results = fetch() if output or (batch.done and not as_json) else None
    if as_json:
        say_json(batch)
    else:
        say_batch(batch, results)
    if output and results is not None:
        save(results, output)
    exit_if_members_failed(batch)


def exit_if_members_failed(batch: Batch) -> None:
    if batch.done and (short := batch.total - batch.counts["succeeded"]):
        complain(f"error: {short:,} of {batch.total:,} jobs did not succeed; the results' error_message says why")
        raise typer.Exit(ExitCode.JOB_FAILED)
