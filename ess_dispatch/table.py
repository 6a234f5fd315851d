"""Tables of equal-length columns, and the files they become."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import pydantic_core
from numpy.typing import NDArray

from ess_dispatch.errors import invalid
from ess_dispatch.series import PriceSeries, Timeline

TIMESTAMP = pa.timestamp("us", tz="UTC")


class Table:
    """Named columns of equal length. `table["charge_mw"]` is a numpy array, and `len(table)` counts rows."""

    def __init__(self, columns: "Mapping[str, Any] | pa.Table") -> None:
        self._arrow = columns if isinstance(columns, pa.Table) else pa.table(dict(columns))

    @property
    def columns(self) -> list[str]:
        return list(self._arrow.column_names)

    def __len__(self) -> int:
        return int(self._arrow.num_rows)

    def __contains__(self, name: str) -> bool:
        return name in self._arrow.column_names

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self._arrow.column(name))

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows: {', '.join(self.columns)}>"

    def to_arrow(self) -> "pa.Table":
        return self._arrow

    def to_pandas(self) -> Any:
        """A pandas DataFrame. Needs pandas."""
        return self._arrow.to_pandas()

    def to_dict(self) -> dict[str, list[Any]]:
        """Plain lists by column name, as the API's JSON has them: times are ISO 8601 text."""
        return {name: _as_text_if_time(self._arrow.column(name)).to_pylist() for name in self.columns}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.csv`, `.parquet` or `.json` file, by the name's ending."""
        path = Path(path)
        path.write_bytes(WRITERS[file_format(path)](self))


def file_format(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if ending not in WRITERS:
        raise invalid("output", f"{path.name} must end in .csv, .parquet or .json")
    return ending


def start_column(timeline: Timeline) -> "pa.Array":
    """Each period's start, or nulls where there are no timestamps."""
    return pa.array(timeline.edges[:-1], TIMESTAMP) if timeline.start else pa.nulls(len(timeline), TIMESTAMP)


def series_table(series: PriceSeries) -> Table:
    return Table({"start": start_column(series.timeline), "hours": series.timeline.hours, "price": series.price})


def to_json(table: Table) -> bytes:
    return pydantic_core.to_json(table.to_dict())


def to_parquet(table: Table) -> bytes:
    sink = io.BytesIO()
    pyarrow.parquet.write_table(table.to_arrow(), sink, compression="zstd")
    return sink.getvalue()


def from_parquet(data: bytes) -> Table:
    return Table(pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read(use_threads=False))


def to_csv(table: Table) -> bytes:
    """UTF-8 CSV in which no text can become a formula.

    Excel needs a byte-order mark to read UTF-8, and simple parsers trip on one, so only files that need it have it.
    """
    arrow = table.to_arrow()
    sink = io.BytesIO()
    sink.write((",".join(table.columns) + "\n").encode())
    cells = pa.table({name: _as_text_if_time(_defused(arrow.column(name))) for name in table.columns})
    pyarrow.csv.write_csv(cells, sink, pyarrow.csv.WriteOptions(include_header=False))
    data = sink.getvalue()
    return data if data.isascii() else b"\xef\xbb\xbf" + data


def _defused(column: "pa.ChunkedArray") -> "pa.ChunkedArray":
    if pa.types.is_dictionary(column.type):
        column = column.cast(pa.string())
    if not pa.types.is_string(column.type):
        return column
    return pc.replace_substring_regex(column, r"^(\s*[=+\-@＝＋－＠]|[\t\r])", r"'\1")


def _as_text_if_time(column: "pa.ChunkedArray") -> "pa.ChunkedArray":
    if not pa.types.is_timestamp(column.type):
        return column
    text = column.cast(pa.timestamp("us")).cast(pa.string())
    text = pc.replace_substring(pc.replace_substring(text, " ", "T"), ".000000", "")
    return pc.binary_join_element_wise(text, "Z", "")


WRITERS = {"csv": to_csv, "parquet": to_parquet, "json": to_json}
