"""demo: the real service, started for a moment in a temporary folder."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import typer

from ess_dispatch.cli.flags import Json
from ess_dispatch.cli.summary import say_job
from ess_dispatch.cli.terminal import complain, say, say_json, say_table
from ess_dispatch.client.client import Client
from ess_dispatch.config.hosts import DEFAULT_URL
from ess_dispatch.errors import DispatchError
from ess_dispatch.examples import paper_request, synthetic_prices
from ess_dispatch.schema.resources import Job
from ess_dispatch.schema.verdict import STAGE_TITLES, money, verdict
from ess_dispatch.table import series_table

app = typer.Typer()

_COLUMNS = ("period", "kappa", "charge_mw", "discharge_mw", "energy_mwh", "z_mw", "z_max_mw")
_NEXT = f"""
To go on, start the service with `make serve` (or `ess-dispatch serve`) and open {DEFAULT_URL}, or:
  ess-dispatch submit prices.csv --power-mw 1 --capacity-mwh 2 --wait"""


@app.command(rich_help_panel="Run")
def demo(as_json: Json = False) -> None:
    """Start a service for a moment, and run the paper's example and a synthetic week on it."""
    complain("Starting the API, the broker and a worker. The first start also compiles the solver.")
    with tempfile.TemporaryDirectory() as folder, _service(Path(folder)) as url, Client(url) as client:
        paper = client.wait(client.submit(paper_request()))
        if not as_json:
            _say_steps(client, paper)
        week = client.wait(_submit_week(client, Path(folder) / "synthetic week.csv"))
    if as_json:
        say_json([paper, week])
        return
    say("\nA synthetic week with negative prices; 1 MW and 2 MWh")
    say_job(week)
    say(_NEXT)


def _say_steps(client: Client, job: Job) -> None:
    if job.result is None:
        return
    say("\nThe paper's example: five periods; 6 MW and 20 MWh. z is the power that goes in and out at once.")
    for number, stage in enumerate(job.result.stages, 1):
        title = "Recovered schedule" if stage.name == "recovered" else STAGE_TITLES[stage.name]
        say(f"\nStep {number}. {title}: objective {money(stage.objective)}")
        say_table(client.diagnostics(job, stage.name), _COLUMNS)
    say(f"\n{verdict(job.result)}")


def _submit_week(client: Client, path: Path) -> Job:
    series_table(synthetic_prices(days=7, start=datetime(2025, 6, 2, tzinfo=UTC))).save(path)
    series = client.upload(path, unit="EUR/MWh")
    storage = {"power_mw": 1, "capacity_mwh": 2}
    return client.submit({"name": "synthetic week", "storage": storage, "market": {"price": series}})


@contextmanager
def _service(folder: Path) -> Iterator[str]:
    """Run `serve` with none of the user's settings, so that the demo leaves no job in their database."""
    from ess_dispatch.cli.launch.supervisor import die_with_parent, own_command

    environment = {name: value for name, value in os.environ.items() if not name.startswith("ESS_DISPATCH_")}
    with subprocess.Popen(
        own_command("serve", "--port=0", "--workers=1", f"--data-dir={folder / 'data'}"),
        env=environment | {"ESS_DISPATCH_LOG_LEVEL": "warning", "ESS_DISPATCH_API_PROCESSES": "1"},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: die_with_parent(signal.SIGTERM),
    ) as service:
        try:
            if not (url := re.search(r"http://\S+", service.stdout.readline() if service.stdout else "")):
                raise DispatchError("the service did not start")
            yield url[0]
        finally:
            service.terminate()
            service.wait()
