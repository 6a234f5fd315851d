"""series add, list and show"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from ess_dispatch.cli.flags import READ_FIELDS, Json, Output, Url, with_flags
from ess_dispatch.cli.following import check_output, connect, save
from ess_dispatch.cli.summary import say_series, to_the_second
from ess_dispatch.cli.terminal import say_json, say_rows

app = typer.Typer()
series = typer.Typer(help="Store price files on a service, and list them.", no_args_is_help=True)
app.add_typer(series, name="series", rich_help_panel="Run")


@series.command()
@with_flags(READ_FIELDS)
def add(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Several are joined into one series.")],
    name: Annotated[str | None, typer.Option(help="Default: the first file's name.")] = None,
    url: Url = None,
    as_json: Json = False,
    *,
    flags: Mapping[str, str],
) -> None:
    """Store a price file, and say how it was read."""
    (say_json if as_json else say_series)(connect(url).upload(files, name=name, **flags))


@series.command("list")
def list_series(url: Url = None, as_json: Json = False) -> None:
    """List stored series, newest first."""
    found = list(connect(url).all_series())
    if as_json:
        say_json(found)
        return
    rows = [(s.id, f"{s.periods:,}", to_the_second(s.start), s.currency or "", s.name or "") for s in found]
    say_rows([("id", "periods", "start", "currency", "name"), *rows], "lrlll")


@series.command()
def show(series_id: str, output: Output = None, url: Url = None, as_json: Json = False) -> None:
    """Show a series. --output saves its prices."""
    check_output(output)
    client = connect(url)
    (say_json if as_json else say_series)(client.series(series_id))
    if output:
        save(client.values(series_id), output)
