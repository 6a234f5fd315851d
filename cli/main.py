"""The `ess-dispatch` command."""

import re
import sys
from typing import Annotated

import typer

from ess_dispatch import __version__
from ess_dispatch.cli import admin_commands, demo, query_commands, run_commands, series_commands, serve_commands
from ess_dispatch.cli.flags import FLAG_OF_FIELD
from ess_dispatch.cli.terminal import ExitCode, complain
from ess_dispatch.client.errors import NotFound, ServiceUnavailable
from ess_dispatch.errors import DispatchError, FieldError, InvalidInput, JobFailed

app = typer.Typer(
    help="Optimal battery dispatch against electricity prices.",
    epilog="Exit codes: 0 success; 1 a job failed or was cancelled; 2 bad usage or input; "
    "3 the service refused, is unreachable or cannot start; 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode="markdown",
    pretty_exceptions_enable=False,  # they print local variables, which can hold keys and passwords
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (demo, run_commands, query_commands, series_commands, serve_commands, admin_commands):
    app.add_typer(group.app)


@app.callback(invoke_without_command=True)
def _top(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(f"ess-dispatch {__version__}")
        raise typer.Exit


def main() -> None:
    try:
        app(prog_name="ess-dispatch")
    except InvalidInput as error:
        _fail(ExitCode.BAD_USAGE, *map(_with_flags, error.errors))
    except JobFailed as error:
        _fail(ExitCode.JOB_FAILED, f"{error.code}: {error}")
    except NotFound as error:
        _fail(ExitCode.BAD_USAGE, str(error))
    except ServiceUnavailable as error:
        hint = "" if error.status else ". Start a service with `ess-dispatch serve`, or name one with --url"
        _fail(ExitCode.SERVICE, f"{error}{hint}")
    except DispatchError as error:
        _fail(ExitCode.SERVICE, str(error))
    except OSError as error:
        _fail(ExitCode.BAD_USAGE, f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _with_flags(fault: FieldError) -> str:
    """The fault, naming the flag that sets its field."""
    field = fault.field.removeprefix("base.")
    flag = FLAG_OF_FIELD.get(field)
    message = re.sub(
        r"\b(\w+)=(?=\S)", lambda m: f"{FLAG_OF_FIELD[m[1]]} " if m[1] in FLAG_OF_FIELD else m[0], fault.message
    )
    place = field if flag is None else f"{field} ({flag})" if "." in field else flag
    return f"{place}: {message}" if place else message


def _fail(code: ExitCode, *messages: str) -> None:
    for message in messages:
        complain(f"error: {message}")
    sys.exit(code)
