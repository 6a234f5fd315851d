"""The flags that commands share. Those for a request or a price file are made from its model."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ess_dispatch.config.hosts import DEFAULT_URL
from ess_dispatch.schema.reading import ReadOptions
from ess_dispatch.schema.request import PRICE_FIELDS, Backtest, Market, Solver, Storage

Url = Annotated[str | None, typer.Option(help=f"The service. Default: ESS_DISPATCH_URL, or {DEFAULT_URL}.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Wait = Annotated[bool, typer.Option("--wait", help="Wait for the end, with a progress bar.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the table as .csv, .parquet or .json.")
]
DataDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder of the SQLite database. Default: ./ess-dispatch-data.")
]

Command = Callable[..., None]

_PANELS = {"storage": "Battery", "market": "Market", "backtest": "Backtest", "solver": "Solver", "": "Price file"}
_SECTIONS: dict[str, type[BaseModel]] = {"storage": Storage, "market": Market, "backtest": Backtest, "solver": Solver}
READ_FIELDS = dict(ReadOptions.model_fields)
REQUEST_FIELDS = {
    f"{section}.{field.alias or name}": field
    for section, model in _SECTIONS.items()
    for name, field in model.model_fields.items()
    if name not in (*PRICE_FIELDS, "tariff") and name not in READ_FIELDS
}
FLAG_OF_FIELD = {path: f"--{path.rpartition('.')[2].replace('_', '-')}" for path in REQUEST_FIELDS | READ_FIELDS}


def with_flags(fields: Mapping[str, FieldInfo]) -> Callable[[Command], Command]:
    """Give a command a flag for each field. It gets those that were given as `flags`: their text, by field path."""
    paths = {f"flag_{index}": path for index, path in enumerate(fields)}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def collecting(**arguments: Any) -> None:
            given = {path: text for name, path in paths.items() if (text := arguments.pop(name)) is not None}
            command(**arguments, flags=given)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
        added = [_parameter(name, path, fields[path]) for name, path in paths.items()]
        collecting.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        collecting.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return collecting

    return decorate


def _parameter(name: str, path: str, field: FieldInfo) -> inspect.Parameter:
    default = "" if field.is_required() or field.default is None else f" Default {field.default}."
    text = "A price file, or a series' id, to plan on." if path == "backtest.forecast" else field.description
    option = typer.Option(
        FLAG_OF_FIELD[path], help=f"{text}{default}", metavar="VALUE", rich_help_panel=_PANELS[path.rpartition(".")[0]]
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )
