"""Many jobs' results as one table, a row a job."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
from pydantic import BaseModel

from ess_dispatch.schema.result import BacktestResult, Result
from ess_dispatch.table import Table

_ARROW_TYPES = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}


def _scalar_fields(model: type[BaseModel]) -> dict[str, pa.DataType]:
    found = {}
    for name, field in model.model_fields.items():
        for kind, arrow_type in _ARROW_TYPES.items():
            if field.annotation in (kind, kind | None):
                found[name] = arrow_type
    return found


_RESULT, _BACKTEST = _scalar_fields(Result), _scalar_fields(BacktestResult)
_TYPES = _RESULT | {f"backtest.{name}": kind for name, kind in _BACKTEST.items()}


class Figures:
    """Collects rows by column. Every single-valued field of a result is a column."""

    def __init__(self, leading: Sequence[str]) -> None:
        self._leading: list[tuple[str, list[Any]]] = [(name, []) for name in leading]
        self._figures: dict[str, list[Any]] = {name: [] for name in (*_TYPES, "error_code", "error_message")}

    def add(
        self,
        leading: Sequence[Any],
        result: Mapping[str, Any] | None,
        code: str | None = None,
        message: str | None = None,
    ) -> None:
        result = result or {}
        backtest = result.get("backtest") or {}
        for (_, column), value in zip(self._leading, leading, strict=True):
            column.append(value)
        values = (*map(result.get, _RESULT), *map(backtest.get, _BACKTEST), code, message)
        for column, value in zip(self._figures.values(), values, strict=True):
            column.append(value)

    def table(self) -> Table:
        any_backtest = any(self._figures["backtest.windows"])
        figures = {
            name: pa.array(values, _TYPES.get(name, pa.string()))
            for name, values in self._figures.items()
            if any_backtest or not name.startswith("backtest.")
        }
        return Table({name: _column(values) for name, values in self._leading} | figures)


def _column(values: list[Any]) -> pa.Array:
    """A sweep may mix kinds, such as 0.5 and "free". Such a column is text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float}:
        return pa.array([None if value is None else float(value) for value in values])
    if len(kinds) == 1 and not kinds & {list, dict}:
        return pa.array(values)
    return pa.array(
        [value if value is None or isinstance(value, str) else json.dumps(value) for value in values], pa.string()
    )
