"""Print text, JSON and tables. A user's text is never read as markup or as a terminal's control codes."""

import sys
import unicodedata
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any

from pydantic_core import to_json
from rich.cells import cell_len

from ess_dispatch.table import Table


class ExitCode(IntEnum):
    JOB_FAILED = 1
    BAD_USAGE = 2
    SERVICE = 3


def say(text: str = "") -> None:
    print(_harmless(text), flush=True)


def complain(text: str) -> None:
    """For all that is not the command's answer, so that standard output can be piped."""
    print(_harmless(text), file=sys.stderr, flush=True)


def say_json(value: Any) -> None:
    sys.stdout.buffer.write(to_json(value, indent=2) + b"\n")
    sys.stdout.flush()


def say_rows(rows: Iterable[Sequence[str]], align: str) -> None:
    """Columns, each set to the left (l) or the right (r). No cell is ever cut short."""
    rows = list(rows)
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = (gap + cell if side == "r" else cell + gap for cell, gap, side in zip(row, gaps, align, strict=True))
        say(("  " + "  ".join(cells)).rstrip())


def say_table(table: Table, columns: Sequence[str] = (), most_rows: int = 24) -> None:
    """The first rows of those `columns`, or of all, that hold anything."""
    head = Table(table.to_arrow().slice(0, most_rows)).to_dict()
    shown = {name: head[name] for name in columns or head if any(value is not None for value in head.get(name, ()))}
    align = "".join("l" if any(isinstance(value, str) for value in values) else "r" for values in shown.values())
    say_rows([list(shown), *zip(*map(_cells, shown.values()), strict=True)], align)
    if len(table) > most_rows:
        say(f"  ... and {len(table) - most_rows:,} more rows; --output FILE saves them all")


def _cells(values: Sequence[Any]) -> list[str]:
    """Numbers in a column share their decimals: as few as show them, up to four, or two for large sums."""
    numbers = [value for value in values if isinstance(value, float)]
    most = 2 if max(map(abs, numbers), default=0) >= 1000 else 4
    places = next(n for n in range(most + 1) if all(round(x, n) == round(x, most) for x in numbers))

    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return f"{round(value, places) + 0.0:,.{places}f}"
        return "" if value is None else str(value)

    return list(map(cell, values))


def _harmless(text: str) -> str:
    return "".join(char if _is_writing(char) else repr(char)[1:-1] for char in text)


def _is_writing(char: str) -> bool:
    """Python calls wide and narrow spaces unprintable, and the joiners that Persian and emoji are spelt with."""
    return char.isprintable() or char in "\n\u200c\u200d" or unicodedata.category(char) == "Zs"
